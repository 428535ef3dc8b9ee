import doctest
from functools import partial

import numpy as np
import pytest
from scipy import sparse

from scamp_sc import stats

UNIVARIATE = [stats.dip_test, stats.taut_string, partial(stats.kmedians, k=2), stats.l_moments]
X = np.random.default_rng(0).integers(0, 100, 60)


@pytest.mark.parametrize("function", UNIVARIATE)
@pytest.mark.parametrize(
    ("x", "error", "message"),
    [
        ([], ValueError, "at least"),
        ([*X, np.nan], ValueError, "1 missing or infinite"),
        ([*X, np.inf, -np.inf], ValueError, "2 missing or infinite"),
        (np.ma.masked_equal(np.arange(20), 3), ValueError, "1 missing"),
        (X.reshape(-1, 2), ValueError, "one-dimensional"),
        (X.astype(str), TypeError, "real numbers"),
        (X * 1j, TypeError, "real numbers"),
        (sparse.csr_matrix(X), TypeError, "dense"),
    ],
)
def test_bad_samples(function, x, error, message):
    with pytest.raises(error, match=message):
        function(x)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (partial(stats.dip_test, X, modes=4), ValueError, "1, 2 or 3"),
        (partial(stats.dip_test, X[:11], modes=3), ValueError, "at least 12"),
        (partial(stats.kmedians, X, 2.0), TypeError, "integer"),
        (partial(stats.kmedians, X, 0), ValueError, "at least 1"),
        (partial(stats.kmedians, [1, 1, 2], 3), ValueError, "2 distinct"),
        (partial(stats.l_moments, X[:7]), ValueError, "at least 8"),
        (partial(stats.l_moments, X, trim=-1), ValueError, "at least 0"),
        (partial(stats.taut_string, [3, 3, 3]), ValueError, "constant"),
        (partial(stats.variation_of_information, [1], [1, 2]), ValueError, "differ in length"),
        (partial(stats.variation_of_information, [1, None], [1, 2]), ValueError, "missing"),
        (partial(stats.variation_of_information, [], []), ValueError, "at least one"),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("function", UNIVARIATE)
@pytest.mark.parametrize("dtype", ["u1", ">f4", "f2"])
def test_only_the_values_matter(function, dtype):
    x = X.astype(dtype)
    x.flags.writeable = False
    np.testing.assert_equal(tuple(function(x)), tuple(function(X.tolist())))


@pytest.mark.parametrize("module", [stats._partitions, stats._univariate])
def test_examples(module):
    failed, attempted = doctest.testmod(module)
    assert failed == 0 < attempted
