"""The lineages of a partition, in the form in which scanpy's plots take a dendrogram."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.examples import Examples
from .._prepare import Units
from .._tree import Tree, join_clusters
from .pieces import without_empty


def join_groups(examples: Examples, units: Units) -> tuple[Tree, NDArray[np.intp]]:
    """The lineages of groups without a stored tree, and each one's node, or -1 if it is empty."""
    filled, position = without_empty(examples)
    tree, nodes = join_clusters(filled, units)
    return tree, np.append(nodes, -1)[position]


def linkage_of(tree: Tree, nodes: Sequence[int] | NDArray[np.intp]) -> NDArray[np.float64]:
    """As scipy's, of groups that stand at these nodes. A fork's height is its rank."""
    count = len(nodes)
    rows: list[list[int]] = []
    below = {int(node): (at, 1) for at, node in enumerate(nodes)}
    for node, pair in reversed(tree.children.items()):
        sides = [below[child] for child in pair if child in below]
        if len(sides) == 2:
            size = sides[0][1] + sides[1][1]
            rows.append([sides[0][0], sides[1][0], len(rows) + 1, size])
            below[node] = count + len(rows) - 1, size
        elif sides:
            below[node] = sides[0]
    return np.reshape(rows, (-1, 4)).astype(np.float64)


def dendrogram_entry(
    key: str, names: Sequence[str], linkage: NDArray[np.float64]
) -> dict[str, Any]:
    """By its name in `uns`. Empty for a single group."""
    from scipy.cluster.hierarchy import cophenet, dendrogram
    from scipy.spatial.distance import squareform

    if len(names) < 2:
        return {}
    layout = dendrogram(linkage, labels=list(names), no_plot=True)
    entry = {
        "linkage": linkage,
        "groupby": [key],
        "linkage_method": "scamp_sc",
        "categories_ordered": layout["ivl"],
        "categories_idx_ordered": layout["leaves"],
        "dendrogram_info": layout,
        "correlation_matrix": 1 - squareform(cophenet(linkage)) / len(linkage),
    }
    return {f"dendrogram_{key}": entry}
