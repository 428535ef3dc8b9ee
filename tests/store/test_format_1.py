"""Every release must open this file. Never write it again: a new format gets a new file."""

import anndata as ad
import numpy as np
import pytest

import scamp_sc as ss
from scamp_sc._store import read_dip
from tests.cases import AWKWARD_NAMES, panel, run


@pytest.fixture
def adata(data_folder):
    return ad.read_h5ad(data_folder / "format_1.h5ad")


def test_tables(adata):
    assert ss.get.clusters(adata)[["size", "label"]].to_numpy().tolist() == [
        [40, "NK1/1 highest, _γδ $x$ highest, a, b lowest"],
        [30, "NK1/1 highest, _γδ $x$ lowest, a, b lowest"],
        [20, "NK1/1 lowest, _γδ $x$ lowest, a, b highest"],
    ]
    assert ss.get.boundaries(adata)["boundary"].tolist() == pytest.approx([60, 39.0129, 60.6395])
    assert ss.get.levels(adata)["level"].tolist() == [1, 1, 0, 1, 0, 0, 0, 0, 1]
    assert ss.get.votes(adata, [0, 1])[["cell", "votes"]].to_numpy().tolist() == [["c1", 3]]
    assert adata.uns["scamp"]["limits"].to_numpy().tolist() == [["7", 0, np.inf]]
    assert read_dip(adata).max().lt(0.01).to_dict() == dict(
        zip(AWKWARD_NAMES, [True, True, True, False], strict=True)
    )


@pytest.mark.parametrize("key", ["scamp", "pcs", "new"])
def test_each_result_labels_new_cells(adata, key):
    new = ss.tl.ingest(panel(1, AWKWARD_NAMES), adata, key=key, copy=True)
    assert (new.obs[key].astype(str) == new.obs["truth"].astype(str)).mean() > 0.95


def test_a_phenotype(adata):
    mask = ss.get.cells(adata, {"PC1": "highest"}, key="pcs")
    assert mask.tolist() == (adata.obs["truth"] == "2").tolist()


def test_a_rerun_replaces_it(adata):
    assert "pcs_pca" not in run(adata, min_size=10, key_added="pcs").obsm
