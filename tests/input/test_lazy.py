"""A table that is not in memory is read in blocks, and gives the same results."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

import scamp_sc as ss
from scamp_sc._core import cells as cells_module
from scamp_sc._core.settings import Resources
from scamp_sc._input import lazy, read_cells
from tests.cases import run


def shifted(block, by):
    return block + by[:, None]


@settings(max_examples=30, deadline=None)
@given(st.integers(1, 60), st.integers(1, 25), st.sampled_from(["memory", "dask", "zarr"]))
def test_any_chain_of_steps_reads_what_numpy_does(n_rows, chunk, kind):
    rng = np.random.default_rng([n_rows, chunk])
    X = rng.normal(size=(n_rows, 4))
    stored = {"dask": da.from_array, "zarr": zarr.array}.get(kind)
    cells = read_cells(stored(X, chunks=(chunk, 3)) if stored else X, [3, 0, 1])
    expected = X[:, [3, 0, 1]]
    for step in rng.integers(3, size=4):
        if step == 0:
            rows = rng.random(len(cells)) < 0.7
            cells, expected = cells.only(rows), expected[rows]
        elif step == 1:
            by = rng.normal(size=len(cells))
            cells, expected = cells.through(shifted, by), shifted(expected, by)
        else:
            columns = np.arange(cells.shape[1]) != 1
            cells, expected = cells.only_columns(columns), expected[:, columns]
    rows, by = rng.permutation(np.tile(range(len(cells)), 2))[:9].astype(int), expected[:, 0]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cells_module, "_VALUES_A_BLOCK", 12)
        patch.setattr(lazy, "VALUES_A_READ", 40)
        mapped = cells.map(shifted, by, resources=Resources(n_jobs=2))
        assert np.array_equal(cells.take(rows), expected[rows])
        assert np.array_equal(cells.whole(), expected)
    assert np.array_equal(np.concatenate([expected[:0], *mapped]), shifted(expected, by))


@pytest.mark.filterwarnings("ignore:Left out")
def test_the_tools_never_hold_the_table_and_give_the_same_results(monkeypatch):
    plain = ss.datasets.study(4, 30_000, 2)
    plain.X[77, 1] = np.nan
    stored = plain.copy()
    stored.X = da.from_array(plain.X, chunks=(25_000, -1))
    monkeypatch.setattr(lazy, "VALUES_A_READ", 1)
    whole, held = cells_module.Cells.whole, []  # `take` goes through it too
    monkeypatch.setattr(cells_module.Cells, "whole", lambda c: held.append(len(c)) or whole(c))
    for adata in (plain, stored):
        run(adata, batch_key="batch")
        ss.tl.hierarchy(adata, n_leaves=12)
        ss.tl.ingest(adata, adata, key_added="again")
    pd.testing.assert_frame_equal(stored.obs, plain.obs, check_exact=True)
    assert (stored.obsm["scamp_votes"] != plain.obsm["scamp_votes"]).nnz == 0
    assert max(held) < 0.9 * plain.n_obs
