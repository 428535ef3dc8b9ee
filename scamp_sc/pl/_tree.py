"""The tree of a clustering."""

from __future__ import annotations

from dataclasses import replace

from anndata import AnnData
from matplotlib.axes import Axes

from .._checks import flag, whole_number
from .._core.settings import Resources
from .._messages import counted
from .._parallel import count_threads
from .._store import find_tree, read_partition
from .._store.layout import RUN
from .._store.nodes import node_table
from ..tl._hierarchy import tree_of
from ._clusters import clusters_of
from ._figure import show_or_return
from ._tree_of_forks import draw_forks
from ._tree_of_labels import draw_labels


def tree(
    adata: AnnData,
    *,
    key: str = "scamp",
    n_clusters: int | None = None,
    gates: bool = False,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot the tree from lineages down to the clusters, with their short names and cells.

    In the tree of :func:`~scamp_sc.tl.hierarchy`, a valley is a black bar, thicker when deeper,
    and a gradient is a dotted line. A branch says what sets it apart from its sibling, as far as
    there is room. Where no tree is stored, one is built for the plot and not kept.

    A clustering of markers that has no tree yet is drawn as a gating strategy instead. Each fork
    takes the feature that most of the labels there name, and that divides their cells most evenly.
    A branch gives its range of values.

    Parameters
    ----------
    adata
        Annotated data matrix.
    key
        The column that holds the clusters: a result of :func:`~scamp_sc.tl.scamp`, a cut, a merge,
        cell types, or any other clustering.
    n_clusters
        Draw the tree down to this cut, as :func:`~scamp_sc.tl.cut` would make it: fewer for
        lineages, and more for the states within clusters. By default down to the clusters of `key`.
    gates
        Draw the gating strategy even if there is a tree.
    ax
        The axes to draw in. By default those of a new figure.
    show
        Show the figure. By default as `scanpy.settings.autoshow` says.

    Returns
    -------
    The axes, unless the figure is shown.
    """
    partition = read_partition(adata, key)
    if n_clusters is not None:
        n_clusters = whole_number("n_clusters", n_clusters, at_least=1)
        if gates:
            raise ValueError("A gating strategy has no cuts. Leave out `n_clusters` or `gates`.")
    is_run_on_markers = partition.kind == RUN and partition.space.measured
    if flag("gates", gates) or (is_run_on_markers and not n_clusters and not find_tree(partition)):
        return show_or_return(draw_labels(partition, ax), show)

    clusters = clusters_of(partition)
    stored, _ = tree_of(partition, Resources(n_jobs=count_threads(None)))
    if n_clusters is not None and stored.partition is not stored.owner:  # a cut ends its tree
        stored, clusters = replace(stored, partition=stored.owner), clusters_of(stored.owner)
    nodes = node_table(stored)
    if n_clusters is None:
        is_open = nodes["level"] == "lineage"
    elif n_clusters <= (finest := int((nodes["kind"] == "leaf").sum())):
        is_open = nodes["n_clusters"].le(n_clusters).fillna(False)
    else:
        raise ValueError(
            f"The tree has at most {counted(finest, 'cluster')}, and `n_clusters` is "
            f"{n_clusters:,}. Ask for fewer, or grow the tree with `n_leaves` in `tl.hierarchy`."
        )
    shown = nodes[nodes["parent"].isna() | nodes["parent"].isin(nodes.index[is_open])]
    return show_or_return(draw_forks(shown, clusters, ax), show)
