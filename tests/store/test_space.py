"""Every tool reads the values that a result was made on, or says that it cannot."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scanpy as sc

import scamp_sc as ss
from tests.cases import counts, panel, run, wrap

pytestmark = pytest.mark.filterwarnings("ignore:.*computed on the side")

CHANGES = {
    "scaled": sc.pp.scale,
    "shrunk within its range": lambda adata: setattr(adata, "X", 60 + (adata.X - 60) / 2),
}
SELECTIONS = {"all": slice(None), "reversed part": slice(None, None, -3)}


@pytest.mark.parametrize("rows", SELECTIONS)
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("kept_in", [None, "raw", "layer"])
def test_changed_values_are_found_elsewhere_or_noticed(change, rows, kept_in):
    adata = run(panel())[SELECTIONS[rows]].copy()
    before = ss.get.aligned(adata)
    if kept_in == "raw":
        adata.raw = adata.copy()
    if kept_in == "layer":
        adata.layers["other"], adata.layers["kept"] = adata.X + 1, adata.X.copy()
    CHANGES[change](adata)
    if kept_in:
        pd.testing.assert_frame_equal(ss.get.aligned(adata), before)
    else:
        with pytest.warns(UserWarning, match="'CD3'.* have changed"):
            ss.tl.hierarchy(adata, n_leaves=4)


def test_cells_that_take_each_other_s_names_are_no_change():
    adata = run(panel())[1:].copy()
    adata.obs_names = [f"c{row}" for row in range(adata.n_obs)]
    assert np.array_equal(ss.get.aligned(adata), adata.X)


def test_genes_are_read_from_the_counts_after_x_is_normalised():
    adata = run(counts(), n_pcs=4)
    ss.tl.annotate(adata, features=["g0", "g30"])
    before = ss.get.cells(adata, {"g61": "+"})
    adata.layers["counts"] = adata.X.copy()
    sc.pp.log1p(adata)
    assert np.array_equal(ss.get.cells(adata, {"g61": "+"}), before)
    del adata.layers["counts"]
    with pytest.warns(UserWarning, match="have changed"):
        ss.get.cells(adata, {"g61": "+"})


@pytest.fixture
def embedded():
    adata, rng = counts(), np.random.default_rng(0)
    adata.obsm["X_pca"], adata.obsm["X_scvi"] = rng.normal(size=(2, adata.n_obs, 6))
    adata.obsm["protein"] = panel(sizes=(80, 80, 80)).to_df()
    adata.obs["leiden"] = adata.obs["truth"]
    return run(adata, use_rep="protein")


def graph(**params):
    return {"connectivities_key": "connectivities", "params": params}


@pytest.mark.parametrize(
    ("uns", "matrix", "width"),
    [
        ({"neighbors": graph(use_rep="X_scvi")}, "X_scvi", 6),
        ({"neighbors": graph(n_pcs=4)}, "X_pca", 4),
        ({"other": graph(use_rep="X_scvi", n_pcs=3)}, "X_scvi", 3),
        ({}, "X_pca", 6),
    ],
)
def test_another_tool_s_clusters_stand_on_their_graph_s_matrix(embedded, uns, matrix, width):
    embedded.uns.update(uns)
    ss.tl.cut(embedded, 2, key="leiden")
    values = ss.get.aligned(embedded, key="leiden_2")
    assert np.array_equal(values, embedded.obsm[matrix][:, :width])


def test_several_graphs_get_a_warning_and_names_for_our_clusters_need_none(embedded):
    embedded.uns.update({"neighbors": graph(), "scvi": graph(use_rep="X_scvi")})
    with pytest.warns(UserWarning, match="several neighbour graphs"):
        ss.tl.hierarchy(embedded, "leiden", n_leaves=4)
    embedded.obs["type"] = embedded.obs["scamp"].isin(["0"])
    ss.tl.cut(embedded, 2, key="type")
    assert list(ss.get.aligned(embedded, key="type_2")) == list(embedded.obsm["protein"])


@pytest.mark.parametrize("has_tree", [True, False])
def test_a_cut_means_the_same_in_a_reference_its_ingested_cells_and_both(has_tree):
    study = ss.datasets.study(4, 400, 1)
    is_new = study.obs["sample"] == "donor 4"
    reference = run(study[~is_new].copy())
    new = study[is_new & (study.obs["truth"] != "B")].copy()
    if has_tree:
        ss.tl.hierarchy(reference, n_leaves=12)
    ss.tl.ingest(new, reference)
    for n in range(2, 10 if has_tree else 6):
        for each in (reference, new):
            ss.tl.cut(each, n)
        both, key = ad.concat([reference, new], uns_merge="first"), f"scamp_{n}"
        ss.tl.cut(both, n, key_added="again")
        assert both.obs["again"].tolist() == both.obs[key].tolist()
        names = [ss.get.counts(each, "sample", key).var for each in (reference, new, both)]
        assert names[0].equals(names[1])
        assert names[0].equals(names[2])


def test_states_of_two_trees_are_not_added_up():
    reference = run(panel())
    new = ss.tl.ingest(panel(1), reference, copy=True)
    ss.tl.cut(reference, 6)
    with pytest.warns(UserWarning, match="without a tree"):
        ss.tl.cut(new, 6)
    with pytest.raises(ValueError, match="several results"):
        ss.get.counts(ad.concat([reference, new], index_unique="-"), "truth", "scamp_6")


def test_components_that_a_join_dropped_are_worked_out_again():
    reference = counts()
    sc.pp.log1p(reference)
    sc.pp.pca(reference, 4)
    new = counts(1)
    sc.pp.log1p(new)
    ss.tl.ingest(new, run(reference))
    both = ad.concat([reference, new], uns_merge="first", index_unique="-")
    expected = np.vstack([reference.obsm["X_pca"], new.obsm["scamp_pca"]])
    np.testing.assert_allclose(ss.get.aligned(both), expected, atol=1e-3)


def test_the_adaptive_method_takes_markers_for_an_embedding_in_every_tool():
    adata = wrap(ss.datasets.study(4, 300, 2).X)
    adata.obs["batch"] = ss.datasets.study(4, 300, 2).obs["batch"].to_numpy()
    with pytest.warns(UserWarning, match="An embedding is not aligned"):
        run(adata, method="adaptive", batch_key="batch")
    ss.tl.cut(adata, 2)
    assert np.array_equal(ss.get.aligned(adata, key="scamp_2"), adata.X)
    assert not ss.get.tree(adata)["label"].str.contains(r"\+").any()


def test_components_that_were_worked_out_anew_for_a_subset_are_noticed():
    adata = wrap(np.zeros((300, 1)))
    rng = np.random.default_rng(0)
    embedding = rng.normal(size=(300, 8)) + 12 * np.eye(8)[np.arange(300) % 3]
    adata.obsm["X_mine"] = embedding
    subset = run(adata, use_rep="X_mine")[np.arange(300) % 3 > 0].copy()
    turn, _ = np.linalg.qr(rng.normal(size=(8, 8)))
    subset.obsm["X_mine"] = (subset.obsm["X_mine"] - embedding.mean(axis=0)) @ turn / 4
    with pytest.warns(UserWarning, match="have changed since"):
        ss.tl.cut(subset, 2)
    assert subset.obs["scamp_2"].tolist() == subset.obs["scamp"].tolist()


def test_an_ingested_cut_is_the_cut_of_the_ingested_clusters():
    reference, new = run(panel()), panel(1)
    ss.tl.cut(reference, 9)
    ss.tl.ingest(new, reference)
    cut = ss.tl.cut(new, 9, copy=True).obs["scamp_9"]
    ss.tl.ingest(new, reference, key="scamp_9")
    assert new.obs["scamp_9"].equals(cut)
    both = ad.concat([reference, new], uns_merge="first", index_unique="-")
    assert ss.get.clusters(both, key="scamp_9")["size"].sum() == both.n_obs


def test_cells_ingested_from_another_tool_s_clusters_can_be_joined_to_them():
    reference, new = panel(), panel(1)
    ss.tl.ingest(new, reference, key="truth", key_added="type")
    reference.obs["type"] = reference.obs["truth"]
    both = ad.concat([new, reference], uns_merge="first", index_unique="-")
    assert ss.get.clusters(both, key="type")["size"].tolist() == [240, 160, 100]
