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
from scipy.sparse import csr_matrix

from .._core.cells import Cells
from .._messages import counted, warn
from .._names import listed
from .choose import MOST_COLUMNS_BY_DEFAULT
from .converted import are_numbered
from .lazy import read_cells
from .load import Table
from .pca import are_empty, count_stored
from .projection import Projection
from .scaling import Scaling, find_scaling, read_some, unlogged_means
from .source import Source
from .storage import Matrix, row_blocks
from .usable import finite_rows, warn_of_empty_rows, warn_of_rows_left_out

_LEAST_SHARED = 0.5  # of the loadings' squared weight
_LEAST_CORRELATION = 0.2  # of the genes' means, between any two sets of cells
_MOST_RATIO = 2.0
_KINDS = {"counts": "counts", "logged": "logged values", "centred": "scaled values"}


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
    """The reference's principal components, of the genes in `source` that have its names.

    Counts, and values under another total or base, are normalised as the reference's were.
    """
    wanted = pd.Index(projection.features)
    matches = (pd.Index(naming).get_indexer(wanted) for naming in source.namings(adata))
    columns = max(matches, key=lambda found: np.count_nonzero(found >= 0))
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
    genes = source.genes(adata, columns[~absent])
    given = Scaling()
    rows = _without_empty_rows(adata, matrix, rows, genes, projection)
    if projection.target_sum or max(len(wanted), matrix.shape[1]) > MOST_COLUMNS_BY_DEFAULT:
        sample = read_some(matrix, rows)
        given = find_scaling(sample, columns[~absent])
        _check_kind(source, given, projection)
        sample = projection.rescaled(csr_matrix(sample), given, genes).toarray()
        _warn_of_other_values(source, sample[:, columns[~absent]], ~absent, given, projection)
    values = projection.apply(matrix, columns, rows, given, genes)
    if absent.any():
        warn(f"{lacks} They count as lying at the reference's mean.")
    largest = np.finfo(np.float32).max
    cells = Cells(values.clip(-largest, largest).astype(np.float32))
    table = _complete_rows(cells, rows, features, None)
    return replace(table, projection=projection)


def _check_kind(source: Source, given: Scaling, projection: Projection) -> None:
    """Refuse values that are of another kind than the reference's, and cannot be made alike."""
    wanted = projection.scaling
    if given.converts_to(wanted) or given.agrees_with(wanted):
        return
    if projection.target_sum:
        raise ValueError(
            f"The reference was clustered from raw counts, and {source} holds other values. "
            "Name the counts with `layer` or `use_raw`."
        )
    if given.kind and wanted.kind and given.kind != wanted.kind:
        raise ValueError(
            f"The reference's PCA was computed from {_KINDS[wanted.kind]}, and {source} holds "
            f"{_KINDS[given.kind]}. Normalise and scale the new cells as the reference's were, or "
            "name another matrix with `layer` or `use_raw`."
        )


def _warn_of_other_values(
    source: Source,
    sample: NDArray[np.float64],
    present: NDArray[np.bool_],
    given: Scaling,
    projection: Projection,
) -> None:
    """Where names or totals prove nothing, the genes that are high in all cells still tell."""
    wanted, means = projection.scaling, projection.means[present]
    if are_numbered(projection.features) and wanted.kind != "centred":
        with np.errstate(all="ignore"):
            is_shuffled = np.corrcoef(sample.mean(axis=0), means)[0, 1] < _LEAST_CORRELATION
        if is_shuffled:
            warn(
                "The genes were matched by `var_names` that are only numbers, and those of "
                f"{source} seem to be in another order than the reference's. Set both objects' "
                "`var_names` to the genes' names or IDs, and cluster the reference again."
            )
            return
    is_settled = wanted.total and (given.total or given.kind == "counts")
    if is_settled or wanted.kind != "logged":
        return
    highest = np.argsort(-means)[: len(means) // 20 + 1]
    with np.errstate(all="ignore"):
        ratios = unlogged_means(sample[:, highest]) / projection.unlogged_means[present][highest]
    if not 1 / _MOST_RATIO < (ratio := np.median(ratios)) < _MOST_RATIO:
        warn(
            f"The reference's highest genes are {ratio:.2g} times as high in {source}, as when "
            "cells are normalised to another total or logged to another base. Prepare both in the "
            "same way, for example with `sc.pp.normalize_total(adata, target_sum=1e4)`."
        )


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
    adata: AnnData,
    matrix: Matrix,
    rows: NDArray[np.bool_],
    genes: NDArray[np.bool_],
    projection: Projection,
) -> NDArray[np.bool_]:
    n_stored = np.concatenate([count_stored(block, genes) for block in row_blocks(matrix, rows)])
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
