import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scamp_sc import stats
from scamp_sc.stats._kuiper import KAPPA, kuiper_increments
from scamp_sc.stats._null import kuiper_bounds


def plain_kuiper_increments(residuals):
    """By dynamic programming: best[i] is the most that k intervals gain within residuals[:i+1]."""
    best, metrics = np.zeros(len(residuals)), [0.0]
    for _ in range(KAPPA):
        rising = np.maximum.accumulate(best - residuals) + residuals
        falling = np.maximum.accumulate(best + residuals) - residuals
        best = np.maximum.accumulate(np.maximum(rising, falling))
        metrics.append(best[-1])
    return np.diff(metrics)


def plain_string(x, radius):
    """Sweep a cone of slopes from the last knot until the tube closes it."""
    heights = np.linspace(0, 1, len(x))
    slack = np.r_[0, np.full(len(x) - 2, radius), 0]
    knots, levels = [0], [0.0]
    while (start := knots[-1]) < len(x) - 1:
        run = x[start + 1 :] - x[start]
        most = ((heights + slack)[start + 1 :] - levels[-1]) / run
        least = ((heights - slack)[start + 1 :] - levels[-1]) / run
        closed = np.maximum.accumulate(least) > np.minimum.accumulate(most)
        if not closed.any():
            knot, side = len(x) - 1, 0
        elif least[(end := closed.argmax())] > most[:end].min():
            knot, side = start + 1 + most[:end].argmin(), 1
        else:
            knot, side = start + 1 + least[:end].argmax(), -1
        knots.append(knot)
        levels.append(heights[knot] + side * radius)
    return x[knots], np.array(levels)


def plain_fit(x):
    bounds, radius = np.empty(KAPPA), 0.5
    kuiper_bounds(len(x), bounds)
    while True:
        knots, levels = plain_string(x, radius)
        residuals = np.linspace(0, 1, len(x)) - np.interp(x, knots, levels)
        exceeded = plain_kuiper_increments(residuals) > bounds * (1 + 1e-9)
        if not exceeded.any():
            return knots, np.diff(levels) / np.diff(knots)
        radius = bounds[exceeded.argmax()] / 2


@given(st.integers(0, 2**32), st.integers(2, 300), st.sampled_from([0.0, 0.5, 3.0]))
def test_kuiper_increments(seed, n, smallest):
    walk = np.random.default_rng(seed).normal(size=n).cumsum()
    expected, increments = plain_kuiper_increments(walk), np.empty(KAPPA)
    kuiper_increments(walk, smallest, increments)
    np.testing.assert_allclose(increments, np.where(expected > smallest, expected, 0), atol=1e-9)


def test_kuiper_bounds_match_the_authors():
    bounds = np.empty(KAPPA)
    kuiper_bounds(1000, bounds)
    expected = [0.0718, 0.0634, 0.0375, 0.0260, 0.0148, 0.0088]
    np.testing.assert_allclose(bounds[[0, 1, 2, 4, 9, 18]], expected, rtol=0.025)


@given(st.integers(0, 2**32), st.integers(30, 2000), st.integers(1, 14))
def test_matches_a_plain_fit(seed, n, n_modes):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n) + rng.uniform(0, 8 * n_modes, n_modes)[rng.integers(n_modes, size=n)]
    knots, density = plain_fit(np.sort(x))
    string = stats.taut_string(x)
    np.testing.assert_array_equal(string.knots, knots)
    np.testing.assert_allclose(string.density, density)

    is_valley = (density[1:-1] < density[:-2]) & (density[1:-1] < density[2:])
    ends = np.searchsorted(np.sort(x), knots)
    np.testing.assert_array_equal(
        string.cuts, np.sort(x)[(ends[1:-2] + ends[2:-1])[is_valley] // 2]
    )


def test_density_has_unit_mass():
    string = stats.taut_string(np.random.default_rng(0).lognormal(size=5000))
    assert string.density @ np.diff(string.knots) == pytest.approx(1)
    assert len(string.cuts) == 0


def test_heaps_of_ties_are_modes():
    np.testing.assert_array_equal(stats.taut_string(np.repeat([0, 1, 5], 300)).cuts, [0, 1])
