"""The published method, from a matrix to a clustering."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.metrics import adjusted_rand_score

from scamp_sc import datasets, stats
from scamp_sc._cluster.run import cluster
from scamp_sc._core.cells import Cells
from scamp_sc._core.settings import Resources, Settings
from scamp_sc._paper import run as paper
from scamp_sc._paper.annotate import annotate
from scamp_sc._paper.select import UNASSIGNED, select
from scamp_sc._prepare import Units


def run(X, **options):
    cells = Cells(np.ascontiguousarray(X))
    units = Units.fit(cells, measured=True, limits={})
    return cluster(cells, units, Settings(method="paper", **options), Resources())


@pytest.fixture
def grid():
    """Four groups, apart in the first two of three columns."""
    rng = np.random.default_rng(0)
    truth = np.repeat(np.arange(4), [400, 300, 200, 100])
    return rng.normal(size=(1000, 3)) + 20 * np.c_[truth // 2, truth % 2, 0 * truth], truth


def test_iris():
    iris = datasets.iris()
    result = run(iris.X, n_iter=500)
    assert result.n_clusters == 3
    assert adjusted_rand_score(iris.obs["truth"], result.cluster) >= 0.86
    for n_levels in result.labels.n_levels[:3]:
        assert ["petal" in name for name in iris.var_names] == (n_levels > 0).tolist()


def test_olive_oils():
    oils = datasets.olive_oil()
    results = [run(oils.X, alpha=0.3, n_iter=100, seed=seed) for seed in range(3)]
    assert np.median([adjusted_rand_score(oils.obs["truth"], r.cluster) for r in results]) >= 0.7


def test_first_mixture(data_folder):
    with np.load(data_folder / "mixture1_plain.npz") as mixture:
        assert adjusted_rand_score(mixture["truth"], run(mixture["X"], n_iter=20).cluster) >= 0.97


def test_labels_and_boundaries_describe_the_groups(grid):
    X, truth = grid
    result = run(X)
    np.testing.assert_array_equal(result.cluster, truth)
    assert result.labels.level[:4].tolist() == [[0, 0, 0], [0, 1, 0], [1, 0, 0], [1, 1, 0]]
    assert result.labels.n_levels[:4].tolist() == [[2, 2, 0]] * 4
    assert sorted(result.boundaries) == [0, 1]
    assert all(1 < cuts[0] < 19 for cuts in result.boundaries.values())
    assert (result.n_iter, result.settled, result.n_candidates) == (20, True, 150)


def test_says_when_the_cap_came_first(grid):
    result = run(grid[0], max_iter=13)
    assert (result.n_iter, result.settled) == (13, False)


def test_given_boundaries_replace_the_estimates(grid):
    X, truth = grid
    result = run(X, n_iter=3, boundaries={1: np.array([50.0]), 2: np.array([-9.0, 9.0])})
    np.testing.assert_array_equal(result.cluster, truth // 2)
    assert result.labels.level[:2].tolist() == [[0, 0, 1], [1, 0, 1]]
    np.testing.assert_array_equal(result.boundaries[2], [-9, 9])


def test_restricted_values_make_no_mode_and_join_the_lowest_group():
    rng = np.random.default_rng(0)
    x = np.r_[rng.uniform(-1, 0, 300), rng.normal(10, 1, 300), rng.normal(30, 1, 500)][:, None]
    assert run(x, n_iter=3).n_clusters == 3
    limited = run(x, n_iter=3, limits={0: (0.0, np.inf)})
    np.testing.assert_array_equal(limited.cluster, np.repeat([0, 1], [600, 500]))


def test_residual_rounds_search_only_what_is_left(monkeypatch):
    rounds = []

    def record(forest, columns, scores):
        rounds.append(select(forest, columns, scores))
        return rounds[-1].copy()

    def keep(table, cluster, *rest):
        rounds.append(cluster)
        return annotate(table, cluster, *rest)

    monkeypatch.setattr(paper, "select", record)
    monkeypatch.setattr(paper, "annotate", keep)
    run(datasets.olive_oil().X, n_iter=1, min_size=10)

    *selections, final = rounds
    expected = np.full(572, UNASSIGNED)
    for selected in selections:
        numbers = np.where(selected == UNASSIGNED, UNASSIGNED, selected + expected.max() + 1)
        expected[expected == UNASSIGNED] = numbers
    expected[expected == UNASSIGNED] = expected.max() + 1
    assert len(selections) > 1
    np.testing.assert_array_equal(final, expected)


def test_preference_sees_standardised_statistics(grid):
    X, truth = grid
    seen = []
    run(X, n_iter=1, alpha=0.01, preference=lambda s: seen.append(s) or s.size)
    (statistics,) = seen
    group = statistics.size.argmax()
    expected = [stats.l_moments(x) for x in (X / X.std(axis=0, ddof=1))[truth == 0].T]
    np.testing.assert_allclose(statistics.l_scale[group], [m.scale for m in expected], rtol=0.02)
    np.testing.assert_allclose(
        statistics.l_skewness[group], [m.skewness for m in expected], atol=0.02
    )


@pytest.mark.parametrize(
    ("preference", "message"),
    [(lambda s: s.l_scale, "one number for each"), (lambda s: s.size * np.nan, "NaN")],
)
def test_a_faulty_preference_is_named(grid, preference, message):
    with pytest.raises(ValueError, match=message):
        run(grid[0], n_iter=1, preference=preference)


def test_only_the_values_and_the_seed_matter():
    X = datasets.olive_oil().X.astype(np.float32)
    X.flags.writeable = False
    expected = run(X, n_iter=4)
    for same in (X.astype(np.float64), X.astype(np.float64) * 2.0**1000):
        assert (run(same, n_iter=4).votes != expected.votes).nnz == 0
    assert not np.array_equal(run(X, n_iter=4, seed=1).cluster, expected.cluster)


def test_memory_does_not_grow_with_iterations_or_candidates():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(20_000, 4)) + 12 * rng.integers(2, size=(20_000, 4))
    peaks = []
    run(X[:500], n_iter=10)
    for options in ({"n_iter": 10}, {"n_iter": 40}, {"n_iter": 10, "n_candidates": 2000}):
        tracemalloc.start()
        run(X, **options)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert max(peaks) < 1.5 * peaks[0]


@st.composite
def awkward_matrices(draw):
    shape = draw(st.integers(2, 900)), draw(st.integers(1, 4))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    pool = draw(
        arrays(
            float,
            st.integers(2, 12),
            elements=st.floats(allow_nan=False, allow_infinity=False),
            unique=True,
        )
    )
    X = rng.choice(pool, shape) * rng.uniform(draw(st.sampled_from([1, 0.9, -1])), 1, shape)
    X[0], X[1] = pool[0], pool[1]
    return X


@given(
    awkward_matrices(),
    st.fixed_dictionaries(
        {},
        optional={
            "alpha": st.sampled_from([1e-9, 0.5, 0.99]),
            "min_size": st.sampled_from([4, 7, 100, 10**30]),
            "gamma": st.sampled_from([1e-3, 1e9]),
            "n_candidates": st.integers(1, 30),
            "repeat_splits": st.booleans(),
            "max_depth": st.integers(1, 3),
            "max_antimodes": st.integers(1, 3),
            "quantiles": st.just((0.0, 0.5, 1.0)),
            "limits": st.sampled_from([{0: (0.0, np.inf)}, {0: (-1.0, 1.0)}]),
        },
    ),
)
def test_every_row_is_labelled_whatever_the_data(X, options):
    result = run(X, n_iter=2, **options)
    assert np.all(result.votes.sum(axis=1) == 2)
    assert np.all(result.votes[np.arange(len(X)), result.cluster] >= 1)
    assert np.all(result.labels.level < np.maximum(result.labels.n_levels, 1))
    for cuts in result.boundaries.values():
        assert np.isfinite(cuts).all()
        assert np.all(cuts[:-1] <= cuts[1:])
