"""Taking a number of clusters from the tree."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from anndata import AnnData
from numpy.typing import NDArray

from .. import _input, _store
from .._checks import flag, text, whole_number
from .._messages import counted
from .._names import listed, suggest, unique_names
from .._store.cuts import encode_cut
from .._store.shades import distinct, lineage_colors, shades
from .._store.tree import TREE_SUFFIX, StoredTree, ancestry, find_tree, unwritten_tree, write_tree
from .._store.write import Fields
from ._hierarchy import tree_fields


def cut(
    adata: AnnData,
    n_clusters: int,
    *,
    key: str = "scamp",
    within: Iterable[str | int] | str | int | None = None,
    key_added: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Cut the tree of :func:`hierarchy` into exactly `n_clusters` clusters.

    Fewer than `adata.obs[key]` has are lineages of its clusters, and more are states within them.
    Cuts are nested, and the one with as many is `adata.obs[key]` itself. The new column serves as
    `key` in `get`, `pl` and :func:`ingest`, and as `groupby` in :func:`annotate` and scanpy.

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
    _input.check_anndata(adata)
    n_clusters, key = whole_number("n_clusters", n_clusters, at_least=1), text("key", key)
    key_added = f"{key}_{n_clusters}" if key_added is None else text("key_added", key_added)
    if any(key_added in (name, name + TREE_SUFFIX) for name in ancestry(adata, key)):
        raise ValueError(
            f"`key_added={key_added!r}` would replace what is being cut. Choose another key."
        )
    _store.check_key(adata, key_added, own_pca=False)
    _store.check_target(adata, copy=flag("copy", copy))

    stored, new_tree = find_tree(adata, key), None
    if stored is None:
        new_tree = tree_fields(adata, key, {})
        stored = unwritten_tree(adata, key, new_tree)
    if within is None:
        fields = _cut_all(stored, n_clusters)
    else:
        fields = _cut_within(stored, n_clusters, _find_clusters(stored, within))

    adata = adata.copy() if copy else adata
    if new_tree is not None:
        write_tree(adata, key, new_tree)
    _store.write_clustering(adata, key_added, fields)
    return adata if copy else None


def _cut_all(stored: StoredTree, n_clusters: int) -> Fields:
    part, nodes = _parts(stored, n_clusters, stored.leaf_sizes > 0, "The tree has")
    names = [str(number) for number in range(n_clusters)]
    groups = [_groups_in(stored, part == number) for number in range(n_clusters)]
    if sorted(groups) == [[group] for group in range(len(stored.names))]:
        part, names, nodes = stored.group_of_leaf, stored.names, nodes[np.argsort(np.ravel(groups))]
    return encode_cut(stored, part, names, lineage_colors(stored.tree, nodes))


def _cut_within(stored: StoredTree, n_clusters: int, chosen: list[int]) -> Fields:
    """Each part takes the place, the name and a shade of the first cluster that it comes from."""
    group = stored.group_of_leaf
    subject = f"Within {listed(stored.names[at] for at in chosen)}, the tree has"
    part, _ = _parts(stored, n_clusters, np.isin(group, chosen), subject)
    sources = [_groups_in(stored, part == number) for number in range(n_clusters)]
    color_of = _store.category_colors(stored.adata, stored.key)
    place = np.full(len(group), -1)
    names: list[str] = []
    colors: list[str] = []
    for at, name in enumerate(stored.names):
        numbers = [number for number, source in enumerate(sources) if source[0] == at]
        if at not in chosen:
            place[group == at] = len(names)
            names.append(name)
        for rank, number in enumerate(numbers):
            place[part == number] = len(names)
            stem = "+".join(stored.names[source] for source in sources[number])
            names.append(f"{stem},{rank}" if len(numbers) > 1 else stem)
        added = len(names) - len(colors)
        colors += shades(color_of[name], added) if added > 1 else [color_of[name]] * added
    return encode_cut(stored, place, unique_names(names), distinct(colors))


def _parts(
    stored: StoredTree, n_clusters: int, is_cut: NDArray[np.bool_], subject: str
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each leaf that `is_cut` its part, largest first, or else -1; and each part's node."""
    if n_clusters > (finest := int(is_cut.sum())):
        raise ValueError(
            f"{subject} at most {counted(finest, 'cluster')}, and `n_clusters` is {n_clusters:,}. "
            "Ask for fewer, or if there are cells enough, grow the tree with "
            f"`scamp_sc.tl.hierarchy(adata, {stored.groupby!r}, n_leaves=...)`."
        )
    nodes, codes = np.unique(stored.tree.cut(n_clusters, is_cut)[is_cut], return_inverse=True)
    order = np.argsort(-np.bincount(codes, stored.leaf_sizes[is_cut]), kind="stable")
    part = np.full(len(is_cut), -1)
    part[is_cut] = order.argsort()[codes]
    return part, nodes[order]


def _groups_in(stored: StoredTree, leaves: NDArray[np.bool_]) -> list[int]:
    return sorted(set(stored.group_of_leaf[leaves].tolist()))


def _find_clusters(stored: StoredTree, within: Iterable[str | int] | str | int) -> list[int]:
    is_one = isinstance(within, str) or not isinstance(within, Iterable)
    wanted = [str(name) for name in ([within] if is_one else within)]  # type: ignore[union-attr]
    if not wanted:
        raise ValueError("`within` is empty. Name at least one cluster, or leave it out.")
    for name in wanted:
        if name not in stored.names:
            raise KeyError(
                f"No cell is in a cluster {name!r} of adata.obs[{stored.key!r}]. "
                f"{suggest(name, stored.names)}"
            )
    return sorted({stored.names.index(name) for name in wanted})
