import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from scamp_sc._engine.labels.naming import Namer, summarise

seeds = st.integers(0, 2**32 - 1)


@given(seeds, st.integers(1, 12), st.integers(1, 4))
def test_labels_are_distinct_and_true_of_the_medians(seed, k, p):
    rng = np.random.default_rng(seed)
    cluster = np.arange(40 * k) % k
    X = rng.normal(size=(k, p))[cluster] + rng.normal(size=(40 * k, p))
    namer = Namer(summarise(X, cluster), np.full(k, 40.0), {}, {})
    assert namer.part_all(clearly=False).tolist() == list(range(k))
    (level, n_levels), boundaries = namer.names()
    assert len({(*a, *b) for a, b in zip(level, n_levels, strict=True)}) == k
    for c, column in zip(*np.nonzero(n_levels), strict=True):
        median = np.median(X[cluster == c, column])
        assert level[c, column] == (median > boundaries[column]).sum()
