"""Taking a number of clusters from the tree."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from anndata import AnnData
from numpy.typing import NDArray

from .. import _store
from .._checks import text, whole_number
from .._core.settings import Resources
from .._messages import counted, warn
from .._names import listed, unique_names
from .._parallel import count_threads
from .._store import Pieces, StoredTree
from .._store.columns import recoded
from .._store.dendrogram import dendrogram_entry
from .._store.layout import CUT
from .._store.pieces import regrouped
from .._store.read import count_spans
from .._store.shades import distinct, lineage_colors, shades
from ._hierarchy import tree_of
from ._options import check_derived_key, read_groupby


class _Cut(NamedTuple):
    part: NDArray[np.intp]  # by node, a leaf's position in `names`, or -1
    names: list[str]
    colors: list[str]


def cut(
    adata: AnnData,
    n_clusters: int,
    *,
    key: str = "scamp",
    within: Iterable[str | int] | str | int | None = None,
    n_jobs: int | None = None,
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Cut the tree of :func:`hierarchy` into exactly `n_clusters` clusters.

    Fewer than `adata.obs[key]` has are lineages of its clusters, and more are states within them.
    Cuts are nested, and the one with as many is `adata.obs[key]` itself. The new column serves as
    `key` in `get`, `pl` and :func:`ingest`, and as `groupby` in :func:`annotate` and scanpy.

    Ingested cells are cut as their reference is, so a part that they lack stays empty.

    Parameters
    ----------
    adata
        Annotated data matrix.
    n_clusters
        How many clusters to make. At most the tree's leaves.
    key
        The clustering whose tree is cut, or an earlier cut of that tree. If there is no tree, it
        is built and stored.
    within
        Clusters of `adata.obs[key]`. Their cells together are cut into `n_clusters`, and every
        other cluster stays as it is.
    n_jobs
        The number of threads, if a tree is built, as in :func:`scamp`.
    key_added
        The name of the result. By default `f"{key}_{n_clusters}"`.
    copy
        Return a copy with the result, and leave `adata` as it is.

    Returns
    -------
    None if `copy=False`, else the copy. Sets these fields, here for `n_clusters=4`:

    `adata.obs["scamp_4"]` : categorical
        `"0"`, `"1"`, …, largest first. With `within`, the parts of `"3"` are `"3,0"`, `"3,1"`, …,
        and the other clusters keep their names.
    `adata.obs["scamp_4_label"]`, `adata.obs["scamp_4_short"]` : categorical
        The clusters' labels and short names.
    `adata.obs["scamp_4_confidence"]`
        The share of the cell's votes that went to any cluster of its lineage, or to the cluster
        that its state is part of. NaN where the tree's clusters are not SCAMP's.
    `adata.uns["scamp_4"]`, `adata.uns["scamp_4_colors"]`
        All that the readers need, and colours in which relatives share a hue.

    Examples
    --------
    >>> import scamp_sc as ss
    >>> adata = ss.datasets.iris()
    >>> ss.tl.scamp(adata)
    >>> ss.tl.cut(adata, 3)
    >>> ss.tl.cut(adata, 2, within="0", key_added="states")
    """
    n_clusters, key = whole_number("n_clusters", n_clusters, at_least=1), text("key", key)
    partition = read_groupby(adata, key)
    key_added = f"{key}_{n_clusters}" if key_added is None else text("key_added", key_added)
    check_derived_key(partition, key_added, CUT, copy=copy)
    chosen = None if within is None else sorted(partition.find(within, "within"))

    stored, results = tree_of(partition, Resources(n_jobs=count_threads(n_jobs)))
    found = (
        _cut_all(stored, n_clusters) if chosen is None else _cut_within(stored, n_clusters, chosen)
    )
    return _store.commit(adata, *results, *_encode(stored, key_added, found), copy=copy)


def _cut_all(stored: StoredTree, n_clusters: int) -> _Cut:
    partition, group = stored.partition, stored.group_of_any_leaf
    part, nodes = _parts(stored, n_clusters, group >= 0, "The tree has")
    groups = [sorted(set(group[part == number].tolist())) for number in range(n_clusters)]
    if sorted(groups) != [[at] for at in np.unique(group[group >= 0])]:
        names = [str(number) for number in range(n_clusters)]
        return _Cut(part, names, lineage_colors(stored.tree, nodes))
    own = sorted(at for (at,) in groups)  # the cut is the partition itself
    names, colors = ([each[at] for at in own] for each in (partition.names, partition.colors))
    return _Cut(np.where(group >= 0, np.searchsorted(own, group), -1), names, colors)


def _cut_within(stored: StoredTree, n_clusters: int, chosen: list[int]) -> _Cut:
    """Each part takes the place, the name and a shade of the first cluster that it comes from."""
    partition, group = stored.partition, stored.group_of_any_leaf
    subject = f"Within {listed(partition.names[at] for at in chosen)}, the tree has"
    part, _ = _parts(stored, n_clusters, np.isin(group, chosen), subject)
    sources = [sorted(set(group[part == number].tolist())) for number in range(n_clusters)]
    place = np.full(len(group), -1)
    names: list[str] = []
    colors: list[str] = []
    for at in np.unique(group[group >= 0]).tolist():
        numbers = [number for number, source in enumerate(sources) if source[0] == at]
        if at not in chosen:
            place[group == at] = len(names)
            names.append(partition.names[at])
        for rank, number in enumerate(numbers):
            place[part == number] = len(names)
            stem = "+".join(partition.names[source] for source in sources[number])
            names.append(f"{stem},{rank}" if len(numbers) > 1 else stem)
        added, color = len(names) - len(colors), partition.colors[at]
        colors += shades(color, added) if added > 1 else [color] * added
    return _Cut(place, unique_names(names), distinct(colors))


def _parts(
    stored: StoredTree, n_clusters: int, is_cut: NDArray[np.bool_], subject: str
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each leaf that `is_cut` its part, largest first, or else -1; and each part's node."""
    if n_clusters > (finest := int(is_cut.sum())):
        raise ValueError(
            f"{subject} at most {counted(finest, 'cluster')}, and `n_clusters` is {n_clusters:,}. "
            "Ask for fewer, or if there are cells enough, grow the tree with "
            f"`scamp_sc.tl.hierarchy(adata, {stored.owner.key!r}, n_leaves=...)`."
        )
    nodes, codes = np.unique(stored.tree.cut(n_clusters, is_cut)[is_cut], return_inverse=True)
    order = np.argsort(-np.bincount(codes, stored.weights[is_cut]).round(3), kind="stable")
    part = np.full(len(is_cut), -1)
    part[is_cut] = order.argsort()[codes]
    return part, nodes[order]


def _encode(stored: StoredTree, key: str, found: _Cut) -> list[_store.Fields]:
    """No matrix is read: the parts are named from the examples of their clusters or leaves."""
    owner, leaves = stored.owner, stored.tree.leaves
    part, cluster = found.part[leaves], stored.cluster_of_node[leaves]
    pairs, piece = np.unique([part, cluster], axis=1, return_inverse=True)
    clusters = pairs[1, pairs[0] >= 0]
    has_states = len(set(clusters)) < len(clusters)
    if stored.shares_space and not has_states:
        part_of_cluster = np.full(len(owner.names), -1)
        part_of_cluster[clusters] = pairs[0, pairs[0] >= 0]
        pieces = Pieces.read(owner.entry).regrouped(part_of_cluster)
    else:
        pieces = Pieces(regrouped(stored.examples, piece.ravel(), pairs.shape[1]), *pairs).packed()
    if stored.entry.get("of_ingested", False) and (has_states or owner.kind == CUT):
        warn(
            f"These cells were ingested without a tree, so {key!r} comes from a tree of their own, "
            "and need not mean what it does in the reference. Run `tl.hierarchy` on the reference, "
            "and ingest its clusters again."
        )

    codes = recoded(stored.leaf, found.part)
    results = _store.derive(
        owner,
        key,
        CUT,
        codes,
        found.names,
        pieces=pieces,
        colors=found.colors,
        space=None if stored.shares_space else stored.space,
    )
    results[0].uns[""] |= {
        "derived_from": stored.partition.key,
        "spans": count_spans(stored.partition.codes, codes),
        "leaves": found.part,
    }
    present = np.unique(found.part[stored.leaf_sizes > 0])
    names = [found.names[at] for at in present]
    results[0].dendrograms.update(dendrogram_entry(key, names, stored.linkage(found.part, present)))
    return results
