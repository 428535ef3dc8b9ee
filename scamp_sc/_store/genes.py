"""The matrix that `tl.annotate` read, under the names and on the scale that it used."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from .._checks import text
from .._genes import Moments, cluster_moments
from .._input import Source, read_columns
from .._input.choose import MOST_COLUMNS_BY_DEFAULT
from .._input.counts import normalise
from .._input.storage import row_blocks
from .._names import find_features, suggest, unique_names
from .batches import aligned_blocks
from .columns import in_memory


@dataclass(frozen=True, eq=False)
class Genes:
    """A matrix whose columns go by their symbols, where `gene_symbols` names a column of `var`."""

    adata: AnnData
    source: Source
    gene_symbols: str | None = None
    target_sum: float = 0.0
    key: str = ""  # of the clusters that are described

    @classmethod
    def from_params(cls, adata: AnnData, key: str, params: Mapping[str, Any]) -> Genes:
        sources = [Source("layer", name) for name in list(adata.layers.keys()) if name]
        sources += [Source("obsm", name) for name in adata.obsm]
        sources += [Source("raw")] * (adata.raw is not None) + [Source()] * (adata.X is not None)
        for source in sources:
            if str(source) == params["source"]:
                symbols = params.get("gene_symbols")
                # Cells labelled from a reference may go by the symbols alone.
                symbols = symbols if symbols and symbols in source.var(adata) else None
                return cls(adata, source, symbols, float(params["target_sum"]), key)
        raise KeyError(
            f"The markers were taken from {params['source']}, which `adata` lacks. "
            f"Run `scamp_sc.tl.annotate(adata, {key!r})` again."
        )

    @cached_property
    def headers(self) -> list[str]:
        """The columns' names, which may repeat. A gene without a symbol keeps its own name."""
        own = [str(name) for name in self.source.headers(self.adata)]
        if self.gene_symbols is None:
            return own
        if self.source.kind == "obsm":
            raise ValueError(
                f"`gene_symbols` names the columns of X, a layer or raw, not of {self.source}. "
                "Leave it out."
            )
        var, column = in_memory(self.source.var(self.adata)), self.gene_symbols
        if text("gene_symbols", column) not in var:
            where = "adata.raw.var" if self.source.kind == "raw" else "adata.var"
            raise KeyError(f"There is no column {column!r} in {where}. {suggest(column, var)}")
        return [
            name if pd.isna(symbol) or not str(symbol).strip() else str(symbol)
            for name, symbol in zip(own, var[column], strict=True)
        ]

    @cached_property
    def names(self) -> list[str]:
        return unique_names(self.headers)

    def values(self, features: Iterable[object]) -> NDArray[np.floating]:
        """These columns, dense, for every row."""
        everyone = np.ones(self.adata.n_obs, dtype=bool)
        return np.vstack([block.toarray() for block in self._blocks(everyone, features)])

    def moments(self, codes: NDArray[np.integer], features: list[str]) -> Moments:
        """Of the groups in `codes`, where -1 leaves a row out."""
        rows = codes >= 0
        return cluster_moments(self._blocks(rows, features), codes[rows], len(features))

    def _blocks(self, rows: NDArray[np.bool_], features: Iterable[object]) -> Iterator[csr_matrix]:
        columns = find_features(features, self.names, str(self.source))
        matrix = self.source.matrix(self.adata)
        if self.target_sum:
            whole = (normalise(block, self.target_sum) for block in row_blocks(matrix, rows))
            return (block[:, columns] for block in whole)
        if len(columns) <= MOST_COLUMNS_BY_DEFAULT:
            blocks = row_blocks(read_columns(matrix, columns), rows)
        else:
            blocks = (block[:, columns] for block in row_blocks(matrix, rows))
        return aligned_blocks(self.adata, self.key, self.source, rows, columns, blocks)
