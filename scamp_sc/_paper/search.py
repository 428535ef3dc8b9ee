"""Phase 2: grow partition trees, at random or all of them. Their leaves are the candidates."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.settings import Settings
from .._jit import kernel, record
from .._parallel.worker import StopFlag, check_stop
from .examine import (
    DECIDE,
    MEASURE,
    MEASURE_IF_UNIMODAL,
    Bench,
    Rules,
    assess_loaded,
    load,
    new_bench,
    split_loaded,
)
from .forest import (
    MULTIMODAL,
    N_WITNESSES,
    NO_NODE,
    ROOT,
    UNIMODAL,
    UNTESTED,
    Forest,
    enlarged,
    has_room,
    new_forest,
    open_node,
    with_room,
)
from .hashing import draw_counter, uniform
from .ranks import Ranked

CANDIDATES_PER_COLUMN = 50

MOST_EXHAUSTIVE_STEPS = 20_000_000
"""An exhaustive search may visit this many nodes, repeats included..."""
MOST_EXHAUSTIVE_PROJECTIONS = 2_000_000
"""...and hold this many distinct nodes times columns."""

_FEWEST_BARREN_TREES = 100
_SPARE_CANDIDATES = 64
_DONE, _NO_ROOM, _OVER_BUDGET = 0, 1, 2

_PROGRESS = record(
    [
        (name, np.int64)
        for name in (
            "counter",
            "n_pending",
            "steps",
            "tests",
            "trees",
            "found",
            "last_fruitful_tree",
        )
    ]
)
_STEP = record([("node", np.int64), ("depth", np.int64), ("column", np.int64)])


class SearchBudgetError(RuntimeError):
    """An exhaustive search has outgrown its budget."""


class _Walk(NamedTuple):
    """A depth-first walk, which can pause while the forest is enlarged."""

    progress: NDArray[Any]  # one _PROGRESS
    pending: NDArray[Any]  # _STEP: nodes to visit, each with the column that was split to reach it
    path: NDArray[np.int64]  # the columns split on the way to the current node, from index 1
    choices: NDArray[np.int64]  # scratch for the columns that the current node may split


def candidates_wanted(settings: Settings, n_columns: int) -> int:
    """How many candidates a search looks for, repeats included; 0 for all there are."""
    if settings.exhaustive:
        return 0
    return settings.n_candidates or CANDIDATES_PER_COLUMN * n_columns


def search(columns: Ranked, settings: Settings, rng: np.random.Generator, stop: StopFlag) -> Forest:
    """Grow the forest of all rows of `columns`. Every multimodal column of the root is split."""
    n_columns, n_rows = columns.rank.shape
    rules = _rules(settings, n_rows, n_columns)
    expected = MOST_EXHAUSTIVE_PROJECTIONS // 100 if rules.exhaustive else rules.n_candidates
    forest = new_forest(n_rows, n_columns, _SPARE_CANDIDATES + min(expected, n_rows))
    bench = new_bench(n_rows, n_columns)
    walk = _Walk(
        progress=np.array([(draw_counter(rng), 0, 0, 0, 0, 0, 0)], _PROGRESS),
        pending=np.zeros(len(forest.branches), _STEP),
        path=np.zeros(n_rows + 1, np.int64),
        choices=np.zeros(n_columns, np.int64),
    )
    while (outcome := _grow(forest, columns, bench, rules, walk, stop)) == _NO_ROOM:
        forest = enlarged(forest, most_branches=rules.max_antimodes + 1)
        walk = walk._replace(pending=with_room(walk.pending, len(forest.branches) - 1))
    check_stop(stop)
    if outcome == _OVER_BUDGET:
        raise SearchBudgetError(
            f"The exhaustive search outgrew its budget of {MOST_EXHAUSTIVE_STEPS:,} steps or "
            f"{MOST_EXHAUSTIVE_PROJECTIONS // n_columns:,} distinct nodes. Search at random with "
            "`exhaustive=False`, or use a small `max_depth`, a larger `min_size` or fewer features."
        )
    return forest


def _rules(settings: Settings, n_rows: int, n_columns: int) -> Rules:
    # Plain Python types, within int64, so that there is one compiled signature.
    return Rules(
        alpha=float(settings.alpha),
        min_size=int(min(settings.min_size, n_rows + 1)),
        max_antimodes=int(min(settings.max_antimodes, n_rows)),
        max_depth=int(n_rows if settings.max_depth is None else min(settings.max_depth, n_rows)),
        n_candidates=int(candidates_wanted(settings, n_columns)),
        exhaustive=bool(settings.exhaustive),
        repeat_splits=bool(settings.repeat_splits),
    )


@kernel(allocates=False)
def _grow(
    forest: Forest, columns: Ranked, bench: Bench, rules: Rules, walk: _Walk, stop: StopFlag
) -> int:
    progress, counts, n_columns = walk.progress[0], forest.counts[0], len(walk.choices)
    while not stop[0]:
        if progress.n_pending == 0:
            if progress.trees > 0 and _is_complete(forest, rules, walk):
                return _DONE
            progress.trees += 1
            progress.n_pending = 1
            walk.pending[0].node, walk.pending[0].depth = ROOT, 0
        if rules.exhaustive and (
            progress.steps > MOST_EXHAUSTIVE_STEPS
            or counts.nodes * n_columns > MOST_EXHAUSTIVE_PROJECTIONS
        ):
            return _OVER_BUDGET
        step = walk.pending[progress.n_pending - 1]
        node, depth = step.node, step.depth
        walk.path[depth] = step.column

        # The first step only surveys the root, whose multimodal columns are those to annotate.
        is_survey = progress.steps == 0
        n_split = _split_node(forest, columns, bench, rules, walk, rules.exhaustive or is_survey)
        if n_split < 0:
            return _NO_ROOM  # the walk has not moved, so this step is taken again
        progress.steps += 1
        if is_survey:
            continue
        progress.n_pending -= 1
        for i in range(n_split):
            _descend(forest, walk, node, depth, walk.choices[i])
        if n_split == 0:
            progress.found += 1
            progress.last_fruitful_tree = progress.trees
            if not forest.nodes[node].is_candidate:
                _enrol(forest, columns, bench, rules, node)
    return _DONE


@kernel(allocates=False, inline=True)
def _split_node(
    forest: Forest, columns: Ranked, bench: Bench, rules: Rules, walk: _Walk, every_column: bool
) -> int:
    """Split the next node by one multimodal column, or by every one, and list them in `choices`.

    Returns how many they are, or -1 if the forest has no room.
    """
    if not has_room(forest, rules.max_antimodes + 1):
        return -1
    progress, choices = walk.progress[0], walk.choices
    step = walk.pending[progress.n_pending - 1]
    node, status = step.node, forest.status[step.node]
    n_choices, n_split = _list_choices(walk, status, rules, step.depth), 0
    leaf_tests = (forest.counts[0].candidates + 1) * len(choices)
    effort = MEASURE_IF_UNIMODAL if 2 * leaf_tests > progress.tests else DECIDE
    for i in range(n_choices):
        # The first multimodal column in a random order is a uniform choice among them all.
        pick = i
        if not every_column:
            pick += int(uniform(progress.counter) * (n_choices - i))
            progress.counter += 1
        column, choices[pick] = choices[pick], choices[i]
        if status[column] == UNTESTED:
            load(forest, columns, bench, node, column)
            assess_loaded(forest, bench, rules, effort)
            progress.tests += 1
        if status[column] == MULTIMODAL:
            if not has_room(forest, rules.max_antimodes + 1):
                return -1
            load(forest, columns, bench, node, column)
            split_loaded(forest, columns, bench, rules)
        if status[column] != UNIMODAL:
            choices[n_split] = column
            n_split += 1
            if not every_column:
                break
    return n_split


@kernel(allocates=False, inline=True)
def _is_complete(forest: Forest, rules: Rules, walk: _Walk) -> bool:
    """Whether to plant no more trees. A long run of trees with no leaf ends a search too."""
    progress = walk.progress[0]
    barren = progress.trees - progress.last_fruitful_tree
    return (
        progress.found >= rules.n_candidates
        or forest.nodes[ROOT].is_candidate
        or barren >= max(rules.n_candidates, _FEWEST_BARREN_TREES)
    )


@kernel(allocates=False, inline=True)
def _list_choices(walk: _Walk, status: NDArray[np.int32], rules: Rules, depth: int) -> int:
    """List the columns that may be split here and are not known to be unimodal; count them."""
    if depth >= rules.max_depth:
        return 0
    choices, count = walk.choices, np.uint64(0)
    for column in range(len(choices)):
        choices[column] = status[column] != UNIMODAL
    for level in range(0 if rules.repeat_splits else depth):
        choices[walk.path[level + 1]] = False
    for column in range(len(choices)):
        is_choice, choices[count] = choices[column], column
        count += np.uint64(is_choice)
    return np.int64(count)  # type: ignore[return-value]


@kernel(allocates=False, inline=True)
def _descend(forest: Forest, walk: _Walk, node: int, depth: int, column: int) -> None:
    progress, split = walk.progress[0], forest.splits[forest.status[node, column]]
    split.times_used += 1
    for i in range(split.n_branches):
        child = forest.branches[split.first_branch + i].child
        if child != NO_NODE:
            step = walk.pending[progress.n_pending]
            step.node, step.depth, step.column = child, depth + 1, column
            progress.n_pending += 1


@kernel(allocates=False)
def _enrol(forest: Forest, columns: Ranked, bench: Bench, rules: Rules, node: int) -> None:
    """Make a leaf a candidate. Its score reads every column, those split above it too."""
    for column in range(len(bench.measured_node)):
        if bench.measured_node[column] != node:
            load(forest, columns, bench, node, column)
            assess_loaded(forest, bench, rules, MEASURE)
    size, counts = open_node(forest, columns.rank, node), forest.counts[0]
    forest.nodes[node].is_candidate = True
    forest.candidates[counts.candidates, 0] = node
    for i in range(N_WITNESSES):
        forest.candidates[counts.candidates, 1 + i] = forest.rows[0, i * size // N_WITNESSES]
    counts.candidates += 1
