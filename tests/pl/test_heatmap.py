"""The heat map's numbers and its order, and scanpy's plots in that order."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scanpy as sc

import scamp_sc as ss
from tests.cases import counts, run, saved_and_read


def drawn(adata, *args, **options):
    """The heat map as a table, by the clusters' names."""
    ax = ss.pl.heatmap(adata, *args, show=False, **options)
    rows = [text.get_text().split(":")[0].split(" (")[0] for text in ax.get_yticklabels()]
    columns = [text.get_text() for text in ax.get_xticklabels()]
    return pd.DataFrame(ax.collections[0].get_array().filled(np.nan), rows, columns)


@pytest.fixture
def families(planted):
    """Clusters 0, 2 and 4 are relatives, and so are 1, 3 and 5."""
    return planted(np.hstack([np.tile(np.eye(2), (3, 4)), np.eye(6)]).astype(int), 40)


def test_markers_show_their_medians_with_names_and_shares(blood):
    table = drawn(blood, scale=False)
    expected = blood.to_df().groupby(blood.obs["scamp"], observed=True).median()
    assert table.shape == expected.shape
    np.testing.assert_allclose(table, expected.loc[table.index, table.columns])
    short = ss.get.clusters(blood)["short"]
    assert f"2: {short['2']} (15.0%)" in [text.get_text() for text in plt.gca().get_yticklabels()]


def test_the_scale_keeps_a_negative_marker_dark_and_a_rare_cluster_bright(planted):
    table = drawn(planted([[0, 0], [1, 0]], [1000, 5]), features={"a": ["CD1"], "b": "CD0"})
    np.testing.assert_allclose(table.loc[["0", "1"], "CD0"], [0, 1], atol=0.02)
    assert list(table) == ["CD1", "CD0"]
    assert table.at["0", "CD1"] < 0.3


def test_markers_that_were_not_clustered_show_on_request(blood):
    blood.obsm["more"] = pd.DataFrame({"Ki67": np.arange(405.0)}, index=blood.obs_names)
    table = drawn(blood, features=["Ki67", "CD3"], scale=False)
    expected = blood.obsm["more"]["Ki67"].groupby(blood.obs["scamp"], observed=True).median()
    assert table["Ki67"].to_dict() == expected.to_dict()
    with pytest.raises(KeyError, match="Did you mean 'Ki67'"):
        ss.pl.heatmap(blood, features="ki67")
    assert len(plt.get_fignums()) == 1


@pytest.mark.filterwarnings("ignore:.*computed on the side")
def test_genes_show_their_means_whether_or_not_they_name_the_clusters():
    adata = run(counts(), n_pcs=5)
    table, logged = drawn(adata, scale=False), adata.copy()
    sc.pp.normalize_total(logged)
    sc.pp.log1p(logged)
    expected = logged.to_df().groupby(adata.obs["scamp"], observed=True).mean()
    np.testing.assert_allclose(table, expected.loc[table.index, table.columns], rtol=1e-5)
    assert {int(gene[1:]) // 30 for gene in table} == {0, 1, 2}
    ss.tl.annotate(adata)
    assert set(drawn(adata)) == set(table)
    ss.tl.cell_types(adata, {"a": "g1 g2", "b": "g31", "c": "g61 g1-"})
    assert set(drawn(adata, "scamp_types")) == {"g1", "g2", "g31", "g61"}


def test_relatives_lie_together_with_or_without_a_stored_tree(families):
    before = list(drawn(families).index)
    assert {frozenset(before[:3]), frozenset(before[3:])} == {frozenset("024"), frozenset("135")}
    ss.tl.hierarchy(families)
    leaves = [text for text in ss.pl.tree(families, show=False).texts if text.get_va() == "center"]
    assert list(drawn(families).index) == [text.get_text()[0] for text in leaves] == before


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(
    ("key", "plot"),
    [("scamp", "dotplot"), ("scamp_4", "matrixplot"), ("scamp_merged", "dotplot")],
)
def test_scanpys_plots_take_our_tree(families, key, plot, tmp_path):
    ss.tl.cut(families, 4)
    ss.tl.merge(families, {"b": ["0", "2"], "a": ["1"]})
    adata = saved_and_read(families, tmp_path)
    axes = getattr(sc.pl, plot)(adata, ["CD0", "CD1"], key, dendrogram=True, show=False)
    order = [text.get_text() for text in axes["mainplot_ax"].get_yticklabels()]
    assert order == list(drawn(adata, key).index)
    assert adata.uns[f"dendrogram_{key}"]["linkage_method"] == "scamp_sc"
