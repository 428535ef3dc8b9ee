"""Columns that an export leaves among the markers, known by their names or by their values."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from ..._messages import warn
from ..._names import listed
from ..converted import TAG
from ..counts import whole_share
from .gaps import ends_of_runs

Column = NDArray[np.floating]

_TIME = "a time channel"
_ROWS = "row numbers"
_GROUPS = "sample or cluster numbers"
_MAP = "coordinates on a map"
_TOTALS = "totals"
_PULSE = "a mass cytometer's quality checks"
_BARCODES = "sample barcodes"


def _made_of(words: str, fillers: str) -> re.Pattern[str]:
    """Names that are one of `words`, with nothing around it but fillers, digits and punctuation."""
    padding = rf"(?:{fillers}|ids?|no|nr|num|number|index|idx|[\W\d_])*"
    return re.compile(rf"{padding}(?:{words})s?{padding}", re.IGNORECASE)


# Whole names only: ID2, Clusterin, "MHC class II" and "Blood group A" are real markers,
# and "row" and SUM1 are genes.
_NAMES = {
    _TIME: re.compile(r"\s*time(stamp)?\s*", re.IGNORECASE),
    _ROWS: re.compile(
        r"unnamed: 0(\.\d+)?|level_0|\s*(id|index|((orig|original)[\W_]*)?"
        r"(row(?!$)|event|cell|object)[\W_]*(id|no|nr|num|number|index)?\W*)\s*",
        re.IGNORECASE,
    ),
    _GROUPS: _made_of(
        "sample|batch|donor|patient|subject|file|well|plate|slide|image|roi|fov|condition|group|"
        "replicate|cluster|clustering|leiden|louvain|flowsom|phenograph|label|gate|"
        r"population|cell[\W_]?type|time[\W_]?point",
        "meta|orig|seurat|flowsom|som|leiden|louvain|phenograph|cell|res|name|code",
    ),
    _MAP: _made_of(
        r"(?:t|opt|vi|bh|fit)[\W_]?sne|umap|phate|pacmap|trimap|embedsom|diffmap|centroid",
        "x|y|z|dim|axis|cuda|opt",
    ),
    _TOTALS: re.compile(r"\W*((grand|row)[\W_]*)?(total|sum)s?([\W_]*counts)?\W*", re.IGNORECASE),
    _BARCODES: TAG,
    _PULSE: re.compile(r"event[\W_]?length", re.IGNORECASE),
}
# FlowJo appends a run's code, as in UMAP_1_K7QX.
_RUN_OF_A_MAP = re.compile(r"(?<![a-z])(t-?sne|umap)[\W_]*([xy12]|of)(?![a-z])", re.IGNORECASE)
_PLACE = "(?:position|pos|coord|coordinate|cent(?:er|re|roid)|location|global|local|cell|px|[uµμ]m)"
_PLACE_ON_A_SLIDE = re.compile(
    rf"({_PLACE}[\W_]*)+[xy]([\W_]+{_PLACE})*\W*|[xy]([\W_]+{_PLACE})+\W*", re.IGNORECASE
)
# Barcodes come in sets: palladium with no antibody, or CD45 or B2M on one metal after another.
_PALLADIUM = r"1(0[24568]|10)"
_BARCODE = re.compile(
    rf"([\W_]*(pd[\W_]?{_PALLADIUM}|{_PALLADIUM}[\W_]?pd)(d[id])?)+[\W_]*|"
    r"(.*[\W_])?((bc|mcb)([\W_]?\d{1,3})?|barcod[a-z]*\d*)([\W_].*)?",
    re.IGNORECASE,
)
_ON_EVERY_CELL = re.compile(r"(?<![a-z])(cd45|b2m|cd298)(?![a-z\d]|\.[12]|[\W_]r)", re.IGNORECASE)
_PULSE_SHAPE = {"Center", "Offset", "Width", "Residual"}  # alone, each may be a measurement
_TIME_WORD = re.compile(r"(?<![a-z])time(stamp)?(?![a-z])", re.IGNORECASE)
_CD_NUMBER = re.compile(r"(?<![a-z])cd\d", re.IGNORECASE)

_MOSTLY = 0.9
_ROWS_A_GROUP = 5  # at least, on average
_FEWEST_TO_TELL_EVEN = 200
_HANDFUL = 20
_MOST_CODES = 100


def warn_of_bookkeeping(
    features: Sequence[str], leading: NDArray[np.floating], sample: NDArray[np.float64] | None
) -> NDArray[np.bool_]:
    """Name the columns that seem to be no markers, and return a mask of them.

    `leading` has each column's first rows, and `sample` rows from all over the table, in order.
    Genes come without a sample: a rare one would pass for a group's number.
    """
    found: dict[int, str] = {}

    def note(kind: str, marks: Iterable[object], most: float = len(features) / 2) -> None:
        columns = list(compress(range(len(features)), marks))
        # What most columns share is the table's nature, such as ranks, or a UMAP and no more.
        if len(columns) <= most:
            found.update({column: kind for column in columns if column not in found})

    for kind, pattern in _NAMES.items():
        note(kind, map(pattern.fullmatch, features), most=len(features) - 1)
    note(_MAP, map(_RUN_OF_A_MAP.search, features), most=len(features) - 1)
    note(_MAP, map(_PLACE_ON_A_SLIDE.fullmatch, features))
    for matches, fewest in ((_BARCODE.fullmatch, 2), (_ON_EVERY_CELL.search, 3)):
        if sample is not None and sum(map(bool, marks := list(map(matches, features)))) >= fewest:
            note(_BARCODES, marks, most=len(features) - 1)
    if _PULSE_SHAPE.issubset(features):
        note(_PULSE, (name in _PULSE_SHAPE for name in features))
    with np.errstate(over="ignore", invalid="ignore"):
        if sample is not None:
            note(_TIME, map(_is_clock, features, sample))
        note(_ROWS, _step_evenly(leading))
        if sample is not None and sample.shape[1] >= 2 * _ROWS_A_GROUP:
            note(_ROWS, map(_is_spread_like_row_numbers, sample))
            note(_TIME, map(_rises_steadily, sample))
            note(_GROUPS, map(_comes_in_blocks, sample))
            note(_GROUPS, _are_codes(features, sample))
            note(_TOTALS, _sum_up_the_rest(sample, list(found)))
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


def _step_evenly(columns: NDArray[np.floating]) -> NDArray[np.bool_]:
    """True of row numbers, transformed or not. A sorted marker rises by uneven steps."""
    even = np.count_nonzero(columns, axis=1) >= _MOSTLY * columns.shape[1]  # spares most genes
    steps = np.diff(columns[even])
    even[even] = (np.abs(np.diff(steps)) < 0.1 * np.abs(steps[:, 1:])).mean(axis=1) >= _MOSTLY
    return np.asarray(even)


def _is_spread_like_row_numbers(column: Column) -> bool:
    """Whole numbers, all different and evenly spread, as after shuffling or gating."""
    if whole_share(column) < 1 or len(ascending := np.unique(column)) < len(column):
        return False
    if len(column) < _FEWEST_TO_TELL_EVEN:
        return bool(np.ptp(column) < len(column) / _MOSTLY)
    return _is_even(ascending)


def _rises_steadily(column: Column) -> bool:
    """True of a clock. A sorted marker lingers at its peaks."""
    never_falls = column[0] < column[-1] and bool((column[1:] >= column[:-1]).all())
    return never_falls and len(np.unique(column)) >= _FEWEST_TO_TELL_EVEN and _is_even(column)


def _is_even(ascending: Column) -> bool:
    line = np.linspace(ascending[0], ascending[-1], len(ascending))
    return bool(np.abs(ascending - line).max() < 0.05 * np.ptp(ascending))


def _comes_in_blocks(column: Column) -> bool:
    """One value for each run of rows. A sorted marker has runs of one row in its tails."""
    lengths = np.diff(ends_of_runs(column))
    return len(lengths) > 1 and _mostly(lengths >= _ROWS_A_GROUP)


def _are_codes(features: Sequence[str], sample: NDArray[np.float64]) -> list[bool]:
    """Which columns hold a few whole numbers, where measurements do not."""
    whole = np.count_nonzero(sample == np.rint(sample), axis=1)
    zeros, n_rows = np.count_nonzero(sample == 0, axis=1), sample.shape[1]
    if whole.max() < n_rows:
        return []
    among_fractions = np.mean(whole - zeros < (n_rows - zeros) / 2) >= 0.5
    among_channels = np.mean(np.median(sample, axis=1) > _MOST_CODES) >= 0.5

    def is_a_code(name: str, column: Column) -> bool:
        if whole_share(column) < 1 or _CD_NUMBER.search(name):
            return False
        codes, sizes = np.unique(column, return_counts=True)
        # Codes count up with few gaps, or number a handful of groups in any way.
        is_compact = len(codes) <= _HANDFUL or np.ptp(codes) < len(codes) / _MOSTLY
        if not (is_compact and 1 < len(codes) <= n_rows / _ROWS_A_GROUP):
            return False
        # Among whole numbers, it could be a dim marker: but that has a peak, and thin tails.
        is_flat = sizes.min() >= _ROWS_A_GROUP and len(codes) <= _MOST_CODES
        is_no_count = codes[0] > 0 and sample.max() > _MOST_CODES
        return bool(among_fractions or (is_flat and (among_channels or is_no_count)))

    return list(map(is_a_code, features, sample))


def _sum_up_the_rest(sample: NDArray[np.float64], others: list[int]) -> NDArray[np.bool_]:
    """Which column is each row's total, leaving aside the `others`, which are no markers."""
    rows = sample[:, :: -(-sample.shape[1] // _FEWEST_TO_TELL_EVEN)]
    halves = np.delete(rows, others, axis=0).sum(axis=0) / 2
    is_total = (np.abs(rows - halves) < 0.002 * np.abs(halves)).mean(axis=1) >= _MOSTLY
    return is_total & (len(sample) - len(others) > 2)


def _mostly(marks: NDArray[np.bool_]) -> bool:
    return bool(np.count_nonzero(marks) >= _MOSTLY * len(marks))
