"""The batches of a result, and their alignment. docs/api.md describes the fields.

Each call stores one table of batches. `anndata.concat` merges `uns` key by key, so a copy of the
table goes under a key of its own, and a joined object has the tables of all its parts.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import blake2b
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from anndata import AnnData
from numpy.typing import ArrayLike, NDArray

from .._align import Alignment
from .._core.examples import sizes_of
from .._names import listed
from .columns import positions, recoded
from .groups import groups_in
from .tables import text_array

_CLUSTER_AGAIN = "run `scamp_sc.tl.scamp` on all the cells, with `batch_key`"


@dataclass(frozen=True, eq=False)
class Batches:
    """Batches go by position in `names`."""

    key: str  # their column of `obs`; "" if all cells are one batch
    names: list[str]
    of_row: NDArray[np.integer] = field(default_factory=lambda: np.empty(0, np.intp))  # or -1
    alignment: Alignment | None = None  # None on an embedding
    left_out: tuple[str, ...] = ()  # batches of the column that have no row in use
    reference: Batches | None = None  # those of an unaligned reference that these were aligned to

    @property
    def sizes(self) -> NDArray[np.intp]:
        return sizes_of(self.of_row, len(self.names))

    def among(self, rows: NDArray[np.bool_]) -> Batches:
        """The batches of these rows alone, before they are aligned."""
        of_row = np.where(rows, self.of_row, -1)
        present = replace(self, of_row=of_row).sizes > 0
        return replace(
            self,
            names=list(compress(self.names, present)),
            of_row=recoded(of_row, positions(present)),
            left_out=(*self.left_out, *compress(self.names, ~present)),
        )


def encode_batches(batches: Batches, known: StoredBatches | None = None) -> dict[str, Any]:
    """The entry for `batches`. Those of the reference, `known`, go along for a later join."""
    theirs = [batches.reference] if batches.reference else known.tables if known else []
    return _encode_table(batches) | {
        "aligned": batches.alignment is not None,
        "n_rows": len(batches.of_row),
        "parts": _under_own_keys([batches]),
        "reference": _under_own_keys(theirs),
    }


def _encode_table(batches: Batches) -> dict[str, Any]:
    return {
        "key": batches.key,
        "names": text_array(batches.names),
        "left_out": text_array(batches.left_out),
        **(batches.alignment._asdict() if batches.alignment else {}),
    }


def _under_own_keys(tables: Sequence[Batches]) -> dict[str, dict[str, Any]]:
    return {_digest(table): _encode_table(table) for table in tables}


def _digest(table: Batches) -> str:
    maps = table.alignment.fingerprints() if table.alignment else []
    return blake2b(repr((table.key, table.names, maps)).encode(), digest_size=6).hexdigest()


class _Reading(NamedTuple):
    """What some tables say of an AnnData's rows."""

    batches: Batches  # with the alignment of all but the `unknown`, which come last
    unknown: list[str]  # batches that no table has
    disputed: list[str]  # batches to which two tables give different maps


@dataclass(frozen=True, eq=False)
class StoredBatches:
    """A result's batches, for the rows that an AnnData has now."""

    adata: AnnData
    entry: Mapping[str, Any]

    @property
    def key(self) -> str:
        return str(self.entry.get("key", self.tables[0].key if self.tables else ""))

    @property
    def are_aligned(self) -> bool:
        return "gain" in self.entry or bool(self.entry.get("aligned"))

    @cached_property
    def tables(self) -> list[Batches]:
        """One for each call whose cells are here. Joining can leave none."""
        return self._decode([self.entry, *self.entry.get("parts", {}).values()])

    @property
    def names(self) -> list[str]:
        return self._reading.batches.names

    @property
    def of_row(self) -> NDArray[np.integer]:
        """Each row's position in `names`, or -1."""
        return self._reading.batches.of_row

    @property
    def present(self) -> NDArray[np.intp]:
        """The positions of the batches that have rows now."""
        return np.flatnonzero(self._reading.batches.sizes)

    @property
    def alignment(self) -> Alignment | None:
        """A map for each of `names`, or an error if one is not known. None on an embedding."""
        if not self.are_aligned:
            return None
        batches, unknown, disputed = self._reading
        if not self.tables:
            raise ValueError(
                "The batches' alignments were lost when `anndata.concat` merged `uns`. Join the "
                f"parts with `uns_merge='first'`, or {_CLUSTER_AGAIN}."
            )
        if unknown:
            raise KeyError(
                f"adata.obs[{self.key!r}] has changed: this result knows no batch "
                f"{listed(unknown)}. Give the batches their old names, and keep new names in a "
                "column of your own. Label new cells with `tl.ingest` before `anndata.concat`, or "
                f"{_CLUSTER_AGAIN}."
            )
        if disputed:
            raise ValueError(
                f"`anndata.concat` has joined cells that were aligned differently, and the batch "
                f"{listed(disputed)} does not tell them apart. Before `tl.ingest`, give the new "
                f"batches names of their own in the reference's column, or {_CLUSTER_AGAIN}."
            )
        return batches.alignment

    def in_own_units(self, values: ArrayLike, columns: ArrayLike) -> NDArray[np.float64]:
        """Batches × values: where an aligned value of each of `columns` lies in each batch."""
        if (alignment := self.alignment) is None:
            return np.tile(np.asarray(values, dtype=np.float64), (len(self.names), 1))
        return alignment.in_own_units(values, columns)

    @cached_property
    def _reading(self) -> _Reading:
        own = _read(self.adata, self.tables or [Batches(self.key, [])])
        # A reference without a table of its own leaves no trace in a joined `uns`, only its rows.
        theirs = self._decode(list(self.entry.get("reference", {}).values()))
        has_grown = self.adata.n_obs > self.entry.get("n_rows", np.inf)
        if not (len(self.tables) > 1 or own.unknown or has_grown):
            theirs = [table for table in theirs if not table.key and (own.batches.of_row < 0).any()]
        return _read(self.adata, self.tables + theirs) if self.tables and theirs else own

    def _decode(self, entries: Sequence[Mapping[str, Any]]) -> list[Batches]:
        """The different tables among those that are whole."""
        maps = Alignment._fields if self.are_aligned else ()
        tables = [
            Batches(
                str(entry["key"]),
                [str(name) for name in entry["names"]],
                alignment=Alignment(*(np.asarray(entry[name]) for name in maps)) if maps else None,
                left_out=tuple(map(str, entry.get("left_out", ()))),
            )
            for entry in entries
            if {"key", "names", *maps} <= entry.keys()
        ]
        return list({_digest(table): table for table in tables}.values())


def _read(adata: AnnData, tables: Sequence[Batches]) -> _Reading:
    """Find each row's batch in any of the tables, which may go by different columns."""
    pairs = [(table.key, name) for table in tables for name in table.names]
    alignments = [table.alignment for table in tables if table.alignment]
    stacked = Alignment.stacked(alignments) if alignments else None
    maps = np.array(stacked.fingerprints() if stacked else [b""] * len(pairs), dtype=object)
    first: dict[tuple[str, str], int] = {}
    is_disputed = np.zeros(len(pairs) + 1, dtype=bool)
    for at, pair in enumerate(pairs):
        is_disputed[first.setdefault(pair, at)] |= maps[first[pair]] != maps[at]

    place, strangers = np.full(adata.n_obs, -1, np.int32), []
    is_nameless = np.ones(adata.n_obs, dtype=bool)
    left_out = {(table.key, name) for table in tables for name in table.left_out}
    for key in dict.fromkeys(table.key for table in tables if table.key):
        names, codes = _column_of_batches(adata, key)
        found = recoded(codes, [first.get((key, name), -1) for name in names])
        twice = np.flatnonzero((place >= 0) & (found >= 0))
        is_disputed[place[twice][maps[place[twice]] != maps[found[twice]]]] = True
        place = np.where(place >= 0, place, found)
        is_nameless &= codes < 0
        strangers.append((names, codes, [(key, name) not in left_out for name in names]))
    # Cells that were one batch without a column are those that no column has a name for.
    keyless = [at for at, (key, _) in enumerate(pairs) if not key]
    if keyless:
        place[is_nameless] = keyless[0]
        is_disputed[keyless[0]] = len(set(maps[keyless])) > 1

    kept = np.array(list(first.values()), dtype=np.intp)
    of_row = recoded(place, kept.searchsorted(np.arange(len(pairs))))
    unknown: list[str] = []
    for names, codes, was_used in strangers[:1]:
        rows = (place < 0) & np.array([*was_used, False])[codes]
        present, position = np.unique(codes[rows], return_inverse=True)
        of_row[rows], unknown = len(kept) + position, [names[at] for at in present]
    names = [name for _, name in first] + unknown
    batches = Batches(tables[0].key, names, of_row, stacked.of_batches(kept) if stacked else None)
    disputed = is_disputed[kept] & (batches.sizes[: len(kept)] > 0)
    return _Reading(batches, unknown, list(compress(names, disputed)))


def _column_of_batches(adata: AnnData, key: str) -> tuple[list[str], NDArray[np.int32]]:
    if key not in adata.obs:
        raise KeyError(
            f"adata.obs[{key!r}], which held this result's batches, was removed. Put it back, or "
            "run `scamp_sc.tl.scamp` again. `anndata.concat` drops a column that one part lacks, "
            "unless it is given `join='outer'`."
        )
    return groups_in(adata, key)
