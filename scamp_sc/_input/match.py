"""Reading new cells' values for the features that a reference was clustered on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from .._core.cells import Cells
from .._messages import counted, warn
from .._names import listed
from .counts import are_counts
from .lazy import read_cells
from .load import Table
from .pca import are_empty
from .projection import Projection
from .source import Source
from .storage import Matrix, row_blocks
from .usable import finite_rows, warn_of_empty_rows, warn_of_rows_left_out

_LEAST_SHARED = 0.5  # of the loadings' squared weight


def match_columns(
    adata: AnnData, source: Source, rows: NDArray[np.bool_], features: Sequence[str]
) -> Table:
    """The columns of `source` that have the reference's names, in the reference's order."""
    cells = read_cells(source.matrix(adata), source.find(adata, features)).only(rows)
    return _complete_rows(cells, rows, features, source)


def match_projection(
    adata: AnnData,
    source: Source,
    rows: NDArray[np.bool_],
    features: Sequence[str],
    projection: Projection,
) -> Table:
    """The reference's principal components, of the genes in `source` that have its names."""
    columns = pd.Index(source.names(adata)).get_indexer(pd.Index(projection.features))
    absent = columns < 0
    lacks = (
        f"{source} lacks {absent.sum():,} of the {counted(len(absent), 'feature')} behind the "
        f"reference's PCA: {listed(compress(projection.features, absent))}."
    )
    weights = (projection.loadings**2).sum(axis=1)
    if weights[~absent].sum() < _LEAST_SHARED * weights.sum():
        raise KeyError(
            f"{lacks} Give both the same kind of `var_names`, or name components that are "
            "already in the reference's space with `use_rep`."
        )
    matrix = source.matrix(adata)
    if projection.target_sum and not are_counts(
        next(row_blocks(matrix, rows))[:, columns[~absent]].data
    ):
        raise ValueError(
            f"The reference was clustered from raw counts, and {source} holds other values. "
            "Name the counts with `layer` or `use_raw`."
        )
    rows = _without_empty_rows(adata, matrix, rows, projection)
    values = projection.apply(matrix, columns, rows)
    if absent.any():
        warn(f"{lacks} They count as lying at the reference's mean.")
    largest = np.finfo(np.float32).max
    cells = Cells(values.clip(-largest, largest).astype(np.float32))
    table = _complete_rows(cells, rows, features, None)
    return replace(table, projection=projection)


def warn_of_another_pca(
    source: Source, cells: Cells, examples_values: NDArray[np.floating]
) -> None:
    """A PCA is centred on exactly its own cells, so a centred one must hold the reference's."""
    if not source.is_pca:
        return
    sums, largest, shared = zip(*cells.map(partial(_summary, examples_values[:, 0])), strict=True)
    is_centred = np.abs(np.sum(sums, axis=0)) / len(cells) <= 1e-5 * np.max(largest, axis=0)
    if is_centred.all() and np.any(shared, axis=0).mean() < 0.5:
        warn(
            f"{source} seems to be a PCA of these cells alone, whose components are not the "
            "reference's. Compute one PCA of both, or run `sc.pp.pca` and `tl.scamp` on the "
            "reference again, so that its loadings are kept."
        )


def _summary(known: NDArray[np.floating], block: NDArray[np.floating]) -> tuple[NDArray[Any], ...]:
    largest = np.abs(block).max(axis=0, initial=0)
    return block.sum(axis=0, dtype=np.float64), largest, np.isin(known, block[:, 0])


def _without_empty_rows(
    adata: AnnData, matrix: Matrix, rows: NDArray[np.bool_], projection: Projection
) -> NDArray[np.bool_]:
    n_stored = np.concatenate([np.diff(block.indptr) for block in row_blocks(matrix, rows)])
    empty = np.zeros_like(rows)
    empty[rows] = are_empty(n_stored, matrix, projection.target_sum > 0)
    if np.array_equal(empty, rows):
        raise ValueError("No row holds any counts, so none can be labelled. Check the matrix.")
    warn_of_empty_rows(list(adata.obs_names[empty]))
    return rows & ~empty


def _complete_rows(
    cells: Cells,
    rows: NDArray[np.bool_],
    features: Sequence[str],
    source: Source | None,
) -> Table:
    complete, gaps = finite_rows(cells, features, str(source))
    if not complete.any():
        raise ValueError(
            "Every row has a missing value among the reference's features, so none can be "
            "labelled. Fill them, or cluster the reference without those features."
        )
    warn_of_rows_left_out(int(np.count_nonzero(~complete)), gaps if source else {})
    labelled = rows.copy()
    labelled[rows] = complete
    return Table(cells=cells.only(complete), features=list(features), rows=labelled, source=source)
