"""The nodes of a stored tree, for the rows that an AnnData has now."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .tree import StoredTree

_EVIDENCE = ["depth", "pvalue", "reproducibility"]


def node_table(stored: StoredTree) -> pd.DataFrame:
    """The table that `get.tree` describes."""
    tree, group, labels = stored.tree, stored.group_of_leaf, stored.labels
    sizes = tree.totals(stored.leaf_sizes)
    if sizes[0] == 0:
        raise ValueError(
            f"No cell of `adata` has a cluster under {stored.partition.key!r}. Use other cells."
        )
    groups = [np.setdiff1d(group[tree.leaves_in_order[start:end]], -1) for start, end in tree.spans]
    group_sizes = np.bincount(group + 1, stored.leaf_sizes)[1:]
    rank = {node: at + 2 for at, node in enumerate(tree.open_forks(stored.leaf_sizes > 0))}
    if stored.partition is not stored.owner:
        rank = {node: at for node, at in rank.items() if len(groups[node]) > 1}
    is_valley = dict(zip(tree.children, stored.forks["is_valley"], strict=True))

    rows = {}
    waiting: list[tuple[int, int | None]] = [(0, None)]
    for top, parent in waiting:
        # Past forks that a subset has left with one side, a node keeps the name that it had above.
        node = top
        while node in tree.children and not sizes[list(tree.children[node])].all():
            node = max(tree.children[node], key=sizes.__getitem__)
        is_whole = sizes[node] == group_sizes[groups[node][0]]
        rows[node] = {
            "parent": parent,
            "size": sizes[node],
            "label": labels[top],
            "kind": "leaf" if node not in rank else "valley" if is_valley[node] else "gradient",
            "n_clusters": rank.get(node),
            "level": "lineage" if len(groups[node]) > 1 else "cluster" if is_whole else "state",
            "clusters": tuple(stored.partition.names[at] for at in groups[node]),
        }
        if node in rank:
            waiting += [(child, node) for child in tree.children[node]]
    table = pd.DataFrame.from_dict(rows, orient="index").sort_index().rename_axis("node")
    table = table.astype({"parent": "Int64", "n_clusters": "Int64"})
    table = table.join(stored.forks.set_index("node").loc[list(rank), _EVIDENCE])
    return table[["parent", "size", "label", "kind", *_EVIDENCE, "n_clusters", "level", "clusters"]]
