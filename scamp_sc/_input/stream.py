"""Reading any number of columns in one pass, for statistics that need no dense matrix."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from anndata import AnnData
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from .advice import advise_on_scale
from .choose import MOST_COLUMNS_BY_DEFAULT
from .converted import warn_of_numbered_genes
from .counts import find_target_sum, normalise
from .source import Source
from .storage import read_columns, row_blocks, take_columns
from .usable import refuse_infinite


class Stream(NamedTuple):
    blocks: Iterator[csr_matrix]  # successive runs of rows, which may hold missing values
    target_sum: float  # the total that raw counts were scaled to before log1p, or 0


def stream(
    adata: AnnData,
    source: Source,
    rows: NDArray[np.bool_],
    columns: NDArray[np.intp],
    names: Sequence[str],
) -> Stream:
    """These rows and columns of `source`. Raw counts in a wide matrix come normalised."""
    matrix = source.matrix(adata)
    is_wide = matrix.shape[1] > MOST_COLUMNS_BY_DEFAULT
    genes = source.genes(adata)
    if is_wide and source.kind != "obsm":
        warn_of_numbered_genes(source.names(adata), names, str(source))
    target_sum = find_target_sum(matrix, rows, genes) if is_wide else 0.0
    if len(columns) <= MOST_COLUMNS_BY_DEFAULT and not target_sum:
        values = read_columns(matrix, columns)
        marked = values if rows.all() else values[rows]
        refuse_infinite(compress(names, np.isinf(marked).any(axis=0)), str(source))
        advise_on_scale(marked, names)
        return Stream(row_blocks(values, rows), 0.0)
    blocks = (normalise(block, target_sum, genes) for block in row_blocks(matrix, rows))
    return Stream((take_columns(block, columns) for block in blocks), target_sum)
