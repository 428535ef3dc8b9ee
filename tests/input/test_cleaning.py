"""What is left out."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scamp_sc as ss
from scamp_sc import _input
from scamp_sc._core.cells import Cells
from tests.cases import MARKERS, ballots, panel, run, wrap


def test_the_rest_cluster_as_they_would_alone():
    clean = panel()
    complete = np.arange(257) % 40 > 0
    X = np.ones((257, 8), dtype=np.float32)
    X[complete, 1:5] = clean.X
    X[~complete, 2] = np.nan
    X[:, 5] = np.nan
    X[1:9, 6] = np.nan  # constant where it is known, so it must not cost these rows
    X[0, 7] = 2  # varies only in a row that is left out
    adata = wrap(X, ["flat", *MARKERS, "empty", "patchy", "nearly"])
    with pytest.warns(UserWarning, match="Left out") as caught:
        run(adata)
    columns, rows = (str(warning.message) for warning in caught)
    assert "4 columns" in columns
    assert "'flat', 'empty', 'patchy', 'nearly'" in columns
    assert "7 rows" in rows
    assert {warning.filename.rsplit("/")[-1] for warning in caught} == {"cases.py"}
    assert adata.obs["scamp"].notna().tolist() == complete.tolist()
    assert ballots(adata[complete]) == ballots(run(clean))


def test_bad_values_outside_the_selection_do_not_matter():
    adata = panel()
    adata.X[0, 0], adata.X[1, 1], adata.X[5:, 3] = np.inf, np.nan, -np.inf
    run(adata, mask_obs=np.arange(250) > 1, features=MARKERS[:3])
    assert adata.obs["scamp"].isna().sum() == 2


def test_options_for_a_column_that_is_left_out_do_not_shift():
    adata = panel()
    adata.X[:, 0] = 1
    with pytest.warns(UserWarning, match="1 column that is constant"):
        run(adata, boundaries={"CD3": [0.5], "CD19": [61.5]})
    table = ss.get.boundaries(adata)
    assert table.loc[table["feature"] == "CD19", "boundary"].tolist() == [61.5]
    assert "CD3" not in set(table["feature"])


def test_the_columns_that_cost_rows_are_named_worst_first():
    adata = panel()
    adata.X[:3, 0], adata.X[150:, 2] = np.nan, np.nan
    with pytest.warns(
        UserWarning, match="103 rows with missing values, in 'CD19', 'CD3'.*features"
    ):
        run(adata)
    adata.X[:150, 1] = np.nan
    with pytest.raises(ValueError, match=r"Too few rows.*in 'CD4', 'CD19', 'CD3'"):
        run(adata)


@settings(max_examples=40)
@given(st.integers(1, 9_000), st.integers(1, 70), st.sampled_from([0, 0.001, 0.9]), st.booleans())
def test_extremes_are_those_of_pandas(n_rows, n_columns, missing, masked):
    rng = np.random.default_rng(n_rows)
    values = rng.normal(size=(n_rows, n_columns))
    values[rng.random(values.shape) < missing] = np.nan
    rows = rng.random(n_rows) < (0.3 if masked else 1)
    expected = pd.DataFrame(values[rows])
    found = _input.extremes(Cells(values).only(rows))
    np.testing.assert_array_equal(found, [expected.min(), expected.max()])
