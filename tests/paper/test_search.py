"""The compiled search, against one written straight from the paper."""

from collections import Counter, defaultdict
from dataclasses import replace

import diptest
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scamp_sc import stats
from scamp_sc._core.settings import Settings
from scamp_sc._paper import search as search_module
from scamp_sc._paper.boundaries import estimate_boundaries
from scamp_sc._paper.forest import ROOT, open_node
from scamp_sc._paper.noise import add_noise
from scamp_sc._paper.ranks import narrow
from scamp_sc._paper.score import score
from scamp_sc._paper.search import SearchBudgetError, search
from scamp_sc._paper.select import UNASSIGNED, select
from scamp_sc._paper.standard import Standardised
from scamp_sc._parallel.worker import new_stop_flag
from scamp_sc.stats._null import dip_pvalue


class PlainSearch:
    """Every tree, with each column sorted and tested anew at each node."""

    def __init__(self, values, is_floor, is_ceiling, options):
        self.values, self.is_floor, self.is_ceiling = values, is_floor, is_ceiling
        self.options, self.leaves, self.cuts = options, set(), defaultdict(list)
        self.root = np.arange(values.shape[1])
        self.visit(self.root, ())

    def free(self, rows, column):
        rows = rows[~(self.is_floor | self.is_ceiling)[column, rows]]
        return np.sort(self.values[column, rows])

    def pvalue(self, rows, column):
        x = self.free(rows, column)
        if len(x) < self.options.min_size:
            return 1.0
        return dip_pvalue(diptest.dipstat(x, allow_zero=False), len(x), 1)

    def find_cuts(self, x):
        if len(x) >= 400:
            cuts = stats.taut_string(x).cuts
            return cuts if len(cuts) else stats.kmedians(x, 2).cuts
        k = 2
        while k < 4 and len(x) >= 4 * k and stats.dip_test(x, k).pvalue < self.options.alpha / k:
            k += 1
        return stats.kmedians(x, k).cuts

    def visit(self, rows, path):
        options = self.options
        columns = [
            column
            for column in range(len(self.values))
            if (options.repeat_splits or column not in path)
            and len(path) != options.max_depth
            and self.pvalue(rows, column) < options.alpha
        ]
        if not columns:
            self.leaves.add(frozenset(rows.tolist()))
        for column in columns:
            cuts = self.find_cuts(self.free(rows, column))
            if len(cuts) > options.max_antimodes:
                continue
            self.cuts[column].append(cuts)
            groups = np.searchsorted(cuts, self.values[column, rows])
            for group in range(len(cuts) + 1):
                if np.sum(groups == group) >= options.min_size:
                    self.visit(rows[groups == group], (*path, column))

    def scores(self, leaves):
        leaves = [np.array(sorted(leaf)) for leaf in leaves]
        columns = range(len(self.values))
        total = np.array([min(self.pvalue(rows, c) for c in columns) for rows in leaves])
        moments = np.abs(
            [
                [stats.l_moments(x, min(2, len(x) // 2 - 2))[1:] for x in self.values[:, rows]]
                for rows in leaves
            ]
        )
        for summary in (moments.max(axis=1), moments.sum(axis=1)):
            total += (1 - summary / summary.max(axis=0)).sum(axis=1) / 2
        return total

    def boundaries(self):
        found = {}
        for column, splits in self.cuts.items():
            if self.pvalue(self.root, column) < self.options.alpha:
                counts = Counter(map(len, splits))
                usual = min(counts, key=lambda n_cuts: (-counts[n_cuts], n_cuts))
                found[column] = np.median([cuts for cuts in splits if len(cuts) == usual], axis=0)
        return found


def blobs(seed, n_rows, n_columns):
    rng = np.random.default_rng(seed)
    centres = 5 * rng.integers(3, size=(5, n_columns))
    return centres[rng.integers(5, size=n_rows)] + rng.normal(size=(n_rows, n_columns))


def run(X, options, seed=0):
    table, rng = Standardised.of(X, options.limits), np.random.default_rng(seed)
    columns = add_noise(table, options.gamma, rng, new_stop_flag())
    return table, columns, search(columns, options, rng, new_stop_flag())


def leaves_of(forest, columns):
    nodes = forest.candidates[: forest.counts["candidates"][0], 0].tolist()
    return [frozenset(forest.rows[0, : open_node(forest, columns.rank, n)].tolist()) for n in nodes]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"repeat_splits": True, "alpha": 0.1},
        {"max_depth": 1},
        {"max_antimodes": 1},
        {"limits": {0: (0.0, np.inf), 1: (-0.5, 10.0)}},
        {"min_size": 4, "alpha": 0.6},
    ],
    ids=lambda changes: "+".join(changes) or "defaults",
)
@settings(max_examples=12)
@given(st.integers(0, 2**32), st.integers(60, 1200))
def test_exhaustive_search_matches_the_plain_one(changes, seed, n_rows):
    X, options = blobs(seed, n_rows, 3), Settings(exhaustive=True, **changes)
    table, columns, forest = run(X, options)
    floor, ceiling = np.array([options.limits.get(c, (-np.inf, np.inf)) for c in range(3)]).T
    plain = PlainSearch(columns.values, (floor >= X).T, (ceiling <= X).T, options)

    leaves = leaves_of(forest, columns)
    assert Counter(leaves) == Counter(plain.leaves)

    boundaries = estimate_boundaries(forest, table)
    assert boundaries.keys() == plain.boundaries().keys()
    for column, cuts in plain.boundaries().items():
        expected = cuts * X[:, column].std(ddof=1) + np.sort(X[:, column])[n_rows // 2]
        np.testing.assert_allclose(boundaries[column], expected, atol=1e-9)

    scores, expected = score(forest, None), np.full(n_rows, UNASSIGNED)
    np.testing.assert_allclose(scores, plain.scores(leaves) if leaves else [], atol=1e-6)
    for best in np.argsort(-scores, kind="stable"):
        if np.all(expected[list(leaves[best])] == UNASSIGNED):
            expected[list(leaves[best])] = expected.max() + 1
    np.testing.assert_array_equal(select(forest, columns, scores), expected)


@pytest.mark.parametrize("seed", range(3))
def test_a_long_random_search_finds_the_whole_forest(seed):
    X = blobs(seed, 700, 4)
    _, columns, everything = run(X, Settings(exhaustive=True))
    _, _, sampled = run(X, Settings(n_candidates=50_000))
    assert set(leaves_of(sampled, columns)) == set(leaves_of(everything, columns))


def test_trees_pick_uniformly_among_multimodal_columns_until_enough_are_found():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 6))
    X[:500, [0, 1, 4]] += 20
    _, _, forest = run(X, Settings(n_candidates=6000, max_depth=1))
    splits = forest.status[ROOT]
    assert np.flatnonzero(splits > 0).tolist() == [0, 1, 4]
    picks = forest.splits["times_used"][splits[splits > 0]]
    assert picks.sum() == 3000  # two leaves a tree
    np.testing.assert_allclose(picks, 1000, atol=100)


def test_a_column_that_no_tree_picked_still_has_boundaries():
    X = np.random.default_rng(0).normal(size=(600, 5)) + np.repeat([0, 20], 300)[:, None]
    table, _, forest = run(X, Settings(n_candidates=1))
    assert sorted(estimate_boundaries(forest, table)) == [0, 1, 2, 3, 4]


def test_enlarging_the_forest_changes_nothing(monkeypatch):
    X, options = blobs(0, 500, 8), Settings(min_size=10)
    monkeypatch.setattr(search_module, "_SPARE_CANDIDATES", 10_000)
    _, columns, roomy = run(X, options)
    monkeypatch.setattr(search_module, "_SPARE_CANDIDATES", 1 - 50 * 8)
    _, _, cramped = run(X, options)
    assert leaves_of(cramped, columns) == leaves_of(roomy, columns)
    np.testing.assert_array_equal(score(cramped, None), score(roomy, None))


def test_a_search_without_leaves_ends():
    X = np.repeat([[0.0], [10.0]], 20, axis=0) + np.random.default_rng(0).random((40, 1))
    assert run(X, Settings())[2].counts["candidates"] == 0


def test_an_exhaustive_search_says_when_it_is_over_budget():
    # Unimodal in most columns, which spends the budget of nodes at little cost.
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 1000))
    X[:, :14] += 20 * rng.integers(2, size=(400, 14))
    options = Settings(exhaustive=True, alpha=0.001)
    with pytest.raises(SearchBudgetError, match="exhaustive=False"):
        run(X, options)
    assert run(X, replace(options, max_depth=1))[2].counts["candidates"] >= 28


@given(st.integers(0, 2**32), st.integers(2, 300), st.floats(0, 1))
def test_narrowed_columns_are_those_of_the_subset(seed, n_rows, share):
    rng, X = np.random.default_rng(seed), blobs(seed, n_rows, 3)
    columns = add_noise(Standardised.of(X, {1: (0.0, 9.0)}), 4.0, rng, new_stop_flag())
    rows = np.flatnonzero(rng.random(n_rows) < share)
    values, rank = columns.values[:, rows], columns.rank[:, rows]

    narrowed = narrow(columns, rows)
    np.testing.assert_array_equal(narrowed.values, values)
    np.testing.assert_array_equal(narrowed.rank, rank.argsort().argsort())
    assert narrowed.free[1].tolist() == [np.sum(X[rows, 1] <= 0), np.sum(X[rows, 1] < 9)]
