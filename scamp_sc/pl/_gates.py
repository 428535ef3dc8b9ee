"""Two markers against each other, with their boundaries."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from .._align import cross_table
from .._checks import flag
from .._core.examples import members_of
from .._store import read_partition
from ..get._parent import read_parent
from ._features import read_gated
from ._figure import FONT_SIZE, LITERAL, shorten, show_or_return
from ._panels import BOUNDARY_STYLE, bin_edges, columns_for, panels, style_ticks

_LONE_PANEL, _PANEL = (270.0, 260.0), (135.0, 135.0)
_MARGINS = (0.03, 0.12)  # the percentages stand above and below the cells
_MOST_GATES = 16  # with more, their percentages would hide the cells
_TITLE_LENGTH = 26
_BACKDROP = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}


def gates(
    adata: AnnData,
    x: str,
    y: str,
    *,
    key: str = "scamp",
    parent: Any = None,
    by_batch: bool = False,
    aligned: bool = False,
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
) -> Axes | list[Axes] | None:
    """Plot the density of cells on two markers, with a dashed line at each boundary.

    Each field between the lines shows its percentage of the panel's cells. These count cells by
    their own values, and so differ a little from the shares of clusters.

    Parameters
    ----------
    adata
        Annotated data matrix with a result of :func:`~scamp_sc.tl.scamp`.
    x, y
        Two markers or genes. One that was not clustered is not aligned between batches, and its
        boundary, if it has one, is estimated for this plot.
    key
        The `key_added` of that result, a cut, a merge, cell types, or any other clustering.
    parent
        The cells to plot: a phenotype for :func:`~scamp_sc.get.cells`, such as `{"CD3": "+"}`,
        one or more clusters, or a boolean mask. By default all that have a cluster.
    by_batch
        Draw a panel for each batch, with its own boundaries in its own units. Otherwise the
        batches' aligned values share one panel.
    aligned
        Draw the batches' panels in the aligned units.
    ax
        Axes for each panel, or one to divide among them. By default those of a new figure.
    show
        Show the figure. By default as `scanpy.settings.autoshow` says.

    Returns
    -------
    The axes, as a list if there are several panels, unless the figure is shown.

    Examples
    --------
    >>> ss.pl.gates(adata, "CD4", "CD8", parent={"CD3": "+"}, by_batch=True)
    """
    partition, features = read_partition(adata, key), [str(x), str(y)]
    by_batch, aligned = flag("by_batch", by_batch), flag("aligned", aligned)
    rows = read_parent(partition, parent).rows
    shown = read_gated(partition, features, by_batch=by_batch, aligned=aligned)
    rows = rows & (shown.of_row >= 0) & np.isfinite(shown.values).all(axis=1)
    if not rows.any():
        which = "of `adata`" if parent is None else "in `parent`"
        raise ValueError(f"No cell {which} has a cluster under {key!r}. Plot other cells.")
    values = shown.values[rows].astype(np.float64)
    edges = [bin_edges(values[:, axis], np.concatenate(shown.cuts[axis])) for axis in (0, 1)]

    count = len(shown.names)
    n_columns = columns_for(count)
    axes = panels(ax, count, "batches", _PANEL if count > 1 else _LONE_PANEL, n_columns)
    for number, members in enumerate(members_of(shown.of_row[rows], count)[:-1]):
        panel, own_cuts = axes[number], [each[number] for each in shown.cuts]
        _draw_density(panel, values[members], edges)
        _draw_gates(panel, values[members], own_cuts)
        size = f" ({len(members):,})"
        title = shorten(shown.names[number], _TITLE_LENGTH - len(size)) + size
        title = title if by_batch else f"{len(members):,} cells"
        panel.set_title(title, fontsize=FONT_SIZE - 1, pad=3, **LITERAL)
        in_grid = ax is None or isinstance(ax, Axes)
        if not in_grid or number + n_columns >= count:
            panel.set_xlabel(shorten(features[0], 24), fontsize=FONT_SIZE + 1, **LITERAL)
        if not in_grid or number % n_columns == 0:
            panel.set_ylabel(shorten(features[1], 24), fontsize=FONT_SIZE + 1, **LITERAL)
    return show_or_return(axes if count > 1 else axes[0], show)


def _draw_density(ax: Axes, values: NDArray[np.float64], edges: list[NDArray[np.float64]]) -> None:
    counts = np.histogram2d(values[:, 0], values[:, 1], edges)[0]
    # Smoothed for the colour alone, so that every occupied bin shows, and no empty one.
    density = np.ma.masked_where(counts == 0, gaussian_filter(counts, 0.8)).T
    norm = LogNorm(0.25, max(density.filled(0).max(), 2))
    ax.pcolormesh(*edges, density, norm=norm, cmap="turbo", rasterized=True)
    margins = [share * np.ptp(each) for share, each in zip(_MARGINS, edges, strict=True)]
    ax.set_xlim(edges[0][0] - margins[0], edges[0][-1] + margins[0])
    ax.set_ylim(edges[1][0] - margins[1], edges[1][-1] + margins[1])
    style_ticks(ax)
    ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))


def _draw_gates(ax: Axes, values: NDArray[np.float64], cuts: list[NDArray[np.float64]]) -> None:
    for line, own in zip((ax.axvline, ax.axhline), cuts, strict=True):
        for cut in own:
            line(cut, **BOUNDARY_STYLE)
    shape = len(cuts[0]) + 1, len(cuts[1]) + 1
    if not 1 < shape[0] * shape[1] <= _MOST_GATES or len(values) == 0:
        return
    levels = [own.searchsorted(column) for own, column in zip(cuts, values.T, strict=True)]
    shares = cross_table(levels[0], levels[1], shape) / len(values)
    across = _text_places(cuts[0], ax.get_xlim(), ("left", "center", "right"))
    up = _text_places(cuts[1], ax.get_ylim(), ("bottom", "center", "top"))
    for ((x, ha), (y, va)), share in zip(product(across, up), shares.flat, strict=True):
        ax.text(x, y, f"{share:.1%}", ha=ha, va=va, fontsize=FONT_SIZE - 1, bbox=_BACKDROP)


def _text_places(
    cuts: NDArray[np.float64], limits: tuple[float, float], sides: tuple[str, str, str]
) -> list[tuple[float, str]]:
    """A place and an alignment for each level. The outer ones are at the edges, clear of cells."""
    inset = 0.02 * (limits[1] - limits[0])
    between = [(float(middle), sides[1]) for middle in (cuts[1:] + cuts[:-1]) / 2]
    last = (limits[1] - inset, sides[2])
    return [(limits[0] + inset, sides[0]), *between, last] if len(cuts) else [last]
