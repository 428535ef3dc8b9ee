"""Finding two coordinates for each cell."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from anndata import AnnData
from numpy.typing import NDArray

from .._input import Source, find_embedding, read_columns
from .._names import suggest
from .._store import read_partition
from .._store.layout import PARTITIONS, entries

_USUAL_BASES = ("umap", "tsne", "pca")
_MOST_SPATIAL_COLUMNS = 3
_LONGEST_SLIDE = 30  # times its width; beyond that, the two axes have different units


class Coordinates(NamedTuple):
    points: NDArray[np.floating]  # rows × 2, with NaN where a row has no place
    names: list[str]  # of the two axes
    shape: float | None = None  # width over height, if that must be kept


def find_coordinates(adata: AnnData, basis: str | None, key: str) -> Coordinates:
    if basis is not None:
        if (entry := basis if basis in adata.obsm else find_embedding(adata, basis)) is None:
            raise KeyError(
                f"There is no basis {basis!r} in adata.obsm. {suggest(basis, adata.obsm)}"
            )
        return _of_entry(adata, entry)
    for name in _USUAL_BASES:
        if (entry := find_embedding(adata, name)) is not None:
            return _of_entry(adata, entry)
    if not (keys := list(entries(adata, *PARTITIONS))):
        raise KeyError(
            "adata.obsm holds no UMAP, t-SNE or PCA. Run `sc.tl.umap` or `sc.pp.pca`, or name "
            "another entry with `basis`."
        )
    space = read_partition(adata, key if key in keys else keys[0]).space
    names = space.features_left
    if len(names) == 1:
        values = np.column_stack([space.values(names), np.arange(adata.n_obs)]).astype(float)
        return Coordinates(values, [*names, "row"])
    if len(names) == 2 or names[:2] == ["PC1", "PC2"]:
        return Coordinates(space.values(names[:2]), names[:2])
    return Coordinates(_two_components(space.values(names)), ["PC1", "PC2"])


def _of_entry(adata: AnnData, entry: str) -> Coordinates:
    source = Source("obsm", entry)
    names, kind = source.names(adata), entry.casefold()
    if len(names) < 2:
        raise ValueError(f"{source} has fewer than two columns. Name another entry with `basis`.")
    if "diffmap" in kind and len(names) > 2:  # its first column is the steady state, as in scanpy
        return Coordinates(read_columns(source.matrix(adata), [1, 2]), ["DC1", "DC2"])
    points = read_columns(source.matrix(adata), [0, 1])
    placed = points[np.isfinite(points).all(axis=1)]
    width, height = np.ptp(placed, axis=0) if len(placed) else (0, 0)
    # Whatever a slide's coordinates are called, they are few, alike, and no usual embedding.
    is_slide = len(names) <= _MOST_SPATIAL_COLUMNS and not any(at in kind for at in _USUAL_BASES)
    is_slide &= max(width, height) < _LONGEST_SLIDE * min(width, height)
    keeps_shape = is_slide or ("spatial" in kind and min(width, height) > 0)
    return Coordinates(points, names[:2], float(width / height) if keeps_shape else None)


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
