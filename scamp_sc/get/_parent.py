"""The cells that the `parent` of a table or a plot stands for."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._core.examples import sizes_of
from .._input import aligned
from .._store import Partition
from ._cells import cells


class Parent(NamedTuple):
    rows: NDArray[np.bool_]
    groups: NDArray[np.intp]  # the clusters that it names or has cells of, in the key's order


def read_parent(partition: Partition, parent: Any) -> Parent:
    """All cells, or those of a phenotype, of one or more clusters, or of a mask."""
    adata, counted = partition.adata, partition.counted
    if parent is None:
        return Parent(np.ones(adata.n_obs, dtype=bool), counted)
    if isinstance(parent, Mapping):
        rows = cells(adata, parent, key=partition.key)
    elif isinstance(parent, str) or not isinstance(parent, Iterable):
        return _of_clusters(partition, [parent])
    else:
        listed: Any = parent if hasattr(parent, "shape") else list(parent)
        given = np.asarray(aligned(listed, adata.obs_names))
        if pd.api.types.infer_dtype(given.ravel()) != "boolean" and not _is_numbered_mask(given):
            return _of_clusters(partition, given.ravel())
        rows = _checked_mask(given, adata.n_obs)
    if not rows.any():
        raise ValueError("No cell of `adata` is in `parent`. Choose other cells.")
    is_inside = sizes_of(partition.codes[rows], len(partition.names)) > 0
    return Parent(rows, counted[is_inside[counted]])


def _of_clusters(partition: Partition, names: Iterable[object]) -> Parent:
    found, counted = partition.find(names, "parent"), partition.counted
    return Parent(np.isin(partition.codes, found), counted[np.isin(counted, found)])


def _is_numbered_mask(given: NDArray[Any]) -> bool:
    """Many zeros and ones do not mean the clusters "0" and "1"."""
    return given.dtype.kind in "iuf" and given.size > 2 and bool(np.isin(given, (0, 1)).all())


def _checked_mask(given: NDArray[Any], n_cells: int) -> NDArray[np.bool_]:
    if given.shape != (n_cells,):
        raise ValueError(
            f"`parent` is a mask of shape {given.shape}, and must have one value for each of the "
            f"{n_cells:,} cells."
        )
    if pd.api.types.infer_dtype(given, skipna=False) != "boolean":
        raise TypeError(
            "`parent` is a mask, and must hold only True and False. Make it with a comparison or "
            "`.isin(...)`, and fill any missing values."
        )
    return given.astype(bool)
