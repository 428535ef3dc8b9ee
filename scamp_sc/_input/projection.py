"""The map from a wide matrix to its principal components, kept so that new cells can follow it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from anndata import AnnData
from numpy.typing import NDArray

from .counts import normalise
from .source import Source
from .storage import Matrix, read_rows, row_blocks, take_columns
from .usable import refuse_infinite

_ROWS_CHECKED = 64


@dataclass(frozen=True, kw_only=True)
class Projection:
    """Components are `(normalise(x) - means) @ loadings - offsets`, over `features` of `source`."""

    source: Source
    features: list[str]
    target_sum: float  # counts are scaled to this total a row, then logged; 0 for neither
    means: NDArray[np.float64]
    loadings: NDArray[np.float32]  # features × components
    offsets: NDArray[np.float64]

    def apply(
        self, matrix: Matrix, columns: NDArray[np.intp], rows: NDArray[np.bool_]
    ) -> NDArray[np.float64]:
        """The components of the marked rows. `columns` has each feature's place in `matrix`.

        A feature whose place is -1 counts as lying at its mean.
        """
        present = columns >= 0
        loadings = self.loadings[present].astype(np.float64)
        origin = (self.means[present, None] * loadings).sum(axis=0) + self.offsets
        components = np.empty((np.count_nonzero(rows), loadings.shape[1]))
        start = 0
        for block in row_blocks(matrix, rows):
            block = take_columns(normalise(block, self.target_sum), columns[present])
            infinite = np.flatnonzero(present)[np.unique(block.indices[np.isinf(block.data)])]
            refuse_infinite((self.features[column] for column in infinite), "The matrix")
            components[start : start + block.shape[0]] = block @ loadings - origin
            start += block.shape[0]
        return components


def pca_input(adata: AnnData, key: str) -> Source | None:
    """The matrix behind `obsm[key]`, if `scanpy.pp.pca` made that and left its loadings."""
    if _loadings_key(key) not in adata.varm or not isinstance(adata, AnnData):
        return None
    entry = adata.uns.get("pca" if key == "X_pca" else key)
    layer = entry.get("params", {}).get("layer") if isinstance(entry, dict) else None
    if layer is not None:
        return Source("layer", layer) if layer in adata.layers else None
    return Source() if adata.isbacked or adata.X is not None else None


def recover_projection(adata: AnnData, key: str, components: NDArray[np.intp]) -> Projection | None:
    """The map behind these columns of `obsm[key]`, if scanpy's loadings still reproduce them."""
    source = pca_input(adata, key)
    if source is None:
        return None
    embedding = Source("obsm", key).matrix(adata)
    loadings: NDArray[np.floating] = np.asarray(adata.varm[_loadings_key(key)])
    if loadings.shape[1:] != embedding.shape[1:]:
        return None
    loadings = loadings[:, components]
    used = np.flatnonzero(loadings.any(axis=1))
    rows = np.unique(np.linspace(0, adata.n_obs - 1, _ROWS_CHECKED).astype(np.intp))
    values = read_rows(source.matrix(adata), rows)[:, used].astype(np.float64)
    scores = read_rows(embedding, rows)[:, components]
    if not (np.isfinite(values).all() and np.isfinite(scores).all()):
        return None
    # scanpy does not keep the means, so the few rows' stand in and the offsets make up the rest.
    means = values.mean(axis=0)
    offsets = (values - means) @ loadings[used] - scores
    if not (offsets.std(axis=0) <= 0.01 * scores.std(axis=0).max()).all():
        return None
    names = source.names(adata)
    return Projection(
        source=source,
        features=[names[column] for column in used],
        target_sum=0.0,
        means=means,
        loadings=loadings[used].astype(np.float32),
        offsets=offsets.mean(axis=0),
    )


def _loadings_key(key: str) -> str:
    return "PCs" if key == "X_pca" else key
