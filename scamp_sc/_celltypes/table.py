"""A user's marker table, checked and matched to the data's columns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._messages import warn
from .._names import listed, suggest
from .layouts import read_rows
from .spelling import Spellings
from .terms import Term

UNKNOWN = "unknown"
_MOST_SUGGESTIONS = 8


class MarkerTable(NamedTuple):
    types: list[str]
    columns: NDArray[np.intp]  # each marker's place among the data's names
    signs: NDArray[np.int8]  # types × markers: 1, -1, or 0 where the type does not say


def read_table(markers: object, names: Sequence[str], *, genes: bool, where: str) -> MarkerTable:
    """`markers` in any of its forms. `names` are the data's, which messages call `where`."""
    spellings = Spellings(names, genes=genes)
    signs: dict[str, dict[int, int]] = {}
    missing: dict[str, None] = {}
    for name, terms in read_rows(markers, spellings):
        terms = [term for term in terms if term.sign]
        if not name and not terms:
            continue
        lacking = [term.name for term in terms if not spellings.find(term.name)]
        found = _signs_by_column(name, terms, spellings, where)
        _check_type(name, terms, signs.setdefault(name, found) == found)
        # What is left of "CD19+ CD3-" without CD19 would take every cell that is no T cell.
        if max(found.values(), default=-2) < max((term.sign for term in terms), default=0):
            raise ValueError(
                f"The type {name!r} is left with no {'positive ' if found else ''}marker. "
                f"{_lacks(lacking, names, where)} Give it another marker, or take it out."
            )
        missing |= dict.fromkeys(lacking)
    if not signs:
        raise ValueError('`markers` is empty. Give at least one type, as in {"T": "CD3"}.')
    if missing:
        warn(f"{_lacks(list(missing), names, where)} The types go by their other markers.")
    columns = sorted({column for row in signs.values() for column in row})
    matrix = [[row.get(column, 0) for column in columns] for row in signs.values()]
    return MarkerTable(list(signs), np.array(columns, np.intp), np.array(matrix, np.int8))


def count_found(markers: object, names: Sequence[str], *, genes: bool) -> int:
    """How many of the table's terms these names serve."""
    spellings = Spellings(names, genes=genes)
    try:
        rows = read_rows(markers, spellings)
    except ValueError:  # a table's layout is known by the markers in it
        return 0
    return sum(len(spellings.find(term.name)) == 1 for _, terms in rows for term in terms)


def _check_type(name: str, terms: list[Term], is_only_one: bool) -> None:
    if not name:
        raise ValueError(
            f"The row of `markers` with {listed(term.name for term in terms)} names no type. "
            "Name it, or take it out."
        )
    if name == UNKNOWN:
        raise ValueError(f"{UNKNOWN!r} is kept for cells that fit no type. Rename that type.")
    if not terms:
        raise ValueError(f"The type {name!r} has no marker. Give it one, or take it out.")
    if not is_only_one:
        raise ValueError(
            f"`markers` has two different rows for {name!r}. Name them apart, and join them "
            "afterwards with `scamp_sc.tl.merge`."
        )


def _signs_by_column(
    name: str, terms: list[Term], spellings: Spellings, where: str
) -> dict[int, int]:
    signs: dict[int, int] = {}
    for term in terms:
        columns = spellings.find(term.name)
        fitting = [spellings.names[column] for column in columns]
        if len(columns) > 1:
            way_out = "Write the one that you mean."
            if len(set(fitting)) == 1:
                way_out = "Call `adata.var_names_make_unique()` first."
            raise ValueError(
                f"The marker {term.name!r} of {name!r} is ambiguous: {where} has "
                f"{listed(fitting)}. {way_out}"
            )
        if columns and signs.setdefault(columns[0], term.sign) != term.sign:
            raise ValueError(
                f"The type {name!r} is both positive and negative for {fitting[0]!r}. Keep one."
            )
    return signs


def _lacks(missing: list[str], names: Sequence[str], where: str) -> str:
    first, more = missing[:_MOST_SUGGESTIONS], missing[_MOST_SUGGESTIONS:]
    sentences = [f"There is no {name!r} in {where}. {suggest(name, names)}" for name in first]
    return " ".join(sentences) + (f" Also missing: {listed(more)}." if more else "")
