"""Each plot takes each kind of key."""

import numpy as np
import pytest

import scamp_sc as ss
from tests.cases import panel, run


@pytest.fixture(scope="module")
def adata():
    adata = panel()
    adata.obs["sample"] = np.arange(adata.n_obs) % 4
    run(adata, key_added="edited")
    adata.obs.loc[adata.obs_names[:30], "edited"] = "0"
    run(adata)
    ss.tl.cut(adata, 4)
    ss.tl.merge(adata, {"T": ["0", "1"]})
    ss.tl.cell_types(adata, {"T": "CD3", "absent": "CD3 CD19"})
    run(adata, restrict_to=("scamp", ["0", "1"]))
    return adata


@pytest.mark.parametrize("key", ["scamp_merged", "scamp_types"])
def test_groups_that_the_user_named_go_by_those_names_alone(adata, key):
    ax = ss.pl.embedding(adata, key=key, show=False)
    assert {text.get_text() for text in ax.texts} == set(adata.obs[key])


@pytest.mark.parametrize(
    "key", ["scamp_4", "scamp_merged", "scamp_types", "scamp_R", "edited", "truth", "ingested"]
)
def test_each_plot_shows_the_groups_of_any_key(adata, key):
    if key == "ingested":
        reference, adata, key = adata, panel(1), "scamp_types"
        adata.obs["sample"] = "new"
        ss.tl.ingest(adata, reference, key=key)
    count, options = adata.obs[key].nunique(), {"key": key, "show": False}
    assert len(ss.pl.heatmap(adata, **options).get_yticks()) == count
    assert len(ss.pl.embedding(adata, legend_loc="none", **options).collections) == count
    assert len(ss.pl.tree(adata, **options).collections[-1].get_offsets()) == count
    assert len(ss.pl.gates(adata, "CD3", "CD4", **options).lines) == 2
    table = ss.get.frequencies(adata, "sample", key)
    assert len(ss.pl.abundance(adata, "sample", **options).get_yticks()) == table.shape[1] >= count
    if key != "truth":  # which has no labels
        assert len(ss.pl.phenotypes(adata, **options).get_yticks()) == count
        assert len(ss.pl.boundaries(adata, "CD3", **options).lines) == 1
