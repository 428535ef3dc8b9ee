"""Values that make modes where no population is: ties, piles, bands and folds."""

import diptest
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from scamp_sc._core.cells import Cells
from scamp_sc._prepare import Units, smoothed
from scamp_sc._prepare.folds import folded_width
from scamp_sc._prepare.sample import _stable_order


def prepared(X):
    sample = smoothed(X, Units.fit(Cells(X), measured=True, limits={}), np.random.default_rng(0))
    return sample.values + sample.smear if sample.smear.size else sample.values


def dip_p(x):
    return diptest.diptest(x)[1]


def test_piles_are_detected_but_the_end_of_a_lattice_is_none():
    rng = np.random.default_rng(0)
    x = rng.normal(size=5000)
    X = np.c_[x, x.clip(-1), x.clip(-1, 1.5), rng.poisson(1, 5000), x > 1, x.clip(-1)]
    limits = Units.fit(Cells(X), measured=True, limits={5: (-np.inf, 2.0)}).limits
    assert limits == {1: (-1, np.inf), 2: (-1, 1.5), 5: (-np.inf, 2)}


@pytest.mark.parametrize(
    "transform",
    [
        np.round,
        lambda x: x.clip(2),
        lambda x: np.log1p(np.round(x.clip(0))),
        lambda x: x.clip(2, 5),
        lambda x: np.round(2 * x) * np.resize([[0.97], [1.0], [1.04]], x.shape),
    ],
    ids=["rounded", "floor", "log counts", "floor and ceiling", "three lattices"],
)
def test_noise_removes_the_modes_that_ties_make(transform):
    X = transform(np.random.default_rng(0).normal(3.5, 1.3, size=(20_000, 1)))
    assert dip_p(X[:, 0]) < 0.001
    assert dip_p(prepared(X)[:, 0]) > 0.5


@pytest.mark.parametrize("scaling", ["clr", "depth"])
def test_noise_removes_the_bands_of_scaled_counts(scaling):
    counts = np.random.default_rng(0).poisson([200] * 3 + [2] * 20, (8000, 23))
    size = np.exp(np.log1p(counts).mean(axis=1)) if scaling == "clr" else counts.mean(axis=1)
    X = np.log1p(counts / size[:, None])
    assert dip_p(X[X[:, -1] > 0, -1]) < 0.001
    assert dip_p(prepared(X)[:, -1]) > 0.25


def test_noise_leaves_a_true_gap_between_counts_open():
    X = np.random.default_rng(0).poisson(np.repeat([3, 40], 2000))[:, None].astype(float)
    x = prepared(X)[:, 0]
    assert x[:2000].max() < x[2000:].min()


@pytest.mark.parametrize("width", [5, 10, 40])
def test_a_folded_peak_is_measured_and_made_whole(width):
    x = np.arcsinh(np.random.default_rng(0).normal(0, width, 10_000))
    assert dip_p(x) < 0.001
    assert folded_width(np.sort(x)) == pytest.approx(width, rel=0.1)
    assert dip_p(prepared(x[:, None])[:, 0]) > 0.5


@pytest.mark.parametrize(("low", "high"), [(-2, 2), (-1, 3), (-3, 1)])
def test_two_true_peaks_around_zero_are_no_fold(low, high):
    x = np.random.default_rng(0).normal(np.repeat([low, high], 5000), 0.35)
    assert folded_width(np.sort(x)) == 0


@given(arrays(np.float32, st.integers(1, 50), elements=st.floats(-2, 2, width=16)))
def test_the_quick_order_is_numpys_stable_one(x):
    assert np.array_equal(_stable_order(x), x.argsort(kind="stable"))


def test_a_pile_with_an_empty_gap_beside_it_stays_a_mode():
    x = np.r_[np.zeros(1000), np.random.default_rng(0).normal(5, 0.5, 3000)]
    assert dip_p(prepared(x[:, None])[:, 0]) < 0.001


def test_an_embeddings_columns_keep_their_relative_scale():
    X = np.random.default_rng(0).normal(size=(500, 3)) * [20, 1, 0.1]
    ratios = Units.fit(Cells(X), measured=False, limits={}).working(X).std(axis=0) / X.std(axis=0)
    assert ratios == pytest.approx(ratios[0], rel=1e-4)


def test_many_populations_along_one_marker_are_no_comb():
    x = np.random.default_rng(0).normal(12 * (np.arange(3600) % 12))
    assert np.corrcoef(x, prepared(x[:, None])[:, 0])[0, 1] > 0.99999
