"""The map from a wide matrix to its principal components, kept so that new cells can follow it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from .counts import normalise
from .scaling import Scaling, find_scaling, read_some, some_rows, unlogged_means
from .source import Source
from .storage import Matrix, read_rows, row_blocks, take_columns
from .usable import refuse_infinite


@dataclass(frozen=True, kw_only=True)
class Projection:
    """Components are `(normalise(x) - means) @ loadings - offsets`, over `features` of `source`."""

    source: Source
    features: list[str]
    target_sum: float  # counts are scaled to this total a row, then logged; 0 for neither
    means: NDArray[np.float64]
    loadings: NDArray[np.float32]  # features × components
    offsets: NDArray[np.float64]
    # What the values were, where they were not counts that we normalised. See `Scaling`.
    values_were: str = ""
    log_total: float = 0.0
    log_base: float = 0.0
    unlogged_means: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))

    @property
    def scaling(self) -> Scaling:
        """That of the values which `means` are taken from."""
        if self.target_sum:
            return Scaling("logged", self.target_sum, math.e)
        return Scaling(self.values_were, self.log_total, self.log_base)

    def of(self, scaling: Scaling, sample: NDArray[np.float64]) -> Projection:
        """This projection, with a record of how a sample of its features was scaled."""
        return replace(
            self,
            values_were=scaling.kind,
            log_total=scaling.total,
            log_base=scaling.base,
            unlogged_means=unlogged_means(sample),
        )

    def rescaled(self, block: csr_matrix, given: Scaling, genes: NDArray[np.bool_]) -> csr_matrix:
        """Whole rows under the reference's total and base, in place, if both scalings are known."""
        wanted = self.scaling
        if not given.converts_to(wanted):
            return block
        if given.base:
            with np.errstate(over="ignore"):
                block.data = np.expm1(block.data * np.log(given.base))
        normalise(block, wanted.total, genes).data /= np.log(wanted.base)
        return block

    def apply(
        self,
        matrix: Matrix,
        columns: NDArray[np.intp],
        rows: NDArray[np.bool_],
        given: Scaling,
        genes: NDArray[np.bool_],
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
            block = take_columns(self.rescaled(block, given, genes), columns[present])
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
    everyone = np.ones(adata.n_obs, dtype=bool)
    sample = read_some(source.matrix(adata), everyone)
    values, scores = sample[:, used], read_rows(embedding, some_rows(everyone))[:, components]
    if not (len(used) and np.isfinite(scores).all()):
        return None
    # scanpy does not keep the means, so the few rows' stand in and the offsets make up the rest.
    means = values.mean(axis=0)
    offsets = (values - means) @ loadings[used] - scores
    if not (offsets.std(axis=0) <= 0.01 * scores.std(axis=0).max()).all():
        return None
    names = source.names(adata)
    projection = Projection(
        source=source,
        features=[names[column] for column in used],
        target_sum=0.0,
        means=means,
        loadings=loadings[used].astype(np.float32),
        offsets=offsets.mean(axis=0),
    )
    scaling = find_scaling(sample, used)
    if scaling == Scaling("logged") and adata.raw is not None:
        scaling = _scaling_of_raw(adata, projection.features, values) or scaling
    return projection.of(scaling, values)


def _scaling_of_raw(
    adata: AnnData, features: list[str], values: NDArray[np.float64]
) -> Scaling | None:
    """X is often cut down to the variable genes, while `raw` keeps the whole of the same rows."""
    raw = Source("raw")
    columns = pd.Index(raw.names(adata)).get_indexer(pd.Index(features))
    sample = read_some(raw.matrix(adata), np.ones(adata.n_obs, dtype=bool))
    return find_scaling(sample, columns) if np.allclose(sample[:, columns], values) else None


def _loadings_key(key: str) -> str:
    return "PCs" if key == "X_pca" else key
