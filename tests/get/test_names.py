"""Short names, + and -, and genes as the names everywhere."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest

import scamp_sc as ss
from scamp_sc import _store
from tests.cases import counts, panel, run, saved_and_read, snapshot, wrap
from tests.hand_built import CLUSTER, hand_built

pytestmark = pytest.mark.filterwarnings("ignore:.*computed on the side")


@pytest.fixture(scope="module")
def annotated():
    adata = run(counts(), method="auto", n_pcs=5)
    adata.var["symbol"] = [None, *(f"S{number}" for number in range(1, 150))]
    adata.obs["leiden"] = adata.obs["truth"].cat.rename_categories(["a", "b", "c"])
    for column in ("scamp", "leiden"):
        ss.tl.annotate(adata, column, gene_symbols="symbol")
    return adata


@pytest.mark.parametrize(
    ("phenotype", "clusters"),
    [
        ({"NK1/1": "+"}, [1, 2]),
        ({"NK1/1": "++"}, [1]),
        ({"NK1/1": "-"}, [0]),
        ({"CD3": "-", "NK1/1": ["-", "medium"]}, [2]),
    ],
)
def test_plus_is_any_level_above_the_lowest(phenotype, clusters):
    assert ss.get.cells(hand_built(), phenotype).tolist() == [*np.isin(CLUSTER, clusters), False]


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_a_short_name_is_a_query_for_its_own_cells(method):
    adata = run(panel(), method=method)
    for cells in (adata, ss.tl.ingest(panel(1), adata, copy=True)):
        names = cells.obs["scamp_short"]
        assert names.cat.codes.equals(cells.obs["scamp"].cat.codes)
        assert ss.get.clusters(cells)["short"].tolist() == names.cat.categories.tolist()
        assert list(cells.uns["scamp_short_colors"]) == list(cells.uns["scamp_colors"])
        for name in names.cat.categories:
            phenotype = {term[:-1]: term[-1] for term in name.split()}
            assert ss.get.cells(cells, phenotype).tolist() == (names == name).tolist()


def test_a_result_of_the_first_release_gains_short_names_and_valleys(data_folder):
    old = ad.read_h5ad(data_folder / "format_1.h5ad")
    before = snapshot(old)
    short = ss.get.clusters(old)["short"]
    assert short.is_unique
    assert "_γδ $x$+" in short["0"]
    assert ss.get.boundaries(old)["valley"].all()
    assert ss.get.cells(old, {"a, b": "+"}).tolist() == (old.obs["scamp"] == "2").tolist()
    assert snapshot(old) == before


def test_a_given_boundary_across_a_peak_is_in_no_valley():
    adata = run(panel(), method="auto", boundaries={"size": [60]})
    valley = ss.get.boundaries(adata).set_index("feature")["valley"]
    assert valley.to_dict() == {"CD3": True, "CD4": True, "CD19": True, "size": False}


def test_clusters_that_differ_by_degree_keep_their_labels_in_the_run_off():
    # Two clouds that lie apart along the diagonal, and overlap on every axis.
    X = np.random.default_rng(0).normal(np.arange(3000)[:, None] % 2 * 1.5, 1, (3000, 30))
    adata = run(wrap(X), method="adaptive")
    obs = adata.obs[adata.obs["scamp_confidence"] > 0.5]
    assert sorted(text.split()[1] for text in obs["scamp_label"].unique()) == ["higher", "lower"]
    assert obs["scamp_runoff"].tolist() == obs["scamp_label"].tolist()
    assert ss.get.boundaries(adata).empty
    assert ss.get.clusters(adata)["short_label"].is_unique


@pytest.mark.parametrize("key", ["scamp", "leiden"])
@pytest.mark.parametrize("saved", [False, True])
def test_genes_name_the_tables(annotated, key, saved, tmp_path):
    adata = saved_and_read(annotated.copy(), tmp_path) if saved else annotated
    table, levels = ss.get.clusters(adata, key=key), ss.get.levels(adata, key=key)
    assert table["size"].to_dict() == adata.obs[key].value_counts().to_dict()
    assert adata.obs[key].map(table["markers"]).tolist() == adata.obs[f"{key}_markers"].tolist()
    assert (levels["kind"] == "clustered").equals(levels["feature"].str.startswith("PC"))
    levels = levels[levels["kind"] == "markers"]
    terms = levels[levels["term"] > 0].sort_values("term").groupby("cluster")["feature"].agg(list)
    for cluster, label in table["markers"].items():
        assert terms[cluster] == [term.split()[0] for term in label.split(", ")]
    assert set(ss.get.boundaries(adata, key=key, markers=True)["feature"]) == set(levels["feature"])


@pytest.mark.parametrize("key", ["scamp", "leiden"])
def test_any_gene_selects_cells_whether_or_not_a_label_names_it(annotated, key):
    for gene, truth in [("g0", "0"), *((f"S{n}", str(n // 30)) for n in range(1, 90, 9))]:
        mask = ss.get.cells(annotated, {gene: "+"}, key=key)
        assert mask.tolist() == (annotated.obs["truth"] == truth).tolist()
    with pytest.raises(ValueError, match="do not clearly differ in 'S140'"):
        ss.get.cells(annotated, {"S140": "+"}, key=key)
    with pytest.raises(KeyError, match="Did you mean 'S1'"):
        ss.get.cells(annotated, {"s1": "+"}, key=key)


def test_any_gene_has_a_boundary_between_the_means_of_its_levels(annotated):
    markers = _store.read_genes(_store.read_partition(annotated, "leiden"))
    for gene in (f"S{number}" for number in range(1, 30, 4)):
        means = (
            pd.Series(markers.space.values([gene])[:, 0]).groupby(markers.partition.codes).mean()
        )
        assert means[1:].max() < markers.cuts_of(gene).item() < means[0]
    assert not len(markers.cuts_of("S140"))


def test_components_stay_within_reach(annotated):
    assert ss.get.levels(annotated, markers=False)["feature"].str.startswith("PC").all()
    assert ss.get.boundaries(annotated)["feature"].str.startswith("PC").all()
    either = ss.get.cells(annotated, {"PC1": ["+", "-"], "S1": "+"})
    assert not (either & (annotated.obs["truth"] != "0")).any()


def test_markers_from_the_clustered_matrix_leave_its_own_levels():
    adata = run(panel(), method="auto")
    before = ss.get.levels(adata)
    ss.tl.annotate(adata, features=["CD19"])
    pd.testing.assert_frame_equal(ss.get.levels(adata), before)
    assert set(ss.get.levels(adata, markers=True)["feature"]) == {"CD19"}


def test_a_subsets_gene_values_are_normalised_as_all_cells_were(annotated):
    X = annotated.X.toarray()
    expected = np.log1p(X / X.sum(axis=1, keepdims=True) * np.median(X.sum(axis=1)))
    values = _store.read_genes(_store.read_partition(annotated[::2], "scamp")).space.values(
        ["S7", "g0"]
    )
    np.testing.assert_allclose(values, expected[::2, [7, 0]], rtol=1e-5)


def test_features_go_by_symbol(annotated):
    adata = ss.tl.annotate(annotated, "leiden", ["S31"], gene_symbols="symbol", copy=True)
    assert ss.get.clusters(adata, key="leiden")["markers"]["b"] == "S31 highest"
    with pytest.raises(KeyError, match="Did you mean 'symbol'"):
        ss.tl.annotate(adata, gene_symbols="symbols")
    with pytest.raises(ValueError, match="gene_symbols"):
        ss.tl.annotate(adata, use_rep="scamp_pca", gene_symbols="symbol")


def test_ingest_carries_the_genes_and_a_plain_reference_takes_them_away(annotated, tmp_path):
    new = counts(1)
    new = ss.tl.ingest(new[new.obs["truth"] != "1"].copy(), annotated, key_added="in", copy=True)
    new = saved_and_read(new, tmp_path)
    label_of = dict(annotated.obs[["truth", "scamp_markers"]].to_numpy())
    assert new.obs["in_markers"].tolist() == [label_of[truth] for truth in new.obs["truth"]]
    assert ss.get.clusters(new, key="in")["markers"].is_unique
    gene = label_of["0"].split()[0]
    assert ss.get.cells(new, {gene: "+"}, key="in").tolist() == (new.obs["truth"] == "0").tolist()
    ss.tl.ingest(new, run(counts(), method="auto", n_pcs=5), key_added="in")
    assert "in_markers" not in {*new.obs, *new.uns}


def test_ingest_spares_a_users_column_of_markers(annotated):
    new = counts(1)
    new.obs["scamp_markers"] = "mine"
    with pytest.warns(UserWarning, match="is taken"):
        ss.tl.ingest(new, annotated)
    assert set(new.obs["scamp_markers"]) == {"mine"}
