"""The stored tree of a clustering. docs/tree.md describes its fields."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from numpy.typing import NDArray

from .._core.cells import Cells
from .._core.examples import Examples, pick_examples
from .._genes import name_nodes_by_genes
from .._names import suggest
from .._naming import name_nodes
from .._naming.words import UNNAMED
from .._tree import NO_NODE, Hierarchy, Tree
from .columns import categories, obs_column, one_to_one
from .layout import FORMAT_VERSION, OWN_PCA, PCA_SUFFIX, is_result, readable
from .markers import annotated_blocks, read_markers
from .read import StoredResult
from .tables import text_array
from .write import Fields, commit

TREE_SUFFIX = "_tree"


@dataclass(frozen=True, eq=False)
class StoredTree:
    """A tree, and the clusters of `obs[key]`: those it was built on, or one of its cuts."""

    adata: AnnData
    key: str
    entry: Mapping[str, Any]
    leaf: NDArray[np.intp]  # each row's, or NO_NODE
    groups: pd.Categorical  # without unused categories

    @cached_property
    def tree(self) -> Tree:
        return Tree(self.forks["node"].to_numpy(dtype=np.intp))

    @property
    def forks(self) -> pd.DataFrame:
        """A row for each fork, in the order of cutting: its `node`, and the evidence."""
        table: pd.DataFrame = self.entry["forks"]
        return table

    @property
    def groupby(self) -> str:
        """The column that the tree was built on."""
        return str(self.entry["derived_from"])

    @property
    def origin(self) -> StoredResult:
        """What a result says of its matrix, with no clusters. Each cut starts from its entry."""
        return StoredResult(self.adata, self.groupby, self.entry["origin"])

    @property
    def examples(self) -> Examples:
        """Some rows of every leaf. Their `cluster` is a position in `tree.leaves`."""
        return Examples(*(np.asarray(self.entry["examples"][name]) for name in Examples._fields))

    @cached_property
    def leaf_sizes(self) -> NDArray[np.intp]:
        """By node, the rows that it has now if it is a leaf, else 0."""
        return np.bincount(self.leaf + 1, minlength=self.tree.n_nodes + 1)[1:]

    @cached_property
    def names(self) -> list[str]:
        return [str(name) for name in self.groups.categories]

    @cached_property
    def group_of_leaf(self) -> NDArray[np.intp]:
        """By node, a position in `names` if it is a leaf that has rows, else -1."""
        group = np.full(self.tree.n_nodes + 1, -1)
        group[self.leaf] = self.groups.codes
        return group[:-1]

    @property
    def labels(self) -> list[str]:
        """By node: from the features of `tl.annotate` if it can, else from the tree's own."""
        own = [str(label) for label in self.entry["labels"]]
        if "marker_labels" not in self.entry or read_markers(self.adata, self.groupby) is None:
            return own
        return [str(a) or b for a, b in zip(self.entry["marker_labels"], own, strict=True)]

    @property
    def fits_groups(self) -> bool:
        """Whether the groups are the tree's clusters, or for a cut are made of whole leaves."""
        group = np.append(self.group_of_leaf, -1)
        if not np.array_equal(group[self.leaf], self.groups.codes):
            return False
        if self.key != self.groupby:
            return True
        held = np.flatnonzero(self.leaf_sizes)
        cluster = self.tree.holds[np.ix_(self.entry["clusters"], held)].argmax(axis=0)
        return one_to_one(cluster, group[held]) is not None


def is_tree(entry: object) -> bool:
    """Whether an entry of `uns` was written by `tl.hierarchy`, even if only part of it is left."""
    return isinstance(entry, Mapping) and "derived_from" in entry and not is_result(entry)


def ancestry(adata: AnnData, key: str) -> list[str]:
    """`key`, the key that it is a cut of, and so on."""
    keys = [key]
    while is_result(adata.uns.get(keys[-1])):
        if (parent := str(adata.uns[keys[-1]].get("derived_from", key))) in keys:
            break
        keys.append(parent)
    return keys


def find_tree(adata: AnnData, key: str) -> StoredTree | None:
    """The tree of `obs[key]`, or else the one that it is a cut of."""
    for owner in ancestry(adata, key):
        if not is_tree(adata.uns.get(owner + TREE_SUFFIX)):
            continue
        stored = _open(adata, key, owner + TREE_SUFFIX)
        if stored is not None and stored.fits_groups:
            return stored
        if owner == key:
            raise ValueError(
                f"The tree of {key!r} no longer matches adata.obs[{key!r}]: clusters were changed, "
                f"cells were added, or adata.obs[{key + TREE_SUFFIX!r}] was changed or removed. "
                f"Build it again with `scamp_sc.tl.hierarchy(adata, {key!r})`."
            )
    return None


def read_tree(adata: AnnData, key: str) -> StoredTree:
    if (stored := find_tree(adata, key)) is None:
        keys = [str(entry["derived_from"]) for entry in adata.uns.values() if is_tree(entry)]
        raise KeyError(
            f"There is no tree under the key {key!r}. Run `scamp_sc.tl.hierarchy(adata, {key!r})`."
            + (f" {suggest(key, keys)}" if keys else "")
        )
    return stored


def unwritten_tree(adata: AnnData, groupby: str, fields: Fields) -> StoredTree:
    """The tree that `fields` hold, to be read before `adata` is changed."""
    return StoredTree(adata, groupby, fields.uns[""], fields.obs[""], used_groups(adata, groupby))


def _open(adata: AnnData, key: str, name: str) -> StoredTree | None:
    parts = {"format_version", "forks", "clusters", "labels", "examples", "origin"}
    if not (parts <= set(adata.uns[name]) and name in adata.obs and key in adata.obs):
        return None
    leaf = pd.to_numeric(obs_column(adata, name), errors="coerce").fillna(NO_NODE).to_numpy(np.intp)
    stored = StoredTree(adata, key, readable(adata.uns[name]), leaf, used_groups(adata, key))
    if not NO_NODE <= leaf.min(initial=0) <= leaf.max(initial=0) < stored.tree.n_nodes:
        return None
    return None if stored.leaf_sizes[stored.tree.forks].any() else stored


def used_groups(adata: AnnData, key: str) -> pd.Categorical:
    groups = categories(obs_column(adata, key))
    # `remove_unused_categories` sorts all the rows, which is slow for a million.
    is_used = np.bincount(groups.codes.astype(np.intp) + 1, minlength=len(groups.categories) + 1)
    return (
        groups if is_used[1:].all() else groups.set_categories(groups.categories[is_used[1:] > 0])
    )


def check_tree_key(adata: AnnData, groupby: str, *, own_pca: bool) -> None:
    """Refuse to overwrite what `tl.hierarchy` did not write."""
    name = groupby + TREE_SUFFIX
    if "/" in name or "\\" in name:
        raise ValueError(f"A tree of {groupby!r} could not be saved. Rename it without slashes.")
    rerun = is_tree(adata.uns.get(name))
    # `anndata.concat` keeps our column and components, and drops our entry of `uns`.
    orphaned = not rerun and name in adata.obs and adata.obs[name].dtype == np.int32
    taken = {
        f"uns[{name!r}]": name in adata.uns and not rerun,
        f"obs[{name!r}]": name in adata.obs and not (rerun or orphaned),
        f"obsm[{name + PCA_SUFFIX!r}]": own_pca
        and name + PCA_SUFFIX in adata.obsm
        and not (orphaned or _holds_pca(adata, name)),
    }
    if field := next((field for field, is_taken in taken.items() if is_taken), None):
        raise ValueError(
            f"adata.{field} was not written by `tl.hierarchy`, which would overwrite it. "
            "Rename or delete it first."
        )


def encode_tree(
    adata: AnnData,
    groupby: str,
    hierarchy: Hierarchy,
    values: NDArray[np.floating],
    origin: Mapping[str, Any],
    params: Mapping[str, Any],
) -> Fields:
    """`values` has every row of `adata`. `origin` says where they are from."""
    tree, leaf = hierarchy.tree, hierarchy.leaf
    examples = _examples_of_leaves(tree, leaf, values)
    matrix = StoredResult(adata, groupby, origin)
    # A component has no negative range.
    signed = {} if "n_pcs" in matrix.params else boundaries_by_column(matrix)
    cluster = np.zeros(tree.n_nodes + 1, np.intp)
    cluster[leaf] = categories(obs_column(adata, groupby)).codes
    entry = {
        "format_version": FORMAT_VERSION,
        "derived_from": groupby,
        "params": dict(params),
        "forks": pd.DataFrame({"node": tree.forks, **hierarchy.evidence._asdict()}),
        "clusters": hierarchy.cluster_nodes,
        "labels": text_array(
            name_nodes(tree, examples, cluster[tree.leaves], signed, matrix.features)
        ),
        "examples": examples._asdict(),
        "origin": dict(origin),
        **_marker_labels(adata, groupby, tree, leaf),
    }
    fields = Fields(obs={"": leaf}, uns={"": entry})
    if origin["source"]["kind"] == OWN_PCA:
        fields.obsm[PCA_SUFFIX] = values
        entry["source"] = origin["source"]
        entry["origin"] = {**origin, "source": held_components(groupby + TREE_SUFFIX)}
    return fields


def write_tree(adata: AnnData, groupby: str, fields: Fields) -> None:
    name = groupby + TREE_SUFFIX
    is_read = fields.uns[""]["origin"]["source"] == held_components(name)
    if is_read and _holds_pca(adata, name):
        fields.uns[""]["source"] = adata.uns[name]["source"]
    stale = {name + PCA_SUFFIX} if _holds_pca(adata, name) and not is_read else set()
    commit(adata, name, fields, stale_obsm=stale)


def name_nodes_by_markers(adata: AnnData, groupby: str) -> None:
    """After `tl.annotate`: name the nodes from its features too, if `obs[groupby]` has a tree."""
    name = groupby + TREE_SUFFIX
    stored = _open(adata, groupby, name) if is_tree(adata.uns.get(name)) else None
    if stored is not None and stored.fits_groups:
        entry = {**stored.entry, **_marker_labels(adata, groupby, stored.tree, stored.leaf)}
        commit(adata, name, Fields(uns={"": entry}))


def held_components(key: str) -> dict[str, str]:
    """The `source` by which another entry refers to the components that `key` holds."""
    return {"kind": "obsm", "key": key + PCA_SUFFIX}


def boundaries_by_column(result: StoredResult) -> dict[int, NDArray[np.float64]]:
    table = result.boundaries
    column, cuts = pd.Index(result.features).get_indexer(table["feature"]), table["boundary"]
    return {int(at): cuts.to_numpy()[column == at] for at in np.unique(column)}


def _holds_pca(adata: AnnData, name: str) -> bool:
    return is_tree(adata.uns.get(name)) and "source" in adata.uns[name]


def _examples_of_leaves(
    tree: Tree, leaf: NDArray[np.int32], values: NDArray[np.floating]
) -> Examples:
    # Rows without a leaf stand in as one more, so that `values` need not be copied.
    position = np.full(tree.n_nodes + 1, len(tree.leaves), np.min_scalar_type(len(tree.leaves)))
    position[tree.leaves] = np.arange(len(tree.leaves))
    picked = pick_examples(Cells(values), position[leaf])
    kept = picked.cluster < len(tree.leaves)
    return Examples(picked.values[kept], picked.cluster[kept], picked.sizes[: len(tree.leaves)])


def _marker_labels(
    adata: AnnData, groupby: str, tree: Tree, leaf: NDArray[np.integer]
) -> dict[str, NDArray[np.object_]]:
    if read_markers(adata, groupby) is None:
        return {}
    rows, names = leaf != NO_NODE, [UNNAMED] + [""] * (tree.n_nodes - 1)
    if found := annotated_blocks(adata, groupby, rows):
        names = name_nodes_by_genes(tree, found[0], leaf[rows], found[1])
    return {"marker_labels": text_array(names)}
