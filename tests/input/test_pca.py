"""The PCA that is computed on the side."""

import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score

import scamp_sc as ss
from scamp_sc import _input
from tests.cases import counts, run, snapshot, wrap

pytestmark = pytest.mark.filterwarnings("ignore:.*computed on the side")


def load(adata, **options):
    return _input.load(adata, _input.choose(adata, **options))


def assert_same_components(ours, theirs):
    signs = np.sign((ours * theirs).sum(axis=0))
    np.testing.assert_allclose(ours * signs, theirs, atol=1e-3)


def test_counts_get_scanpy_s_normalisation():
    adata = counts(n_rows=700)
    with pytest.warns(UserWarning, match="raw counts"):
        ours = load(adata, n_pcs=4).cells.whole()
    adata.X = adata.X.toarray().astype(float)  # scanpy compiles kernels for a sparse one
    sc.pp.normalize_total(adata)
    sc.pp.log1p(adata)
    assert_same_components(ours, PCA(4, svd_solver="full").fit_transform(adata.X))


def test_other_values_are_taken_as_they_are():
    X = np.log1p(counts().X.toarray().astype(float)) + 1e6
    with pytest.warns(UserWarning, match="on the side") as caught:
        ours = load(wrap(X)).cells.whole()
    assert "counts" not in str(caught[0].message)
    assert_same_components(ours, PCA(50, svd_solver="full").fit_transform(X))


def test_one_warning_and_nothing_of_the_user_s_changes():
    adata = counts()
    before = snapshot(adata)
    with pytest.warns(UserWarning, match="50 principal components") as caught:
        run(adata, n_candidates=50)
    assert len(caught) == 1
    after = snapshot(adata)
    assert all(after[slot] == before[slot] for slot in ("X", "var", "varm", "layers"))
    assert set(adata.obsm) == {"scamp_votes", "scamp_pca"}
    assert set(ss.get.boundaries(adata)["feature"]) <= {f"PC{n}" for n in range(1, 51)}


def test_the_cell_types_are_found():
    adata = run(counts(), n_pcs=3)
    assert adjusted_rand_score(adata.obs["truth"], adata.obs["scamp"]) > 0.9


def test_the_variable_genes_are_scanpy_s(monkeypatch):
    monkeypatch.setattr(_input.pca, "MOST_GENES", 30)
    rng = np.random.default_rng(0)
    rates = rng.uniform(0.5, 3, 600) * rng.lognormal(0, rng.uniform(0, 0.7, 600), (400, 600))
    adata = wrap(rng.poisson(rates).astype(float))
    used = load(adata).projection.features
    sc.pp.normalize_total(adata)
    sc.pp.log1p(adata)
    sc.pp.highly_variable_genes(adata, n_top_genes=30, subset=True)
    assert used == adata.var_names.tolist()


def test_many_rows_are_fitted_on_a_sample_and_all_placed(monkeypatch):
    adata = counts(n_rows=900)
    whole = load(adata, n_pcs=2).cells.whole()
    monkeypatch.setattr(_input.pca, "_MOST_FITTED_ROWS", 300)
    sampled = load(adata, n_pcs=2).cells.whole()
    design = np.column_stack([sampled, np.ones(900)])
    assert (np.linalg.lstsq(design, whole, rcond=None)[1] < 0.01 * (whole**2).sum(axis=0)).all()


def test_missing_values_leave_the_rest_as_it_would_be():
    X = counts(n_rows=600).X.toarray()
    holed = np.column_stack([X, np.full(600, np.nan), np.zeros(600)])
    holed[[3, 550], 7] = np.nan
    with pytest.warns(UserWarning, match="2 rows with missing|on the side") as caught:
        table = load(wrap(holed))
    assert len(caught) == 2
    assert np.flatnonzero(~table.rows).tolist() == [3, 550]
    assert np.array_equal(table.cells.whole(), load(wrap(X[table.rows])).cells.whole())


def test_there_are_no_more_components_than_the_rank():
    X = np.random.default_rng(0).normal(size=(12, 200))
    assert load(wrap(X)).cells.whole().shape == (12, 11)


@pytest.mark.parametrize("transform", [np.asarray, np.log1p])
def test_cells_without_counts_get_no_cluster_and_leave_the_rest_as_it_would_be(transform):
    X = transform(counts().X.toarray())
    X[[0, 7]] = 0
    with pytest.warns(UserWarning, match="2 rows without any counts: 'c0', 'c7'|on the side"):
        adata = run(wrap(X), n_pcs=3)
    assert np.flatnonzero(adata.obs["scamp"].isna()).tolist() == [0, 7]
    kept = X.any(axis=1)
    assert np.array_equal(adata.obsm["scamp_pca"][kept], load(wrap(X[kept]), n_pcs=3).cells.whole())
    with pytest.warns(UserWarning, match="2 rows without any counts"):
        new = ss.tl.ingest(wrap(X), adata, copy=True)
    assert new.obs["scamp"].notna().tolist() == kept.tolist()


@pytest.mark.parametrize(
    ("change", "are_counts"),
    [
        (lambda X, u: X * np.where(u < 0.3, 0.93, 1), True),
        (lambda X, u: X * (1 + 9 * (np.arange(150) == 0)) * (1 - u / 10), True),
        (lambda X, u: np.log2(X + 1), False),
        (lambda X, u: np.sqrt(X), False),
        (lambda X, u: np.log2(1 + 1e6 * X / X.sum(axis=1, keepdims=True)), False),
        (lambda X, u: np.log1p(X).round(1), False),
        (lambda X, u: X - u, False),
    ],
    ids=["some fractions", "all fractions", "log2", "root", "log CPM", "rounded", "negative"],
)
def test_counts_with_fractions_are_counts_and_transformed_ones_are_not(change, are_counts):
    X = counts().X.toarray().astype(float)
    adata = wrap(change(X, np.random.default_rng(0).random(X.shape)))
    assert (load(adata, n_pcs=2).projection.target_sum > 0) == are_counts
    assert (_input.counts.find_target_sum(adata.X, np.ones(240, bool)) > 0) == are_counts


@pytest.mark.parametrize("dtype", [bool, "boolean", object, "category"])
def test_genes_marked_as_variable_give_scanpy_s_components(dtype, monkeypatch):
    monkeypatch.setattr(_input.pca, "MOST_GENES", 30)
    adata, marked = counts(), np.arange(150) % 2 == 0
    adata.X = adata.X.toarray().astype(float)
    adata.var["highly_variable"] = pd.Series(marked, adata.var_names).astype(dtype)
    with pytest.warns(UserWarning, match="75 columns marked in"):
        ours = load(adata, n_pcs=3)
    assert ours.projection.features == adata.var_names[marked].tolist()
    assert len(load(adata, n_pcs=3, mask_var=np.arange(150) < 40).projection.features) == 40
    sc.pp.normalize_total(adata)
    sc.pp.log1p(adata)
    assert_same_components(
        ours.cells.whole(), PCA(3, svd_solver="full").fit_transform(adata.X[:, marked])
    )


def test_many_picked_genes_warn_before_any_is_read(monkeypatch):
    adata, wide = wrap(np.log1p(counts().X)), np.arange(150) < 120
    assert load(adata, mask_var=wide, n_pcs=0).cells.whole().shape == (240, 120)
    monkeypatch.delattr(_input.Source, "matrix")
    for options in ({"mask_var": wide}, {"features": adata.var_names[wide]}):
        with pytest.raises(UserWarning, match=r"120 picked columns.*n_pcs=50"):
            load(adata, **options)


@pytest.mark.parametrize(("value", "message"), [(np.inf, "infinite.*'g9'"), (1e200, "too large")])
def test_values_that_no_pca_takes(value, message):
    X = counts().X.toarray().astype(float)
    X[5, 9] = value
    with pytest.raises(ValueError, match=message):
        load(wrap(X))


def test_a_constant_matrix_is_refused():
    with pytest.raises(ValueError, match="constant"):
        load(wrap(np.full((30, 200), 0.1)))
