import anndata as ad
import numpy as np
import pytest
import scanpy as sc
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score

import scamp_sc as ss
from tests.cases import AWKWARD_NAMES, counts, panel, run, saved_and_read, snapshot

pytestmark = pytest.mark.filterwarnings("ignore:.*computed on the side")


def ingested(adata, reference, **options):
    return ss.tl.ingest(adata, reference, copy=True, n_jobs=1, **options)


def agreement(adata):
    return adjusted_rand_score(adata.obs["truth"], adata.obs["scamp"])


def logged(seed):
    adata = counts(seed)
    adata.X = adata.X.log1p()
    return adata


@pytest.fixture(scope="module")
def reference():
    return run(panel())


@pytest.mark.parametrize("kind", ["h5ad", "zarr"])
def test_a_saved_result_alone_labels_features_in_any_order(kind, tmp_path):
    fitted = run(panel(names=AWKWARD_NAMES))
    reference = saved_and_read(ad.AnnData(obs=fitted.obs[:3], uns=fitted.uns), tmp_path, kind)
    new = panel(1, names=AWKWARD_NAMES)[:, ::-1].copy()
    assert ss.tl.ingest(new, reference) is None
    new = saved_and_read(new, tmp_path, kind)
    assert new.obs["scamp"].tolist() == new.obs["truth"].tolist()
    assert ss.get.clusters(new)["label"].tolist() == ss.get.clusters(fitted)["label"].tolist()
    assert list(new.uns["scamp_colors"]) == list(fitted.uns["scamp_colors"])
    assert new.obs["scamp_outlier"].mean() < 0.02
    with pytest.raises(ValueError, match="no votes"):
        ss.get.votes(new)


def test_cells_that_fit_no_cluster_are_flagged(reference):
    new = panel(1)
    new.X[:10] = [100, 25, 100, 60]
    new.X[10:20, 3] = 110
    new.X[20] = 3e38
    obs = ingested(new, reference).obs
    assert obs["scamp_outlier"][:21].all()
    assert (obs["scamp_confidence"][:21] == 0).all()
    assert obs["scamp_outlier"][21:].mean() < 0.02


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (np.log1p, "reference cells seem to be untransformed"),
        (np.negative, "100% of the cells fit none"),
    ],
)
def test_another_scale_gets_a_warning(reference, change, cause):
    new = panel(1)
    new.X = change(new.X)
    with pytest.warns(UserWarning, match=cause):
        ingested(new, reference)


def test_one_cell_and_masked_or_missing_rows(reference):
    new = panel(1)
    assert ingested(new[:1], reference).obs["scamp"].tolist() == new.obs["truth"][:1].tolist()
    new.X[5, 0] = np.nan
    with pytest.warns(UserWarning, match="1 row with missing"):
        obs = ingested(new, reference, mask_obs=np.arange(250) > 1).obs
    assert np.flatnonzero(obs["scamp"].isna()).tolist() == [0, 1, 5]


def test_the_reference_s_names_and_colours_carry_over(reference):
    reference = reference.copy()
    reference.obs["scamp"] = reference.obs["scamp"].cat.rename_categories(["T4", "T8", "B"])
    reference.uns["scamp_colors"] = ["red", "green", "blue"]
    before = snapshot(reference)
    new = panel(1)
    new = ingested(new[new.obs["truth"] != "1"], reference, key_added="atlas")
    assert ss.get.clusters(new, key="atlas")["size"].to_dict() == {"T4": 120, "B": 50}
    assert list(new.uns["atlas_colors"]) == ["red", "blue"]
    new.uns["atlas"]["params"]["alpha"] = 1
    assert snapshot(reference) == before


def test_ingesting_and_clustering_replace_each_other(reference):
    new = ingested(run(panel(1)), reference)
    suffixes = ["", "_label", "_short", "_run", "_confidence", "_outlier"]
    assert set(new.obs) == {"truth", *(f"scamp{suffix}" for suffix in suffixes)}
    assert not new.obsm
    assert ss.get.votes(run(new))["votes"].sum() == 3 * new.n_obs


def test_the_rest_of_one_object():
    adata = run(panel(), mask_obs=np.arange(250) < 200)
    with pytest.raises(ValueError, match="key_added"):
        ss.tl.ingest(adata, adata)
    ss.tl.ingest(adata, adata, key_added="all")
    assert adjusted_rand_score(adata.obs["truth"], adata.obs["all"]) == 1


def test_the_values_may_be_elsewhere(reference):
    new = panel(1)
    new.layers["kept"], new.obsm["protein"] = new.X, new.to_df()
    new.X = None
    assert agreement(ingested(new, reference, layer="kept")) == 1
    assert agreement(ingested(new, reference, use_rep="protein")) == 1


def test_errors_leave_the_cells_unchanged(reference):
    infinite, empty = panel(1), panel(1)
    infinite.X[0, 1], empty.X[:, 1] = np.inf, np.nan
    for new, ref, error, message in [
        (panel(names=["CD3", "cd4", "CD19", "size"]), reference, KeyError, "Did you mean 'cd4'"),
        (infinite, reference, ValueError, "infinite values, in 'CD4'"),
        (empty, reference, ValueError, "Every row has a missing value"),
        (panel()[:0].copy(), reference, ValueError, "no rows"),
        (panel(), panel(), KeyError, "tl.scamp` first"),
    ]:
        before = snapshot(new)
        with pytest.raises(error, match=message):
            ss.tl.ingest(new, ref)
        assert snapshot(new) == before


def test_counts_follow_the_pca_computed_on_the_side(tmp_path):
    reference = saved_and_read(run(counts(), n_pcs=3), tmp_path)
    same = ingested(counts()[:, ::-1], reference)
    np.testing.assert_allclose(same.obsm["scamp_pca"], reference.obsm["scamp_pca"], atol=1e-5)
    deeper = counts(1)
    deeper.X = deeper.X * 3
    assert agreement(ingested(deeper, reference)) > 0.9
    with pytest.warns(UserWarning, match="lacks 5 of the 150"):
        assert agreement(ingested(deeper[:, :145], reference)) > 0.9
    with pytest.raises(KeyError, match="same kind of `var_names`"):
        ingested(deeper[:, :20], reference)
    with pytest.raises(ValueError, match="raw counts"):
        ingested(logged(1), reference)


@pytest.mark.parametrize("state", ["whole", "without X", "file-backed"])
def test_genes_follow_scanpy_s_pca_and_not_the_new_cells_own(state, tmp_path):
    reference, new = logged(0), logged(1)
    reference.var["highly_variable"] = np.arange(150) < 120
    expected = PCA(2).fit(reference.X[:, :120].toarray()).transform(new.X[:, :120].toarray())
    sc.pp.pca(reference, n_comps=5)
    sc.pp.pca(new, n_comps=5)
    if state == "file-backed":
        reference.write_h5ad(tmp_path / "reference.h5ad")
        reference = ad.read_h5ad(tmp_path / "reference.h5ad", backed="r")
    run(reference, n_pcs=2)
    if state == "without X":
        reference.X = None
    new = ingested(new[:, :130], reference)
    reference.file.close()
    np.testing.assert_allclose(np.abs(new.obsm["scamp_pca"]), np.abs(expected), atol=1e-2)
    assert agreement(new) > 0.9
    assert agreement(run(new, use_rep="scamp_pca")) > 0.9


def test_loadings_that_no_longer_fit_x_are_not_used():
    reference = logged(0)
    sc.pp.pca(reference, n_comps=2)
    reference.X = counts(0).X
    with pytest.raises(KeyError, match="no loadings"):
        ingested(logged(1), run(reference))


@pytest.mark.filterwarnings("ignore:.*fit none")
def test_an_embedding_without_loadings_must_be_shared():
    reference, new = logged(0), logged(1)
    pca = PCA(2, svd_solver="full").fit(reference.X.toarray())
    for adata in (reference, new):
        adata.obsm["X_pca"] = pca.transform(adata.X.toarray())
    run(reference)
    assert agreement(ingested(new, reference)) > 0.9
    assert agreement(ingested(reference, reference)) > 0.9
    new.obsm["X_pca"] = PCA(2, svd_solver="full").fit_transform(new.X.toarray())
    with pytest.warns(UserWarning, match="PCA of these cells alone"):
        ingested(new, reference)
