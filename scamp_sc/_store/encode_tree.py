"""The fields of a new tree: one that was built, or a reference's for ingested cells."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._core.cells import Cells
from .._core.examples import Examples, pick_examples
from .._genes import name_nodes_by_genes
from .._naming import name_nodes
from .._tree import NO_NODE, Hierarchy
from .columns import recoded
from .dendrogram import dendrogram_entry
from .genes import read_genes
from .layout import (
    OWN_PCA,
    PCA_SUFFIX,
    STAMP_SUFFIX,
    TREE,
    TREE_SUFFIX,
)
from .partition import Partition
from .space import Space
from .stamps import stamp_column
from .tables import boundaries_table, by_column, text_array
from .tree import StoredTree
from .write import Fields


def encode_tree(
    partition: Partition,
    space: Space,
    cells: Cells,
    built: Hierarchy,
    clusters: Examples,
    params: Mapping[str, Any],
) -> Fields:
    """`clusters` are the examples of the partition's groups. The tree has those with any."""
    name, tree, leaf = partition.key + TREE_SUFFIX, built.tree, built.leaf
    position = np.full(tree.n_nodes, -1)
    position[tree.leaves] = np.arange(len(tree.leaves))
    examples = pick_examples(cells, recoded(leaf, position), len(tree.leaves))
    shares_space = partition.stored is not None and space is partition.space
    boundaries = partition.entry["boundaries"] if shares_space else boundaries_table({}, [])
    origin, obsm = space.encode(name)
    entry = {
        "derived_from": partition.key,
        "params": dict(params),
        "forks": pd.DataFrame({"node": tree.forks, **built.evidence._asdict()}),
        "clusters": built.cluster_nodes,
        "numbers": np.flatnonzero(clusters.sizes),
        "sizes": clusters.sizes[clusters.sizes > 0],
        "examples": examples._asdict(),
        "origin": origin | {"boundaries": boundaries, "ingested": partition.is_ingested},
        "shares_space": shares_space,
        "of_ingested": partition.is_ingested,
    }
    if obsm:
        entry["source"] = {"kind": OWN_PCA, "key": ""}
        entry["origin"] |= {"source": {"kind": "obsm", "key": name + PCA_SUFFIX}}
    stored = StoredTree(partition, partition, entry, leaf)
    entry["run"] = stored.stamp
    # A component has no negative range.
    signed = by_column(boundaries, "boundary", space.features) if space.measured else {}
    cluster_of_leaf = stored.cluster_of_node[tree.leaves]
    entry["labels"] = text_array(
        name_nodes(tree, examples, cluster_of_leaf, signed, space.features)
    )
    if (genes := read_genes(partition, quietly=True)) is not None and genes.is_there:
        entry |= node_genes(stored, genes.space, genes.features)
    fields, names = _fields(partition.key, entry, leaf, obsm), partition.names
    linkage = stored.linkage(stored.group_of_leaf, partition.present)
    fields.dendrograms.update(
        dendrogram_entry(partition.key, [names[at] for at in partition.present], linkage)
    )
    return fields


def encode_ingested_tree(
    stored: StoredTree, key: str, space: Space, leaf: NDArray[np.integer]
) -> Fields:
    """A reference's tree, for new cells that have been given its leaves."""
    origin, _ = replace(space, components=None).encode(key)
    entry = {name: part for name, part in stored.entry.items() if name != "source"} | {
        "derived_from": key,
        "numbers": stored.cluster_of_node[np.asarray(stored.entry["clusters"])],
        "origin": origin | {"boundaries": stored.entry["origin"]["boundaries"], "ingested": True},
        "shares_space": True,
        "run": stored.stamp,
    }
    return _fields(key, entry, leaf, {})


def _fields(
    key: str, entry: dict[str, Any], leaf: NDArray[np.integer], obsm: dict[str, Any]
) -> Fields:
    obs = {
        "": leaf.astype(np.int32, copy=False),
        STAMP_SUFFIX: stamp_column(entry["run"], leaf != NO_NODE),
    }
    return Fields(key + TREE_SUFFIX, TREE, obs, obsm, {"": entry})


def node_genes(stored: StoredTree, space: Space, features: list[str]) -> dict[str, Any]:
    """The entry that names the nodes by some of these features."""
    if not features:
        return {}
    rows = stored.leaf != NO_NODE
    blocks = partial(space.blocks, rows, features)
    names = name_nodes_by_genes(stored.tree, blocks, stored.leaf[rows], features)
    return {"marker_labels": text_array(names)}
