"""The tree of a clustering."""

from __future__ import annotations

from anndata import AnnData
from matplotlib.axes import Axes

from .._checks import flag
from .._store import find_tree, read_partition, read_tree
from ._figure import show_or_return
from ._tree_of_forks import draw_forks
from ._tree_of_labels import draw_labels


def tree(
    adata: AnnData,
    *,
    key: str = "scamp",
    gates: bool = False,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot the tree from lineages to cell states, or without one a tree of the labels' terms.

    After :func:`~scamp_sc.tl.hierarchy` or :func:`~scamp_sc.tl.cut`, a valley is a black bar,
    thicker the deeper it is, and a gradient is a dotted line. A branch says what sets it apart from
    its sibling. A cluster's name is in bold, and its states have its colour.

    Before that, the tree summarises the labels, like a gating strategy. Each fork takes the feature
    that most of the labels there name, and that divides their cells most evenly. A branch gives its
    range of values, and a leaf its cells and any label from :func:`~scamp_sc.tl.annotate`.

    Parameters
    ----------
    adata
        Annotated data matrix with a result of :func:`~scamp_sc.tl.scamp`, or with a tree.
    key
        The `key_added` of that result, the `groupby` of that tree, or a cut to draw it down to.
    gates
        Draw the tree of the labels' terms even if there is the other.
    ax
        The axes to draw in. By default those of a new figure.
    show
        Show the figure. By default as `scanpy.settings.autoshow` says.

    Returns
    -------
    The axes, unless the figure is shown.
    """
    partition = read_partition(adata, key)
    stored = None
    if not flag("gates", gates):
        stored = read_tree(partition) if partition.stored is None else find_tree(partition)
    drawn = draw_labels(partition, ax) if stored is None else draw_forks(stored, ax)
    return show_or_return(drawn, show)
