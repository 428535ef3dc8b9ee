"""Every release must open this file too. Never write it again."""

import anndata as ad
import pandas as pd
import pytest

import scamp_sc as ss


@pytest.fixture
def adata(data_folder):
    return ad.read_h5ad(data_folder / "format_1_study.h5ad")


def test_names(adata):
    memory = ss.get.clusters(adata).loc["2"]
    assert memory[["size", "short"]].tolist() == [98, "CD3+ CD4+ CD45RA-"]
    assert memory["markers"] == "gCD4 highest, gCD45RA lowest"
    chosen = ss.get.cells(adata, {"CD3": "+", "CD8": "+"})
    assert chosen.tolist() == adata.obs["truth"].str.contains("CD8").tolist()


def test_batches(adata):
    boundaries = ss.get.boundaries(adata, by_batch=True).query("feature == 'CD3'")
    assert boundaries["boundary"].tolist()[:2] == pytest.approx([2.459473, 1.147762])
    assert ss.get.aligned(adata).iloc[0, :2].tolist() == pytest.approx([0.777630, 0.253637], 1e-5)
    counts = ss.get.counts(adata, "sample").to_df()
    expected = pd.crosstab(adata.obs["sample"], adata.obs["scamp"])
    assert (counts.loc[expected.index].to_numpy() == expected.to_numpy()).all()


@pytest.mark.parametrize("key", ["scamp", "truth"])
def test_trees(adata, key):
    nodes = ss.get.tree(adata, key)
    assert nodes["size"].iloc[:3].sort_values().tolist() == [211, 389, 600]
    assert nodes["kind"].iloc[0] == "valley"
    ss.tl.cut(adata, 2, key=key)
    is_t_cell = adata.obs["truth"].str.endswith(" T")
    assert (adata.obs[f"{key}_2"] == "0").tolist() == is_t_cell.tolist()


@pytest.mark.parametrize(("key", "n_clusters"), [("scamp_3", 3), ("states", 8)])
def test_cuts(adata, key, n_clusters):
    sizes = ss.get.clusters(adata, key=key)["size"]
    assert sizes.to_dict() == adata.obs[key].value_counts().to_dict()
    assert len(sizes) == n_clusters


def test_it_labels_new_batches(adata):
    new = ss.tl.ingest(ss.datasets.study(4, 300, 2, rng=1), adata, batch_key="batch", copy=True)
    home = pd.crosstab(adata.obs["scamp"], adata.obs["truth"]).idxmax(axis=1).astype(str)
    assert (home[new.obs["scamp"]].to_numpy() == new.obs["truth"].astype(str)).mean() > 0.95
