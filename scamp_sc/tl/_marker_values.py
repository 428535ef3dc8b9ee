"""Finding the matrix that a table of markers is about, and reading those markers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _input, _store
from .._celltypes import Panel, count_found
from .._input import Source
from .._input.choose import MOST_COLUMNS_BY_DEFAULT
from .._input.counts import are_counts
from .._names import listed
from .._store import Partition, Space
from .._store.tables import by_column

_MOST_ANTIBODIES = 500
_GLANCED_ROWS = 2_000


def is_wide(space: Space) -> bool:
    return len(space.names) > _MOST_ANTIBODIES


def choose_space(
    partition: Partition, markers: object, options: dict[str, Any], gene_symbols: str | None
) -> Space:
    """The matrix that `options` name, or else the first of those that have most of the markers."""
    if any(option not in (None, False) for option in options.values()):
        spaces = [_store.space_of(partition, Source.from_options(**options))]
    else:
        by_source: dict[Source, Space] = {}
        for space in _candidates(partition):
            by_source.setdefault(space.source, space)
        spaces = list(by_source.values())
    if gene_symbols is not None:
        named = [space for space in spaces if _has_column(space, gene_symbols)] or spaces[-1:]
        spaces = [replace(space, symbols=gene_symbols) for space in named]
    else:
        spaces = [
            replace(space, symbols=symbols)
            for space in spaces
            if (symbols := space.source.symbol_column(space.adata))
        ] + spaces
    if not spaces:
        raise ValueError("`adata` holds no markers or genes, only an embedding. Add them as `X`.")

    def merit(space: Space) -> tuple[int, bool]:
        # Beside `raw`, the genes of X are often scaled, which hides where they were not detected.
        found = count_found(markers, space.headers, genes=is_wide(space))
        return found, is_wide(space) and space.source.kind == "raw"

    return max(spaces, key=merit)


def _candidates(partition: Partition) -> Iterator[Space]:
    adata = partition.adata
    for space in _store.feature_spaces(partition):
        if space.components is None and not space.source.is_embedding(adata):
            yield space
    tables: dict[str, Any] = dict(adata.obsm)
    for source in (Source("obsm", name) for name, each in tables.items() if each.ndim == 2):
        if not source.is_embedding(adata):
            yield _store.space_of(partition, source)


def _has_column(space: Space, name: str) -> bool:
    return space.source.kind != "obsm" and name in space.source.var(space.adata)


def read_panel(space: Space, features: list[str], rows: NDArray[np.bool_]) -> Panel:
    """The table's `features`, followed by the other clustered markers, which tell the scale."""
    clustered = [] if is_wide(space) or not space.features else space.features_left
    names = list(dict.fromkeys([*features, *clustered]))
    cells = space.cells(names)
    _, gaps = _input.finite_rows(cells.only(rows), names, str(space.source))
    if gaps:
        raise ValueError(
            f"{space.source} has missing values of {listed(gaps)} in cells with a cluster. Fill "
            "them, or take that out of `markers`."
        )
    some = np.flatnonzero(rows)
    glance = cells.take(some[:: len(some) // _GLANCED_ROWS + 1])
    if not clustered and not space.target_sum and are_counts(glance) and _is_skewed(glance):
        cells = cells.through(np.log1p)
    is_sparse = np.mean(glance == glance.min(axis=0)) > 0.5
    is_panel = bool(clustered) and len(clustered) <= MOST_COLUMNS_BY_DEFAULT
    given = space.params.get("boundaries")
    return Panel(
        cells,
        genes=is_wide(space) or bool(is_sparse and not is_panel),
        boundaries={} if given is None else by_column(given, "boundary", features),
    )


def _is_skewed(values: NDArray[np.floating]) -> bool:
    """A cytometer's channel numbers are whole too, but already on a compressed scale."""
    low, high = np.quantile(values, [0.25, 0.99], axis=0)
    return bool(np.median(high - 10 * low) > 0)
