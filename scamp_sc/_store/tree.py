"""The stored tree of a partition. docs/api.md describes its fields."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._core.examples import Examples, sizes_of
from .._names import suggest
from .._tree import NO_NODE, Tree
from .columns import obs_column, one_to_one, recoded
from .dendrogram import join_groups, linkage_of
from .genes import read_genes
from .layout import (
    CUT,
    TREE,
    TREE_SUFFIX,
    Entry,
    entries,
    parent_of,
    read_entry,
)
from .partition import Partition
from .pieces import read_examples
from .read import read_partition
from .space import Space
from .stamps import new_stamp, stamps_of
from .tables import texts

_WHOLE_ENTRY = {"forks", "clusters", "labels", "examples", "origin"}


@dataclass(frozen=True, eq=False)
class StoredTree:
    """A tree, seen from a partition: the `owner` that it was built on, or one of its cuts."""

    partition: Partition
    owner: Partition
    entry: Entry
    leaf: NDArray[np.integer]  # each row's node, or NO_NODE

    @cached_property
    def tree(self) -> Tree:
        return Tree(self.forks["node"].to_numpy(dtype=np.intp))

    @property
    def forks(self) -> pd.DataFrame:
        """A row for each fork, in the order of cutting: its `node`, and the evidence."""
        table: pd.DataFrame = self.entry["forks"]
        return table

    @cached_property
    def examples(self) -> Examples:
        """Some rows of every leaf. Their `cluster` is a position in `tree.leaves`."""
        return read_examples(self.entry)

    @property
    def stamp(self) -> str:
        return new_stamp(TREE, self.tree.forks, *self.examples)

    @cached_property
    def space(self) -> Space:
        name, rows = self.owner.key + TREE_SUFFIX, self.leaf != NO_NODE
        return Space.read(self.owner.adata, name, self.entry["origin"], rows, self.examples.values)

    @property
    def shares_space(self) -> bool:
        """Whether the tree stands on the values that its clusters were made on."""
        if self.owner.stored is None:
            return False
        own, other = self.space, self.owner.space
        is_same = own.source == other.source and own.features == other.features
        return is_same and bool(
            self.entry.get("shares_space", "batches" in own.entry or not other.batches)
        )

    @cached_property
    def leaf_sizes(self) -> NDArray[np.intp]:
        """By node, the rows that it has now if it is a leaf, else 0."""
        return sizes_of(self.leaf, self.tree.n_nodes)

    @cached_property
    def group_of_leaf(self) -> NDArray[np.intp]:
        """By node, its group of the partition if it is a leaf that has rows, else -1."""
        group = np.full(self.tree.n_nodes + 1, -1)
        group[self.leaf] = self.partition.codes
        return group[:-1]

    @cached_property
    def group_of_any_leaf(self) -> NDArray[np.intp]:
        """As `group_of_leaf`. Ingested cells also have the leaves that only the reference fills."""
        partition, group = self.partition, self.group_of_leaf
        if not partition.is_ingested or partition.is_edited:
            return group
        is_own = partition is self.owner
        theirs = self.cluster_of_node if is_own else partition.entry.get("leaves", group)
        is_leaf = np.isin(np.arange(len(group)), self.tree.leaves) & (self.weights > 0)
        return (
            np.where(is_leaf & (group < 0), theirs, group) if len(theirs) == len(group) else group
        )

    @cached_property
    def weights(self) -> NDArray[np.float64]:
        """By node, a leaf's part of the cells that its cluster had when it was made."""
        leaves, weights = self.tree.leaves, np.zeros(self.tree.n_nodes)
        own, cluster = self.examples.sizes + 1e-9, self._within[leaves]
        totals = np.bincount(cluster, own)
        weights[leaves] = own * (np.asarray(self.entry.get("sizes", totals)) / totals)[cluster]
        return weights

    @cached_property
    def cluster_of_node(self) -> NDArray[np.intp]:
        """By node, the owner's cluster that it lies in, even if no row is left there. Else -1."""
        cluster = np.full(len(self.entry["clusters"]) + 1, -1)
        if self.owner.stored is not None and not self.owner.is_edited and "numbers" in self.entry:
            cluster[:-1] = self.entry["numbers"]
        cluster[recoded(self.leaf, self._within)] = self.owner.codes
        return np.append(cluster[:-1], -1)[self._within]

    @cached_property
    def _within(self) -> NDArray[np.intp]:
        """By node, the position among the entry's `clusters` of the one that it lies in, or -1."""
        within = np.full(self.tree.n_nodes, -1)
        within[np.asarray(self.entry["clusters"])] = np.arange(len(self.entry["clusters"]))
        for node, pair in self.tree.children.items():
            if within[node] >= 0:
                within[list(pair)] = within[node]
        return within

    @property
    def labels(self) -> list[str]:
        """By node: from the features of `tl.annotate` if it can, else from the tree's own."""
        own = texts(self.entry["labels"])
        if "marker_labels" not in self.entry or read_genes(self.owner, quietly=True) is None:
            return own
        return [a or b for a, b in zip(texts(self.entry["marker_labels"]), own, strict=True)]

    @property
    def fits(self) -> bool:
        """Whether the groups are the tree's clusters, or for a cut are made of whole leaves."""
        codes = self.partition.codes
        if not NO_NODE <= self.leaf.min(initial=0) <= self.leaf.max(initial=0) < self.tree.n_nodes:
            return False
        if self.leaf_sizes[self.tree.forks].any():
            return False
        if self.partition is self.owner:
            return one_to_one(recoded(self.leaf, self._within), codes) is not None
        return np.array_equal(recoded(self.leaf, self.group_of_leaf), codes)

    def linkage(
        self, group_of_leaf: NDArray[np.intp], groups: NDArray[np.intp]
    ) -> NDArray[np.float64]:
        """Of these groups of leaves, each of which stands at its largest."""
        return linkage_of(
            self.tree, [int((self.leaf_sizes * (group_of_leaf == at)).argmax()) for at in groups]
        )


def find_tree(partition: Partition) -> StoredTree | None:
    """The partition's own tree, or else the one that it is a cut of."""
    owner = partition
    while (stored := open_tree(partition, owner)) is None:
        if owner.kind != CUT or owner.parent_key not in owner.adata.obs:
            return None
        if (owner.stored or {}).get("outdated", False):
            return None
        owner = read_partition(owner.adata, str(owner.parent_key))
    if owner is not partition:
        return stored if stored.fits and replace(stored, partition=owner).fits else None
    if not stored.fits:
        raise ValueError(
            f"The tree of {owner.key!r} no longer matches adata.obs[{owner.key!r}]: clusters were "
            f"changed, cells were added, or adata.obs[{owner.key + TREE_SUFFIX!r}] was changed. "
            f"Build it again with `scamp_sc.tl.hierarchy(adata, {owner.key!r})`."
        )
    return stored


def fitting_tree(partition: Partition) -> StoredTree | None:
    """As `find_tree`, for those who can do without a tree that is out of date."""
    own = open_tree(partition, partition)
    return find_tree(partition) if own is None else own if own.fits else None


def read_tree(partition: Partition) -> StoredTree:
    if (stored := find_tree(partition)) is not None:
        return stored
    adata, key = partition.adata, partition.key
    keys = [parent_of(*each) for each in entries(adata, TREE).items()]
    hint = f" {suggest(key, keys)}" if keys and key not in keys else ""
    if key in keys or stamps_of(adata, key + TREE_SUFFIX):
        hint = " Its leaves were removed, or `anndata.concat` joined cells of different trees."
    raise KeyError(
        f"There is no tree under the key {key!r}. Run `scamp_sc.tl.hierarchy(adata, {key!r})`."
        + hint
    )


def open_tree(partition: Partition, owner: Partition) -> StoredTree | None:
    """The owner's tree, unless `anndata.concat` has broken it. It may no longer fit."""
    adata, name = owner.adata, owner.key + TREE_SUFFIX
    entry = read_entry(adata, name, TREE)
    if entry is None or not (set(entry) >= _WHOLE_ENTRY and name in adata.obs):
        return None
    if "values" not in entry["examples"] or set(stamps_of(adata, name)) - {str(entry.get("run"))}:
        return None
    leaf = pd.to_numeric(obs_column(adata, name), errors="coerce").fillna(NO_NODE)
    return StoredTree(partition, owner, entry, leaf.to_numpy(np.int32))


def lineages(partition: Partition) -> NDArray[np.float64]:
    """A linkage of the `present` groups: their tree's, or else the one that they would be given."""
    if (stored := fitting_tree(partition)) is not None:
        return stored.linkage(stored.group_of_leaf, partition.present)
    tree, nodes = join_groups(partition.examples, partition.space.units)
    return linkage_of(tree, nodes[partition.present])
