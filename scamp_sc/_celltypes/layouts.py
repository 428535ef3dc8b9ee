"""Finding the types and their terms in a dict, or in a table of any usual layout."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from .sheet import Grid, below_titles, grid_of, has_labels, text_of
from .spelling import Spellings
from .terms import Term, read_terms, sign_of

Row = tuple[str, list[Term]]

_NEGATIVE_HEADER = re.compile(r"neg|minus|absent|^-$|symbolmore2", re.IGNORECASE)
_MARKER_HEADER = re.compile(r"marker|gene|feature|protein|phenotype|^pos|^neg", re.IGNORECASE)
_TYPE_HEADER = re.compile(r"cell|population|^type|^name|label", re.IGNORECASE)
_FORMS = (
    'a dict such as {"CD4 T": "CD3 CD4 CD8-"}, or a DataFrame of types × markers that holds +, - '
    "and blanks"
)


def read_rows(markers: object, spellings: Spellings) -> list[Row]:
    if isinstance(markers, Mapping | pd.Series):
        return [(text_of(name), _terms_of(each, spellings)) for name, each in markers.items()]
    if not isinstance(markers, pd.DataFrame):
        raise TypeError(
            f"`markers` must be {_FORMS}, not {type(markers).__name__}. Read a file with "
            "`pandas.read_csv` or `pandas.read_excel` first."
        )
    grid = grid_of(markers, "markers")
    if markers.empty or not grid.size:
        return []
    across, down = (_count_signed_markers(each, spellings) for each in (grid, grid.T))
    # A column of markers beside one of signs and one of types is a long table.
    is_long = grid.shape[1] > 2 and sum(map(_holds_signs, below_titles(grid)[1:].T)) == 1
    if across.max() >= max(down.max(), 1):
        return _read_signs(grid[across.argmax() :], spellings)
    if down.max() and not is_long:
        return _read_signs(below_titles(grid).T[down.argmax() :], spellings)
    return _read_lists(below_titles(grid), spellings, has_labels(markers))


def _terms_of(entry: object, spellings: Spellings) -> list[Term]:
    if isinstance(entry, Mapping):
        cells = {text_of(name): text_of(sign) for name, sign in entry.items()}
        return [Term(name, _sign(cell, name)) for name, cell in cells.items() if cell]
    if isinstance(entry, set | frozenset):
        entry = sorted(entry, key=str)
    return read_terms(text_of(entry), spellings)


def _sign(cell: str, where: str) -> int:
    sign = sign_of(cell)
    if sign is None:
        raise ValueError(
            f"`markers` holds {cell!r} for {where}. Write +, - or nothing, or 1, -1 or NaN."
        )
    return sign


def _holds_signs(cells: Iterable[str]) -> bool:
    are_signs = [sign_of(cell) is not None for cell in cells if cell]
    return 2 * sum(are_signs) > len(are_signs)


def _count_signed_markers(grid: Grid, spellings: Spellings) -> np.ndarray:
    """For each row, how many of its cells name a marker that has signs below it."""
    counts = np.zeros(len(grid), int)
    for column in grid.T:
        row = next((at for at, cell in enumerate(column) if spellings.find(cell)), None)
        if row is not None:
            counts[row] += _holds_signs(column[row + 1 :])
    return counts


def _read_signs(grid: Grid, spellings: Spellings) -> list[Row]:
    """Types × markers, with the markers in the first row."""
    header, body = grid[0], grid[1:]
    others = [at for at, name in enumerate(header) if not spellings.find(name)]
    texts = [at for at in others if not _holds_signs(body[:, at])] or others[:1]
    if not texts:
        raise ValueError("`markers` names no types. Put them in its index or its first column.")
    names = body[:, _type_column(grid, texts)]
    signed = [at for at in range(len(header)) if at not in texts]
    cells = set(body[:, signed].ravel())
    if {"0", ""} <= cells and -1 not in map(sign_of, cells):
        raise ValueError(
            "`markers` holds both 0 and blanks, so 0 may mean negative or either. Write -1 for "
            "negative, and leave the rest blank."
        )
    return [
        (
            name,
            [Term(header[at], _sign(row[at], f"{header[at]} of {name!r}")) for at in used],
        )
        for name, row in zip(names, body, strict=True)
        if (used := [at for at in signed if row[at]]) or name
    ]


def _type_column(grid: Grid, candidates: list[int]) -> int:
    """Of the columns of text, the likeliest to hold the types, and not notes or row numbers."""

    def merit(at: int) -> tuple[bool, bool, int]:
        cells = set(grid[1:, at]) - {""}
        return not all(map(str.isdigit, cells)), bool(_TYPE_HEADER.search(grid[0, at])), len(cells)

    return max(candidates, key=merit)


def _read_lists(grid: Grid, spellings: Spellings, is_labelled: bool) -> list[Row]:
    """Cells that name markers: beside their type, or below it."""
    terms = [[read_terms(cell, spellings) for cell in row] for row in grid]
    columns = range(grid.shape[1])
    known = [_known_share([row[at] for row in terms[1:] or terms], spellings) for at in columns]
    if not any(known):
        raise ValueError(
            f"No row or column of `markers` names a feature of the data, such as "
            f"{spellings.names[0]!r}. It must be {_FORMS}."
        )
    is_titled = [bool(_MARKER_HEADER.search(name)) for name in grid[0]]
    if min(known) > 0.5 and not any(is_titled):
        return [(grid[0, at], [term for row in terms[1:] for term in row[at]]) for at in columns]

    signs = [at for at in columns if _holds_signs(grid[1:, at]) and at > np.argmax(known)]
    rest = [at for at in columns if at not in signs]
    listing = [at for at in rest[1:] if known[at] > 0.5 or is_titled[at]]
    listing = listing if known[0] <= max(known[1:]) and listing else [int(np.argmax(known))]
    texts = [at for at in rest if at not in listing]
    if not texts:
        raise ValueError("`markers` names no types. Put them in its index or its first column.")
    names = grid[:, _type_column(grid, texts)]
    is_data = _known_share([terms[0][at] for at in listing], spellings) > 0
    has_header = not is_data and (is_labelled or any(is_titled))

    rows: list[Row] = []
    for number in range(has_header, len(grid)):
        found = []
        for at in listing:
            sign = -1 if has_header and _NEGATIVE_HEADER.search(grid[0, at]) else 1
            if signs and (cell := grid[number, signs[0]]):
                sign = _sign(cell, grid[number, at])
            found += [term if sign > 0 else Term(term.name, sign) for term in terms[number][at]]
        rows.append((names[number], found))
    return _gathered(rows) if all(len(found) <= 1 for _, found in rows) else rows


def _known_share(cells: list[list[Term]], spellings: Spellings) -> float:
    found = [bool(spellings.find(term.name)) for terms in cells for term in terms]
    return sum(found) / max(len(found), 1)


def _gathered(rows: list[Row]) -> list[Row]:
    """A long table has a row for each marker, and may name a type in only the first of them."""
    gathered: dict[str, list[Term]] = {}
    last = ""
    for name, terms in rows:
        last = name or last
        gathered.setdefault(last, []).extend(terms)
    return list(gathered.items())
