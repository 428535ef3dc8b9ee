"""Naming each node of a tree by the genes that set it apart from its sibling."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .._naming.nodes import MOST_TERMS, blank_names, named_nodes, sibling_merits, telling
from .._naming.words import degree_text
from .read import ReadBlocks, sums_in_runs
from .symbols import appeal_of

if TYPE_CHECKING:
    from .._tree import Tree


def name_nodes_by_genes(
    tree: Tree, read_blocks: ReadBlocks, leaf: NDArray[np.integer], features: Sequence[str]
) -> list[str]:
    """As in "CD79A higher, CD3D lower". `leaf` is the node of each row that is read."""
    held, position = np.unique(leaf, return_inverse=True)
    appeal = appeal_of(features)
    merit, column = np.zeros((tree.n_nodes, 0)), np.zeros((tree.n_nodes, 0), np.intp)
    for columns, sums in sums_in_runs(read_blocks, position, features):
        merit = np.hstack([merit, sibling_merits(tree, held, sums.moments()) * appeal[columns]])
        column = np.hstack([column, np.tile(columns, (tree.n_nodes, 1))])
        best = np.argsort(-np.abs(merit), axis=1, kind="stable")[:, :MOST_TERMS]
        merit, column = np.take_along_axis(merit, best, 1), np.take_along_axis(column, best, 1)
    names = blank_names(tree)
    for node in named_nodes(tree, held):
        names[node] = ", ".join(
            degree_text(features[column[node, at]], int(merit[node, at] > 0), 2)
            for at in telling(merit[node])
        )
    return names
