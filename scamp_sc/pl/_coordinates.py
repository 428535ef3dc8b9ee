"""Finding two coordinates for each cell."""

from __future__ import annotations

import numpy as np
from anndata import AnnData
from numpy.typing import NDArray

from .._checks import text
from .._input import Source, read_columns
from .._names import suggest
from .._store import read_partition
from .._store.layout import PARTITIONS, entries

_USUAL_BASES = ("umap", "tsne", "pca")


def find_coordinates(
    adata: AnnData, basis: str | None, key: str
) -> tuple[NDArray[np.floating], list[str]]:
    """Rows × 2, with NaN where a row has no place, and the names of the two axes."""
    for name in _USUAL_BASES if basis is None else (text("basis", basis),):
        for entry in (name, f"X_{name}"):
            if entry in adata.obsm:
                return _first_two(adata, Source("obsm", entry))
    if basis is not None:
        raise KeyError(f"There is no basis {basis!r} in adata.obsm. {suggest(basis, adata.obsm)}")
    if not (keys := list(entries(adata, *PARTITIONS))):
        raise KeyError(
            "adata.obsm holds no UMAP, t-SNE or PCA. Run `sc.tl.umap` or `sc.pp.pca`, or name "
            "another entry with `basis`."
        )
    space = read_partition(adata, key if key in keys else keys[0]).space
    names = space.features_left
    if len(names) == 1:
        values = np.column_stack([space.values(names), np.arange(adata.n_obs)]).astype(float)
        return values, [*names, "row"]
    if len(names) == 2 or names[:2] == ["PC1", "PC2"]:
        return space.values(names[:2]), names[:2]
    return _two_components(space.values(names)), ["PC1", "PC2"]


def _first_two(adata: AnnData, source: Source) -> tuple[NDArray[np.floating], list[str]]:
    names = source.names(adata)
    if len(names) < 2:
        raise ValueError(f"{source} has fewer than two columns. Name another entry with `basis`.")
    return read_columns(source.matrix(adata), [0, 1]), names[:2]


def _two_components(values: NDArray[np.floating]) -> NDArray[np.float64]:
    complete = np.isfinite(values).all(axis=1)
    centred = values[complete].astype(np.float64, copy=False)
    centred /= np.abs(centred).max(initial=np.finfo(float).tiny)  # squares stay finite
    centred -= centred.sum(axis=0) / max(len(centred), 1)
    axes = np.linalg.eigh(centred.T @ centred)[1][:, [-1, -2]]
    axes *= np.sign(axes[np.abs(axes).argmax(axis=0), [0, 1]])
    components = np.full((len(values), 2), np.nan)
    components[complete] = centred @ axes
    return components
