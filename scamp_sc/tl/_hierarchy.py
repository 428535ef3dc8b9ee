"""One tree from lineages to cell states."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from anndata import AnnData

from .. import _input, _store
from .._checks import flag
from .._core.examples import pick_examples
from .._core.settings import Resources
from .._messages import warn
from .._names import listed
from .._parallel import count_threads
from .._store import Fields, Partition, Space, StoredTree
from .._store.columns import one_to_one, recoded
from .._store.encode_tree import encode_tree
from .._store.foreign import find_space, fit_space, refuse_incomplete
from .._store.groups import groups_in
from .._store.layout import CUT, STAMP_SUFFIX, TREE, TREE_SUFFIX, entries, parent_of
from .._store.pieces import without_empty
from .._tree import build_hierarchy
from ._options import Seed, Unset, optional_count, options_for, read_groupby, resolve_seed

_MOST_CLUSTERS = 1_000
_MOST_LEAVES = 2_000


def hierarchy(
    adata: AnnData,
    groupby: str = "scamp",
    *,
    use_rep: str | None = None,
    n_pcs: int | None = None,
    layer: str | None = None,
    features: Iterable[str] | str | None = None,
    n_leaves: int | None = None,
    rng: Seed = 0,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Build one tree above and below the clusters of any clustering, and test its forks.

    Related clusters are joined into lineages, and each cluster is divided into states. A fork is a
    valley, where cells thin out between its sides, or a gradient, which only divides a continuum.
    The verdict holds for clusters that were cut from these same values, because each half of the
    cells is tested along a direction that the other half chose.

    A cut of an earlier tree stays. Unless it is a cut of the new one too, it is out of date, and
    warns whenever it is read.

    Read the tree with :func:`scamp_sc.get.tree`, draw it with :func:`scamp_sc.pl.tree`, and take
    any number of clusters from it with :func:`cut`.

    Parameters
    ----------
    adata
        Annotated data matrix.
    groupby
        The column of `adata.obs` that holds the clusters, from SCAMP, Leiden or anywhere else.
    use_rep, n_pcs, layer, features
        The values to build on, as in :func:`scamp`. By default those that SCAMP clustered, with
        its batches aligned. For another tool's clusters, those behind scanpy's neighbour graph.
    n_leaves
        Divide until there are at least so many leaves, where the cells allow. By default 40, or
        twice the clusters if that is more. Every cluster is divided at least once, and so is a
        leaf with over 750 cells and over 2% of all.
    rng
        A seed, a generator, or None for a fresh seed.
    n_jobs
        The number of threads, as in :func:`scamp`.
    copy
        Return a copy with the tree, and leave `adata` as it is.

    Returns
    -------
    None if `copy=False`, else the copy. Sets these fields, here for `groupby="scamp"`:

    `adata.obs["scamp_tree"]` : int32
        Each cell's leaf, as a node of :func:`scamp_sc.get.tree`, or -1 if it has no cluster.
    `adata.uns["scamp_tree"]` : dict
        The forks, their evidence, the nodes' names, and all that :func:`cut` needs.
    `adata.uns["dendrogram_scamp"]`
        The lineages, for scanpy's `dendrogram=True`, unless you have made a dendrogram.
    `adata.obsm["scamp_tree_pca"]`
        The principal components, only if they were computed on the side.

    Examples
    --------
    >>> import scamp_sc as ss
    >>> adata = ss.datasets.iris()
    >>> ss.tl.scamp(adata)
    >>> ss.tl.hierarchy(adata)
    >>> forks = ss.get.tree(adata).query("kind != 'leaf'")
    """
    _input.check_anndata(adata)
    n_leaves = optional_count("n_leaves", n_leaves, at_least=1)
    if n_leaves and n_leaves > _MOST_LEAVES:
        raise ValueError(f"`n_leaves` must be at most {_MOST_LEAVES:,}, not {n_leaves:,}.")
    seed = resolve_seed(rng, Unset.UNSET)
    _store.check_target(adata, copy=flag("copy", copy))
    options = {"use_rep": use_rep, "n_pcs": n_pcs, "layer": layer, "features": features}
    resources = Resources(n_jobs=count_threads(n_jobs))
    _, results = grow_tree(read_groupby(adata, groupby), resources, options, n_leaves, seed)
    return _store.commit(adata, *results, copy=copy)


def tree_of(partition: Partition, resources: Resources) -> tuple[StoredTree, list[Fields]]:
    """The stored tree, or else a new one and the fields that would store it."""
    stored = _store.find_tree(partition)
    return (stored, []) if stored is not None else grow_tree(partition, resources, {}, None, 0)


def grow_tree(
    partition: Partition,
    resources: Resources,
    options: dict[str, Any],
    n_leaves: int | None,
    seed: int,
) -> tuple[StoredTree, list[Fields]]:
    adata, key = partition.adata, partition.key
    if len(partition.names) > _MOST_CLUSTERS:
        raise ValueError(
            f"adata.obs[{key!r}] has {len(partition.names):,} clusters, and a tree takes at most "
            f"{_MOST_CLUSTERS:,}. Name a coarser clustering."
        )
    _store.check_free(adata, key + TREE_SUFFIX, TREE, ["", STAMP_SUFFIX])
    space = _space(partition, options)
    cells = space.cells()
    complete, _ = _input.finite_rows(
        cells.only(partition.codes >= 0), space.features, str(space.source)
    )
    refuse_incomplete(np.ones_like(complete), complete, str(space.source))

    # Cells that share their clusters' stored examples, as ingested ones do, get the same lineages.
    if partition.stored is not None and space is partition.space:
        clusters = partition.examples
    else:
        clusters = pick_examples(cells, partition.codes, len(partition.names))
    filled, position = without_empty(clusters)
    built = build_hierarchy(
        cells,
        recoded(partition.codes, position),
        filled,
        space.units,
        n_leaves=n_leaves,
        seed=seed,
        resources=resources,
    )
    params = {"rng": seed} | ({"n_leaves": n_leaves} if n_leaves else {})
    fields = encode_tree(partition, space, cells, built, clusters, params)
    stored = StoredTree(partition, partition, fields.uns[""], built.leaf)
    return stored, [fields, *_outdate_cuts(stored)]


def _space(partition: Partition, options: dict[str, Any]) -> Space:
    adata, key, rows = partition.adata, partition.key, partition.codes >= 0
    if any(option is not None for option in options.values()):
        return fit_space(adata, rows, key + TREE_SUFFIX, **options)
    if partition.stored is not None:
        space = partition.space
    else:  # not that of its earlier tree
        space = find_space(adata, key, partition.codes, key + TREE_SUFFIX)
    if space.is_intact:
        return space
    options = options_for(space.source)  # its values have changed, and there has been a warning
    return fit_space(adata, rows, key + TREE_SUFFIX, features=space.features_left, **options)


def _outdate_cuts(new: StoredTree) -> list[Fields]:
    """Mark the cuts of an earlier tree that are none of the new one."""
    adata, key = new.owner.adata, new.owner.key
    if adata.uns.get(key + TREE_SUFFIX, {}).get("run") == new.entry["run"]:
        return []
    outdated = [name for name in _cuts_of(adata, key) if not _is_cut(new, name)]
    if outdated:
        warn(
            f"{listed(outdated)} in adata.obs came from the earlier tree of {key!r}, and no cut of "
            "the new tree is the same. Cut it again."
        )
    return [Fields(name, uns={"": {**adata.uns[name], "outdated": True}}) for name in outdated]


def _cuts_of(adata: AnnData, key: str) -> Iterator[str]:
    for name, entry in entries(adata, CUT).items():
        if parent_of(name, entry) == key and name in adata.obs and not entry.get("outdated", False):
            yield name
            yield from _cuts_of(adata, name)


def _is_cut(tree: StoredTree, key: str) -> bool:
    names, codes = groups_in(tree.owner.adata, key)
    parts = recoded(tree.leaf, tree.tree.cut(len(names), tree.leaf_sizes > 0))
    return one_to_one(parts, codes) is not None
