"""Columns that an export leaves among the markers, known by their names or by their values."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from ..._messages import warn
from ..._names import listed
from ..counts import whole_share

Column = NDArray[np.floating]

_TIME = "a time channel"
_ROWS = "row numbers"
_GROUPS = "sample or cluster numbers"
_MAP = "coordinates on a map"
_TOTALS = "totals"


def _made_of(words: str, fillers: str) -> re.Pattern[str]:
    """Names that are one of `words`, with nothing around it but fillers, digits and punctuation."""
    padding = rf"(?:{fillers}|ids?|no|nr|num|number|index|idx|[\W\d_])*"
    return re.compile(rf"{padding}(?:{words})s?{padding}", re.IGNORECASE)


# Whole names only: ID2, Clusterin, "MHC class II" and "Blood group A" are real markers.
_NAMES = {
    _TIME: re.compile(r"\s*time(stamp)?\s*", re.IGNORECASE),
    _ROWS: re.compile(
        r"unnamed: 0(\.\d+)?|level_0|\s*(id|index|((orig|original)[\W_]*)?(row|event|cell|object)"
        r"[\W_]*(id|no|nr|num|number|index)?\W*)\s*",
        re.IGNORECASE,
    ),
    _GROUPS: _made_of(
        "sample|batch|donor|patient|subject|file|well|plate|slide|image|roi|fov|condition|group|"
        "replicate|cluster|clustering|leiden|louvain|flowsom|phenograph|label|gate",
        "meta|orig|seurat|flowsom|som|leiden|louvain|phenograph|cell|res|name|code",
    ),
    _MAP: _made_of(
        r"(?:t|opt|vi|bh|fit)[\W_]?sne|umap|phate|pacmap|trimap|embedsom|diffmap|centroid",
        "x|y|z|dim|axis|cuda|opt",
    ),
    _TOTALS: _made_of("total|sum", "grand|row|counts"),
}
# FlowJo appends a run's code, as in UMAP_1_K7QX.
_RUN_OF_A_MAP = re.compile(r"(?<![a-z])(t-?sne|umap)[\W_]*([xy12]|of)(?![a-z])", re.IGNORECASE)
_TIME_WORD = re.compile(r"(?<![a-z])time(stamp)?(?![a-z])", re.IGNORECASE)
_CD_NUMBER = re.compile(r"(?<![a-z])cd\d", re.IGNORECASE)

_MOSTLY = 0.9
_ROWS_A_GROUP = 5  # at least, on average
_FEWEST_TO_TELL_EVEN = 200


def warn_of_bookkeeping(
    features: Sequence[str], leading: Iterable[Column], sample: Sequence[Column] | None
) -> NDArray[np.bool_]:
    """Name the columns that seem to be no markers, and return a mask of them.

    `leading` has each column's first rows, and `sample` rows from all over the table, in order.
    Genes come without a sample: a rare one would pass for a group's number.
    """
    found: dict[int, str] = {}

    def note(kind: str, marks: Iterable[object]) -> None:
        columns = list(compress(range(len(features)), marks))
        # What most columns share is the table's nature, such as ranks, or a UMAP and no more.
        if len(columns) <= len(features) / 2:
            found.update({column: kind for column in columns if column not in found})

    def note_values(kind: str, test: Callable[[Column], bool], columns: Iterable[Column]) -> None:
        note(kind, (len(column) >= 2 * _ROWS_A_GROUP and test(column) for column in columns))

    for kind, pattern in _NAMES.items():
        note(kind, map(pattern.fullmatch, features))
    note(_MAP, map(_RUN_OF_A_MAP.search, features))
    with np.errstate(over="ignore", invalid="ignore"):
        if sample is not None:
            note(_TIME, map(_is_clock, features, sample))
        note_values(_ROWS, _steps_evenly, leading)
        if sample is not None:
            note_values(_ROWS, _is_spread_like_row_numbers, sample)
            note_values(_GROUPS, _comes_in_blocks, sample)
            if sum(whole_share(column[column != 0]) < 0.5 for column in sample) >= len(sample) / 2:
                note(_GROUPS, map(_is_a_code, features, sample))
    if found:
        _warn({features[column]: found[column] for column in sorted(found)})
    return np.isin(np.arange(len(features)), list(found))


def _warn(kinds: dict[str, str]) -> None:
    findings = []
    for kind in dict.fromkeys(kinds.values()):
        names = [name for name in kinds if kinds[name] == kind]
        findings.append(f"{listed(names)} {'looks' if len(names) == 1 else 'look'} like {kind}")
    warn(
        f"{'; '.join(findings)}. Such a column is used as if it were a marker, and can split real "
        "populations. Name the markers with `features` or `mask_var`."
    )


def _is_clock(name: str, column: Column) -> bool:
    # "survival time" is a measurement; an instrument's clock rises from row to row.
    return bool(_TIME_WORD.search(name) and len(column) > 1 and _mostly(np.diff(column) >= 0))


def _steps_evenly(column: Column) -> bool:
    """True of row numbers, transformed or not. A sorted marker rises by uneven steps."""
    steps = np.diff(column)
    return _mostly(np.abs(np.diff(steps)) < 0.1 * np.abs(steps[1:]))


def _is_spread_like_row_numbers(column: Column) -> bool:
    """Whole numbers, all different and evenly spread, as after shuffling or gating."""
    if whole_share(column) < 1 or len(ascending := np.unique(column)) < len(column):
        return False
    size, span = len(ascending), ascending[-1] - ascending[0]
    if size < _FEWEST_TO_TELL_EVEN:
        return bool(span < size / _MOSTLY)
    distance = np.abs((ascending - ascending[0]) / span - np.linspace(0, 1, size)).max()
    return bool(distance < 0.1)


def _comes_in_blocks(column: Column) -> bool:
    """One value for each run of rows. A sorted marker has runs of one row in its tails."""
    edges = np.flatnonzero(np.r_[True, column[1:] != column[:-1], True])
    return len(edges) > 2 and _mostly(np.diff(edges) >= _ROWS_A_GROUP)


def _is_a_code(name: str, column: Column) -> bool:
    """A few whole numbers, in a table whose measurements are not whole."""
    if whole_share(column) < 1 or _CD_NUMBER.search(name):
        return False
    codes = np.unique(column)
    # Codes count up with few gaps, or number a handful of groups in any way.
    is_compact = len(codes) > 1 and (len(codes) <= 20 or np.ptp(codes) < len(codes) / _MOSTLY)
    return bool(is_compact and len(codes) * _ROWS_A_GROUP <= len(column))


def _mostly(marks: NDArray[np.bool_]) -> bool:
    return bool(np.count_nonzero(marks) >= _MOSTLY * len(marks))
