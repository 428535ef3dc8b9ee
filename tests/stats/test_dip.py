import itertools

import diptest
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scamp_sc import stats
from scamp_sc.stats._dip import HULL_ROWS, dip
from scamp_sc.stats._dip_width import dip_width, three_dip_width, two_dip_width
from scamp_sc.stats._null import critical_dip, dip_pvalue

WIDTHS = {1: dip_width, 2: two_dip_width, 3: three_dip_width}
SEEDS = st.integers(0, 2**32)


def mixture(seed, n, decimals=12):
    rng = np.random.default_rng(seed)
    group = rng.integers(rng.integers(1, 6), size=n)
    noise = rng.choice([rng.normal, rng.uniform, rng.lognormal, rng.standard_cauchy])(size=n)
    return np.sort(noise * rng.random(5)[group] + 2 * rng.normal(size=5)[group]).round(decimals)


def oracle_dip(x):
    return max(diptest.dipstat(x, allow_zero=False), 0.5 / len(x))


def oracle_n_dip(x, modes):
    n = len(x)
    part = {(a, b): oracle_dip(x[a:b]) * (b - a) / n for a in range(n) for b in range(a + 4, n + 1)}
    splits = ((0, *cuts, n) for cuts in itertools.combinations(range(n), modes - 1))
    return min(max(part.get(ends, 1) for ends in itertools.pairwise(split)) for split in splits)


@given(SEEDS, st.integers(4, 3000), st.sampled_from([0, 1, 12]))
def test_both_algorithms_give_the_dip(seed, n, decimals):
    x = mixture(seed, n, decimals)
    assert stats.dip_test(x[::-1]).statistic == pytest.approx(oracle_dip(x), abs=1e-10)
    assert dip(x)[0] == pytest.approx(oracle_dip(x), abs=1e-10)


@given(SEEDS, st.integers(50, 500))
def test_modal_interval(seed, n):
    x = mixture(seed, n)
    expected = diptest.dipstat(x, full_output=True)[1]
    assert dip(x)[1:] == (expected["lo"], expected["hi"])


@given(SEEDS, st.integers(12, 32), st.sampled_from([2, 3]))
def test_n_dip_is_the_best_of_all_splits(seed, n, modes):
    x = mixture(seed, n)
    assert stats.dip_test(x, modes).statistic == pytest.approx(oracle_n_dip(x, modes), abs=1e-10)


@pytest.mark.parametrize("modes", [1, 2, 3])
@given(SEEDS, st.integers(12, 40) | st.integers(12, 500))
def test_early_exit_keeps_the_decision(modes, seed, n):
    x, work = mixture(seed, n), np.empty((HULL_ROWS, n), np.int64)
    exact = WIDTHS[modes](x, 0.0, np.inf, work)
    for share in (0.3, 0.9, 0.999, 1.001, 1.1, 3):
        critical = share * exact + 1e-9
        assert (WIDTHS[modes](x, critical, critical, work) > critical) == (exact > critical)
        assert WIDTHS[modes](x, critical, np.inf, work) == pytest.approx(max(critical, exact))


@pytest.mark.parametrize(
    "x",
    [2.0 ** np.arange(-500, 500), np.arange(2000.0) ** 2, np.r_[np.zeros(50), np.ones(50)]],
    ids=["geometric", "smooth", "binary"],
)
def test_awkward_samples(x):
    assert stats.dip_test(x).statistic == pytest.approx(oracle_dip(x), abs=1e-10)


def test_rounding_stays_within_its_bound_at_a_million_values():
    n = 2**20 + 1  # the size at which the index takes one more bit
    x = np.sort(np.random.default_rng(0).random(n))
    assert stats.dip_test(x).statistic == pytest.approx(oracle_dip(x), abs=n * 2.0**-49)


@pytest.mark.parametrize("scale", [2.0**-1000, 2.0**1020])
def test_units_do_not_matter(scale):
    x = np.random.default_rng(0).uniform(-7, 7, 200)
    assert stats.dip_test(x * scale) == stats.dip_test(x)


@pytest.mark.parametrize(("n", "modes"), [(9, 1), (73, 1), (1500, 1), (42, 2), (300, 2), (70, 3)])
def test_uniform_samples_have_uniform_pvalues(n, modes):
    samples = np.random.default_rng(n).random((2000, n))
    pvalues = np.array([stats.dip_test(x, modes).pvalue for x in samples])
    for level in (0.05, 0.25, 0.5):
        assert np.mean(pvalues < level) == pytest.approx(level, abs=4 * (level / 2000) ** 0.5)


@given(st.floats(1e-4, 0.9), st.integers(20, 10**7), st.sampled_from([1, 2, 3]))
def test_critical_value_inverts_the_pvalue(alpha, n, modes):
    assert dip_pvalue(critical_dip(alpha, n, modes), n, modes) == pytest.approx(alpha, abs=1e-9)


@pytest.mark.parametrize("x", [[1], [1, 5], [0, 1, 9], [2] * 30, range(30)])
def test_nothing_to_reject(x):
    assert stats.dip_test(x) == pytest.approx((0.5 / len(x), 1))
