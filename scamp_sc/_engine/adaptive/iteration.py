"""One iteration: noise, split, merge, and a cluster for every row."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..parallel.blas import one_blas_thread
from ..parallel.worker import StopFlag, check_stop
from ..settings import Settings
from .prepare.units import Units
from .search.grow import scaled_min_size, split
from .search.merge import merge
from .search.workspace import Sighting, Workspace

MOST_ROWS = 1 << 17
"""An iteration searches a fresh sample of this many rows at most. The rest follow its cuts."""

_BLOCK_VALUES = 1 << 16


class Problem(NamedTuple):
    X: NDArray[np.floating]
    searchable: NDArray[np.int64] | None  # None: every row
    columns: Units
    settings: Settings


class Partition(NamedTuple):
    cluster: NDArray[np.unsignedinteger]
    sightings: NDArray[np.float64]  # a row for each `Sighting`, in the input's units


def iterate(problem: Problem, number: int, stop: StopFlag) -> Partition:
    X, searchable, columns, settings = problem
    rng = np.random.default_rng([settings.seed, number])
    rows = sample_rows(len(X), searchable, rng)
    settings = replace(settings, min_size=scaled_min_size(settings.min_size, len(rows) / len(X)))
    space = Workspace(columns.noisy(X[rows], rng), settings, rng, stop)
    with one_blas_thread():
        groups = merge(space, split(space))
    cluster = np.zeros(len(X), np.min_scalar_type(len(groups)))
    if len(rows) < len(X) and len(groups) > 1:
        cluster = space.gates.follow(_plain_blocks(X, columns, stop), groups)
    for index, group in enumerate(groups):
        cluster[rows[group.rows]] = index
    return Partition(cluster, _in_input_units(space.sightings, columns))


def sample_rows(
    n: int, searchable: NDArray[np.int64] | None, rng: np.random.Generator
) -> NDArray[np.int64]:
    count = n if searchable is None else len(searchable)
    rows = np.arange(count) if count <= MOST_ROWS else rng.choice(count, MOST_ROWS, replace=False)
    rows.sort()
    return rows if searchable is None else searchable[rows]


def _plain_blocks(
    X: NDArray[np.floating], columns: Units, stop: StopFlag
) -> Iterator[NDArray[np.float64]]:
    step = max(1, _BLOCK_VALUES // X.shape[1])
    for start in range(0, len(X), step):
        check_stop(stop)
        yield columns.plain(X[start : start + step])


def _in_input_units(sightings: list[Sighting], columns: Units) -> NDArray[np.float64]:
    table = np.array(sightings).reshape(-1, len(Sighting._fields))
    column, places = table[:, :1], table[:, 1:4]
    places[:] = columns.to_input_units(column.astype(np.int64), places)
    return table
