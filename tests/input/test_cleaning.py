"""What is left out, and what gets a warning."""

import warnings

import numpy as np
import pytest

import scamp_sc as ss
from scamp_sc import _matrix
from tests.cases import MARKERS, ballots, panel, run, wrap


def messages(adata):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        _matrix.load(adata, _matrix.choose(adata))
    return [str(warning.message) for warning in caught]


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


@pytest.mark.parametrize("whole", [False, True])
def test_untransformed_values_get_advice_and_transformed_ones_do_not(whole):
    raw = 5 * np.sinh(np.random.default_rng(0).normal(panel().X / 25, 0.9))
    raw = np.abs(raw.round()) if whole else raw
    (message,) = messages(wrap(raw))
    assert "untransformed" in message
    assert "arcsinh" in message
    assert messages(wrap(np.arcsinh(raw / 5))) == []


def test_small_counts_get_advice():
    (message,) = messages(wrap(np.random.default_rng(0).poisson(0.15, (500, 6))))
    assert "log1p" in message


@pytest.mark.parametrize("dataset", ["iris", "olive_oil"])
def test_ordinary_measurements_get_no_warning(dataset):
    assert messages(getattr(ss.datasets, dataset)()) == []


@pytest.mark.parametrize(
    ("name", "rising", "warns"),
    [
        ("Time", False, True),
        ("Time_ms", True, True),
        ("survival time", False, False),
        ("Vimentin", True, False),
        ("TIMELESS", True, False),
    ],
)
def test_a_time_channel_gets_advice(name, rising, warns):
    adata = panel(names=[*MARKERS[:3], name])
    if rising:
        adata.X[:, 3] = np.arange(250)
    assert ["time channel" in message for message in messages(adata)] == [True] * warns
