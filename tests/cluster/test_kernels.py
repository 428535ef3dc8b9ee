"""The search's compiled steps, against plain versions."""

import diptest
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist

from scamp_sc._cluster.lines import fisher_line
from scamp_sc._cluster.pieces import two_nearest
from scamp_sc._core.valley import confirmed_valley, find_valley
from scamp_sc._prepare import Sample

seeds = st.integers(0, 2**32 - 1)


def quantiles(distribution, n):
    return distribution.ppf((np.arange(n) + 0.5) / n)


@pytest.mark.parametrize("distance", [3.5, 4, 5])
def test_valley_is_the_mixture_densitys_antimode(distance):
    x = np.r_[quantiles(stats.norm(), 70_000), quantiles(stats.norm(distance), 30_000)]
    grid = np.linspace(0, distance, 1001)
    density = 0.7 * stats.norm.pdf(grid) + 0.3 * stats.norm.pdf(grid, distance)
    depth = 1 - density.min() / density[grid > 0.8 * distance].max()
    valley = find_valley(np.sort(x), 10)
    assert valley.start < grid[density.argmin()] < valley.end
    assert 0.75 * depth < valley.depth < depth  # a lower bound, by design


@pytest.mark.parametrize(
    "distribution",
    [stats.norm(), stats.t(3), stats.lognorm(1), stats.expon(), stats.uniform(), stats.beta(5, 1)],
)
def test_compressing_the_tails_adds_no_valley_to_a_single_mode(distribution):
    assert confirmed_valley(quantiles(distribution, 5000), 10, 0.05) is None


def test_a_diffuse_shoulder_is_a_mode_only_once_compressed():
    x = np.sort(np.r_[quantiles(stats.norm(), 8000), quantiles(stats.uniform(0, 20), 3000)])
    assert diptest.diptest(x)[1] > 0.5
    assert 2 < confirmed_valley(x, 10, 0.01).middle < 5


@given(seeds, st.integers(1, 300), st.integers(1, 9))
def test_the_two_nearest_groups_are_found_wherever_a_row_stands(seed, n, p):
    rng = np.random.default_rng(seed)
    values, centres = (rng.normal(size=(rows, p)).astype(np.float32) for rows in (n, 12))
    group = np.arange(12, dtype=np.int32) % 4
    to_groups = cdist(values, centres, "sqeuclidean").reshape(n, 3, 4).min(axis=1)
    found = two_nearest(values, centres, group)
    distances = np.take_along_axis(to_groups, found.T, axis=1)
    assert distances == pytest.approx(np.sort(to_groups)[:, :2], abs=1e-4)
    assert np.array_equal(two_nearest(values[n // 3 :], centres, group), found[:, n // 3 :])


@given(seeds)
def test_the_line_is_fishers(seed):
    rng, rows = np.random.default_rng(seed), np.arange(400)
    values = rng.normal(size=(400, 3)) @ (np.eye(3) + rng.uniform(0, 0.4, (3, 3)))
    values[:200] += [3, 0, 1]
    sample = Sample(values.astype(np.float32), np.zeros((0, 0), np.float32))
    line = fisher_line(sample, rows[:200], rows[200:], 1e-6)
    gap = values[:200].mean(axis=0) - values[200:].mean(axis=0)
    expected = np.linalg.solve((np.cov(values[:200].T) + np.cov(values[200:].T)) / 2, gap)
    assert line.direction == pytest.approx(expected, rel=0.02, abs=0.02)
    assert line.width == pytest.approx(np.sqrt(expected @ gap), rel=0.02)
