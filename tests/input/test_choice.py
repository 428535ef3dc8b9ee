"""Which matrix, columns and rows are clustered."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from scamp_sc import _input
from scamp_sc._input import Source, choose
from tests.cases import MARKERS, ballots, counts, panel, run, wrap


def with_pca(n_columns, key="X_pca"):
    adata = wrap(np.ones((20, n_columns)), obsm={key: np.ones((20, 7))})
    adata.layers["counts"] = adata.X
    adata.raw = adata.copy()
    return adata


@pytest.mark.parametrize(
    ("n_columns", "options", "source", "n_used", "n_computed"),
    [
        (100, {}, Source(), 100, 0),
        (100, {"n_pcs": 3}, Source("obsm", "X_pca"), 3, 0),
        (100, {"layer": "counts"}, Source("layer", "counts"), 100, 0),
        (101, {}, Source("obsm", "X_pca"), 7, 0),
        (101, {"n_pcs": 0}, Source(), 101, 0),
        (101, {"use_rep": "X"}, Source(), 101, 0),
        (101, {"use_rep": "X", "layer": "counts"}, Source("layer", "counts"), 101, 0),
        (101, {"use_rep": "X_pca", "features": ["PC2"]}, Source("obsm", "X_pca"), 1, 0),
        (101, {"layer": "counts"}, Source("layer", "counts"), 101, 50),
        (101, {"use_raw": True, "n_pcs": 9}, Source("raw"), 101, 9),
        (101, {"features": "g5"}, Source(), 1, 0),
        (200, {"mask_var": np.arange(200) < 150}, Source(), 150, 0),
        (200, {"mask_var": np.arange(200) < 150, "n_pcs": 4}, Source(), 150, 4),
    ],
)
def test_which_matrix(n_columns, options, source, n_used, n_computed):
    choice = choose(with_pca(n_columns), **options)
    assert (choice.source, len(choice.columns), choice.n_pcs) == (source, n_used, n_computed)


def test_the_stored_pca_may_be_called_pca():
    assert choose(with_pca(101, "pca")).features[:2] == ["PC1", "PC2"]


@pytest.mark.parametrize(
    ("columns", "is_embedding"),
    [(None, True), (range(4), True), (["PC1", "PC2", "PC3", "PC4"], True), (MARKERS, False)],
)
def test_named_columns_in_obsm_are_measured_features(columns, is_embedding):
    adata = panel()
    frame = pd.DataFrame(adata.X, index=adata.obs_names, columns=columns)
    adata.obsm["other"] = adata.X if columns is None else frame
    assert choose(adata, use_rep="other").is_embedding == is_embedding


def test_too_many_columns_are_refused_before_any_is_read():
    assert len(choose(wrap(sparse.csr_matrix((20, 5_000))), use_rep="X").columns) == 5_000
    with pytest.raises(ValueError, match=r"At most 5,000 columns.*n_pcs"):
        choose(wrap(sparse.csr_matrix((20, 5_001))), use_rep="X")
    with pytest.raises(ValueError, match="dense"):
        choose(wrap(sparse.csr_matrix((110_000, 5_000))), use_rep="X")


def test_masks_give_what_a_subset_gives():
    adata = panel()
    adata.obs["keep"] = rows = np.arange(250) % 5 > 0
    adata.var["keep"] = [True, False, True, True]
    expected = ballots(run(adata[rows, [0, 2, 3]].copy()))
    shuffled = adata.obs["keep"].sample(frac=1, random_state=0).astype("boolean")
    for options in (
        {"mask_obs": "keep", "mask_var": "keep"},
        {"mask_obs": rows.tolist(), "mask_var": adata.var["keep"]},
        {"mask_obs": shuffled, "features": pd.Index(["CD3", "CD19", "size"])},
    ):
        run(adata, **options)
        assert ballots(adata[rows]) == expected
        assert adata.obs["scamp"].notna().tolist() == rows.tolist()


@pytest.mark.filterwarnings("ignore:Variable names are not unique")
def test_repeated_names():
    adata = panel(names=["CD3", "CD3", "CD3-1", "size"])
    assert choose(adata).features == ["CD3", "CD3-2", "CD3-1", "size"]
    assert choose(adata, features=adata.var_names).columns.tolist() == [0, 1, 2, 3]
    assert choose(adata, features=["CD3-2"]).columns.tolist() == [1]
    with pytest.warns(UserWarning, match="Several columns.*mask_var"):
        assert choose(adata, features=["size", "CD3"]).columns.tolist() == [3, 0, 1]
    assert run(adata).obs["scamp_label"].nunique() == 3
    assert adata.var_names.tolist() == ["CD3", "CD3", "CD3-1", "size"]


def test_a_set_of_features_has_one_order():
    adata = wrap(np.ones((20, 9)))
    assert choose(adata, features=set(adata.var_names)).columns.tolist() == list(range(9))


def test_numbers_name_features_and_are_not_positions():
    assert choose(panel(names=["3", "2", "1", "0"]), features=[0, "1"]).columns.tolist() == [3, 2]


def test_the_stored_pca_is_used_without_a_warning():
    adata = counts()
    adata.obsm["X_pca"] = panel().X[:240]
    table = _input.load(adata, choose(adata))
    assert np.array_equal(table.cells.whole(), adata.obsm["X_pca"])
