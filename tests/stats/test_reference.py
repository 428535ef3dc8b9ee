"""Against figures from the authors' program."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from scamp_sc import stats
from scamp_sc.stats._null import critical_dip

DATA = Path(__file__).parents[1] / "data"
EXPECTED = pd.read_csv(DATA / "univariate_expected.csv", dtype={"taut_string_cuts": str})
with np.load(DATA / "univariate_samples.npz") as archive:
    SAMPLES = dict(archive)


def cases(table):
    rows = list(table.itertuples())
    return pytest.mark.parametrize("case", rows, ids=[row.sample for row in rows])


def numbers(text):
    return np.array(str(text).split(), dtype=float)


@cases(EXPECTED)
def test_dip(case):
    result = stats.dip_test(SAMPLES[case.sample])
    assert result.statistic == pytest.approx(case.dip, abs=1e-9)
    assert result.pvalue == pytest.approx(case.p_dip, abs=0.02)


@cases(EXPECTED.query("n >= 60").dropna(subset="p_2dip"))
def test_two_and_three_dip(case):
    x = SAMPLES[case.sample]
    assert stats.dip_test(x, modes=2).pvalue == pytest.approx(case.p_2dip, abs=0.07)
    assert stats.dip_test(x, modes=3).pvalue == pytest.approx(case.p_3dip, abs=0.07)


@cases(EXPECTED.dropna(subset="kmedians_2"))
def test_kmedians(case):
    x = SAMPLES[case.sample]
    np.testing.assert_allclose(stats.kmedians(x, 2).cuts, numbers(case.kmedians_2), rtol=1e-8)
    np.testing.assert_allclose(stats.kmedians(x, 3).cuts, numbers(case.kmedians_3), rtol=1e-8)


@cases(EXPECTED.dropna(subset="taut_string_cuts"))
def test_taut_string_cuts_the_same_valleys(case):
    x, expected = SAMPLES[case.sample], numbers(case.taut_string_cuts)
    string = stats.taut_string(x)
    if len(string.cuts) == 0:  # the authors then report the 2-medians cut
        np.testing.assert_allclose(stats.kmedians(x, 2).cuts, expected, rtol=1e-5)
        return
    assert len(string.cuts) == len(expected)
    valleys = np.searchsorted(string.knots, string.cuts, side="right") - 1
    assert np.all(string.knots[valleys] <= expected)
    assert np.all(expected <= string.knots[valleys + 1])


def test_null_quantiles():
    for row in pd.read_csv(DATA / "ndip_quantiles.csv").query("n >= 50").itertuples():
        ours = [critical_dip(p, row.n, row.modes) * row.n**0.5 for p in (0.5, 0.25, 0.1, 0.05)]
        np.testing.assert_allclose(ours, [row.q50, row.q75, row.q90, row.q95], rtol=0.02)
