"""A cut of a tree, stored as an ordinary result so that every reader takes it."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._core.cells import Cells
from .._core.examples import Examples
from .._naming import Names, Wording, name_groups
from .._prepare import Units
from .encode import encode_groups
from .layout import is_clustering
from .read import read_result
from .tables import categorical
from .tree import StoredTree, boundaries_by_column
from .write import Fields


def encode_cut(
    stored: StoredTree, part_of_leaf: NDArray[np.intp], names: Sequence[str], colors: Sequence[str]
) -> Fields:
    """`part_of_leaf` gives, by node, a position in `names` or -1. No matrix is read."""
    origin, examples = stored.origin, stored.examples
    cluster = np.append(part_of_leaf, -1).astype(np.int32)[stored.leaf]
    part = part_of_leaf[stored.tree.leaves].astype(np.int32)[examples.cluster]
    values, part = examples.values[part >= 0], part[part >= 0]
    column = pd.Index(origin.features).get_indexer(origin.limits["feature"])
    limits = dict(zip(column, origin.limits[["floor", "ceiling"]].to_numpy(), strict=True))
    measured = "n_pcs" not in origin.params
    limits = {at: (floor, ceiling) for at, (floor, ceiling) in limits.items()}
    units = Units.fit(Cells(values), measured=measured, limits=limits)
    leaves = stored.tree.leaves
    held = np.flatnonzero(part_of_leaf[leaves] >= 0)
    pairs = np.c_[part_of_leaf[leaves], stored.group_of_leaf[leaves]][held]
    pairs, piece = np.unique(pairs, axis=0, return_inverse=True)
    of_example = piece[held.searchsorted(examples.cluster[np.isin(examples.cluster, held)])]
    pieces = Examples(values, of_example, np.bincount(piece, examples.sizes[held]).astype(int))
    named = name_groups(pieces, pairs[:, 0], units, boundaries_by_column(origin), origin.features)

    fields = encode_groups(
        cluster,
        Names(*named[:2]),
        origin.features,
        colors,
        sample=(values, part),
        wording=Wording(*named[2:]),
    )
    fields.obs[""] = categorical(cluster, names)
    fields.obs["_confidence"] = _confidence(stored, part_of_leaf, cluster)
    sizes = np.bincount(part_of_leaf + 1, stored.leaf_sizes)[1:].astype(np.int64)
    fields.uns[""] = {
        **copy.deepcopy(dict(origin.entry)),
        **fields.uns[""],
        "examples": Examples(values, part, sizes)._asdict(),
        "derived_from": stored.key,
    }
    return fields


def _confidence(
    stored: StoredTree, part_of_leaf: NDArray[np.intp], part: NDArray[np.int32]
) -> NDArray[np.float64]:
    """The share of each cell's votes that went to a cluster that overlaps its part."""
    adata, key = stored.adata, stored.groupby
    if not is_clustering(adata.uns.get(key)) or f"{key}_confidence" not in adata.obs:
        return np.full(len(part), np.nan)
    result = read_result(adata, key)
    if f"{key}_votes" not in adata.obsm:
        return result.confidence.copy()
    votes = result.votes
    cluster_of_leaf = np.full(stored.tree.n_nodes + 1, -1)
    cluster_of_leaf[stored.leaf] = result.cluster
    held = np.flatnonzero(stored.leaf_sizes)
    overlaps = np.zeros((part_of_leaf.max() + 2, votes.shape[1] + 1), dtype=bool)
    overlaps[part_of_leaf[held], cluster_of_leaf[held]] = True
    row = np.arange(len(part), dtype=np.int32).repeat(np.diff(votes.indptr))
    counted = np.bincount(row, votes.data * overlaps[part[row], votes.indices], len(part))
    return np.where(part >= 0, counted / result.n_iter, np.nan)
