"""What a table lacks without saying so: a sample's marker, or a cell's counts."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._core.cells import Cells
from ..._messages import counted, warn
from ..._names import listed
from ..counts import whole_share
from .summaries import RowNames

Sample = NDArray[np.float64]  # columns × rows from all over the table, in order

_SAMPLE_KEY = re.compile(
    r"(sample|batch|donor|patient|subject|file|panel|dataset|library|study|orig.ident)s?"
    r"[\W_]*(id|name|key)?",
    re.IGNORECASE,
)
_FEWEST_FILLED = 30  # of the sampled rows
_RARE = 0.01
_COMMON = 0.7  # a marker that is zero this often can be so in a whole sample
_LONG_RUN = 0.1  # of the rows
_POPULATION = 0.05  # of the rows
_NEARLY_EMPTY = 0.1  # rows with one marker, for each row with none


def sample_columns(obs: pd.DataFrame) -> list[pd.Series]:
    """The columns that by their names hold each row's sample."""
    if not isinstance(obs, pd.DataFrame):  # `read_lazy` leaves it on disk
        return []
    return [obs.iloc[:, at] for at, key in enumerate(obs) if _SAMPLE_KEY.fullmatch(str(key))]


def samples_in(
    obs: pd.DataFrame, rows: NDArray[np.bool_], sampled: NDArray[np.intp]
) -> dict[str, NDArray[np.intp]]:
    """By a sample's description, which of the `sampled` among the marked rows are its own."""
    places = sampled if rows.all() else np.flatnonzero(rows)[sampled]
    samples = {}
    for column in sample_columns(obs):
        codes, names = pd.factorize(column.iloc[places])
        for code in np.flatnonzero(np.bincount(codes + 1)[1:] >= _FEWEST_FILLED):
            samples[f"{column.name} {str(names[code])!r}"] = np.flatnonzero(codes == code)
    return samples


def warn_of_filled_gaps(
    features: Sequence[str], sample: Sample, samples: dict[str, NDArray[np.intp]]
) -> None:
    where: dict[int, str] = {}
    for name, rows in samples.items():
        is_constant = (sample[:, rows] == sample[:, rows[:1]]).all(axis=1)
        for column in np.flatnonzero(is_constant).tolist():
            rest = np.delete(sample[column], rows)
            if np.count_nonzero(rest == sample[column, rows[0]]) < _COMMON * len(rest):
                where.setdefault(column, f"all of {name}")
    for column in range(len(features)):
        if column not in where and _has_a_filled_run(column, sample):
            where[column] = "a long run of rows"
    if where:
        warn(
            f"{listed(features[column] for column in sorted(where))}: "
            f"{where[min(where)]} holds one and the same value, as when a sample lacks a marker "
            "and the gap was filled. Those rows would get clusters of their own. Name the markers "
            "that every sample has with `features`."
        )


def ends_of_runs(column: NDArray[np.floating]) -> NDArray[np.intp]:
    """Where each run of equal values starts, and where the last one ends."""
    return np.flatnonzero(np.concatenate([[True], column[1:] != column[:-1], [True]]))


def _has_a_filled_run(place: int, sample: Sample) -> bool:
    """Whether a run of equal values is far too long for how common that value is elsewhere."""
    column = sample[place]
    edges = ends_of_runs(column)
    longest = np.diff(edges).argmax()
    start, end = edges[longest : longest + 2]
    if len(sample) == 1 or not _FEWEST_FILLED <= end - start < len(column):
        return False
    rest = np.r_[column[:start], column[end:]]
    if (rest[1:] >= rest[:-1]).all() or (rest[1:] <= rest[:-1]).all():
        return False  # the table is sorted by this marker
    # Where zeros are common, a population or an image can hold a shorter run of them.
    is_long = end - start >= _LONG_RUN * len(column)
    if np.mean(rest == column[start]) >= (0.5 if is_long else _RARE):
        return False
    # A sample holds many kinds of cell. A population is narrow in the markers that tell it apart.
    others = np.delete(sample, place, axis=0)
    with np.errstate(over="ignore", invalid="ignore"):
        return bool(np.mean(others[:, start:end].std(axis=1) < others.std(axis=1) / 2) < 1 / 3)


def warn_of_rows_without_counts(
    cells: Cells,
    markers: NDArray[np.intp],
    sample: Sample,
    is_raw: bool,
    names_of: RowNames,
) -> None:
    """Name the rows in which all `markers` are zero, unless sparse markers explain them."""
    is_zero = sample == 0
    rarest_first = markers[np.argsort(is_zero.sum(axis=1))]
    n_positive = np.concatenate(cells.map(partial(_count_to_two, columns=rarest_first)))
    empty = np.flatnonzero(n_positive == 0)
    is_zero = is_zero[:, ~is_zero.all(axis=0)]
    if not (len(empty) and is_zero.size):
        return
    share = len(empty) / len(cells)
    if np.prod(is_zero.mean(axis=1)) >= _RARE * share:
        return
    # Among transformed values, they may be a population, or the dimmest of many dim cells.
    are_counts = is_raw and whole_share(sample.ravel()) > 0.5
    if not are_counts and (
        share > _POPULATION or np.mean(n_positive == 1) >= _NEARLY_EMPTY * share
    ):
        return
    warn(
        f"No counts at all in {counted(len(empty), 'row')}: {listed(names_of(empty))}. They "
        "are used as cells that lack every marker. If they are empty droplets or failed "
        "measurements, leave them out with `mask_obs`."
    )


def _count_to_two(block: NDArray[np.floating], columns: NDArray[np.intp]) -> NDArray[np.uint8]:
    """How many of these columns are not zero in each row, where 2 stands for more as well."""
    counts = (block[:, columns[:2]] != 0).astype(np.uint8) @ np.ones(len(columns[:2]), np.uint8)
    few = np.flatnonzero(counts < 2)
    counts[few] = np.count_nonzero(block[few][:, columns], axis=1).clip(max=2)
    return np.asarray(counts)
