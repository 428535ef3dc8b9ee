import anndata
import numpy as np
import pytest
from scipy import sparse

from scamp_sc.pp import recipe_gtex


@pytest.fixture
def counts():
    rng = np.random.default_rng(0)
    tissues = rng.lognormal(1, 2, (3, 120))
    counts = rng.poisson(np.repeat(tissues, 20, axis=0) * rng.uniform(0.5, 2, (60, 1)))
    counts[:, [3, 50]] = 0
    return counts


def plain_recipe(counts, n_comps):
    logged = np.log2(1 + counts[:, counts.any(axis=0)])
    normalised = np.array([sample / sample.sum() for sample in logged])
    return normalised, normalised @ np.linalg.svd(normalised)[2][:n_comps].T


@pytest.mark.parametrize("dtype", [np.int32, np.float32, np.float64])
@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix, sparse.csc_array])
def test_matches_the_plain_recipe(counts, form, dtype):
    given = form(counts.astype(dtype))
    adata = anndata.AnnData(given)
    assert recipe_gtex(adata) is None
    normalised, rotated = plain_recipe(counts, 50)
    assert sparse.issparse(adata.X) == sparse.issparse(given)
    np.testing.assert_allclose(sparse.csr_matrix(adata.X).toarray(), normalised)
    signs = np.sign((rotated * adata.obsm["X_svd"]).sum(axis=0))
    np.testing.assert_allclose(adata.obsm["X_svd"] * signs, rotated, atol=1e-9)
    np.testing.assert_allclose(normalised @ adata.varm["svd"], adata.obsm["X_svd"], atol=1e-9)
    assert list(adata.var_names) == [str(gene) for gene in np.flatnonzero(counts.any(axis=0))]
    np.testing.assert_array_equal(sparse.csr_matrix(given).toarray(), counts)


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix])
def test_a_copy_or_a_view_leaves_the_original(counts, form, tmp_path):
    counts = counts[:, counts.any(axis=0)].astype(float)
    adata = anndata.AnnData(form(counts))
    recipe_gtex(adata, n_comps=5, copy=True).write_h5ad(tmp_path / "prepared.h5ad")
    assert anndata.read_h5ad(tmp_path / "prepared.h5ad").obsm["X_svd"].shape == (60, 5)
    view = adata[:10]
    with pytest.warns(UserWarning, match="depth"):  # these are all of one tissue
        recipe_gtex(view)
    assert view.obsm["X_svd"].shape == (10, 9)
    np.testing.assert_array_equal(sparse.csr_matrix(adata.X).toarray(), counts)
    assert not adata.obsm


@pytest.mark.parametrize(
    ("first_row", "options", "message"),
    [
        (-1, {}, "negative"),
        (np.nan, {}, "missing"),
        (np.inf, {}, "infinite"),
        (0, {}, "no counts in 1 sample: '0'"),
        (1, {"n_comps": 60}, "less than both the 60 samples"),
        (1, {"n_comps": 0}, "n_comps"),
    ],
)
def test_bad_input_changes_nothing(counts, first_row, options, message):
    counts = counts.astype(float)
    counts[0] = first_row
    adata = anndata.AnnData(counts.copy())
    with pytest.raises(ValueError, match=message):
        recipe_gtex(adata, **options)
    np.testing.assert_array_equal(adata.X, counts)


def test_a_backed_file_is_refused(counts, tmp_path):
    anndata.AnnData(counts).write_h5ad(tmp_path / "counts.h5ad")
    backed = anndata.read_h5ad(tmp_path / "counts.h5ad", backed="r")
    with pytest.raises(ValueError, match="to_memory"):
        recipe_gtex(backed)
    backed.file.close()


@pytest.mark.parametrize("n_samples", [12, 300])
def test_depth_is_named_only_where_it_drives_the_result(n_samples):
    rng = np.random.default_rng(0)
    means, is_deep = rng.lognormal(3, 1.5, 500), np.arange(n_samples)[:, None] < n_samples / 2

    def tissue(ratio):
        counts = rng.negative_binomial(5, 5 / (5 + means * np.where(is_deep, ratio, 1)))
        return anndata.AnnData(counts)

    recipe_gtex(tissue(1), n_comps=2)
    with pytest.warns(UserWarning, match="fold in depth"):
        recipe_gtex(uneven := tissue(3), n_comps=2)
    assert abs(np.corrcoef(uneven.obsm["X_svd"][:, 1], is_deep[:, 0])[0, 1]) > 0.9


@pytest.mark.parametrize("change", [np.log1p, lambda x: 1e6 * x / x.sum(axis=1, keepdims=True)])
def test_values_that_are_not_counts_are_named(counts, change):
    with pytest.warns(UserWarning, match="not seem to hold counts"):
        recipe_gtex(anndata.AnnData(change(counts)))
