"""Histograms with the boundaries between levels."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import ceil, sqrt

import matplotlib.pyplot as plt
import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from .._messages import warn
from .._names import feature_list
from .._stored import StoredResult, read_result
from ._clusters import Clusters, read_clusters
from ._figure import (
    FONT_SIZE,
    LITERAL,
    POINTS_PER_INCH,
    add_legend,
    check_axes,
    shorten,
    show_or_return,
    swatch,
    text_width,
    widen_figure,
)

_PANEL_WIDTH, _PANEL_HEIGHT = 130.0, 90.0
_MOST_PANELS = 60
_MOST_LISTED = 30
_MOST_BINS = 70
_TAIL = 0.0002  # the share of cells at either end that may fall outside a histogram


def boundaries(
    adata: AnnData,
    features: Iterable[str] | str | None = None,
    *,
    key: str = "scamp",
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
) -> Axes | list[Axes] | None:
    """Plot each feature's histogram, with a dashed line at each boundary.

    A bar's height is the square root of its count, so that small populations show beside large
    ones. The clusters share each bar in proportion to their cells.

    Parameters
    ----------
    adata
        Annotated data matrix with a result of :func:`~scamp_sc.tl.scamp`.
    features
        Which of the clustered features to plot. By default, of those that `adata` still has, the
        ones with boundaries, or all if none has any.
    key
        The `key_added` of that result.
    ax
        Axes for each feature, or one to divide among them. By default those of a new figure.
    show
        Show the figure. By default as `scanpy.settings.autoshow` says.

    Returns
    -------
    The axes, as a list if there are several features, unless the figure is shown.
    """
    result = read_result(adata, key)
    clusters = read_clusters(adata, key, markers=False)
    names = _pick_features(result, features)
    values = result.values(names)
    cuts = result.boundaries
    panels = _panels(ax, len(names))
    for panel, name, column in zip(panels, names, values.T, strict=True):
        _draw_histogram(
            panel, column, cuts["boundary"][cuts["feature"] == name].to_numpy(), clusters
        )
        panel.set_title(shorten(name, 24), fontsize=FONT_SIZE + 1, pad=3, **LITERAL)
    panels[0].set_ylabel("√cells", fontsize=FONT_SIZE)
    if ax is None:
        _list_clusters(panels[0], clusters)
    return show_or_return(panels if len(panels) > 1 else panels[0], show)


def _pick_features(result: StoredResult, features: Iterable[str] | str | None) -> list[str]:
    if features is not None:
        return [str(name) for name in feature_list(features)]
    left = result.features_left
    names = [name for name in result.boundaries["feature"].unique() if name in left] or left
    if len(names) > _MOST_PANELS:
        warn(f"Showing {_MOST_PANELS} of {len(names):,} features. Name others with `features`.")
    return names[:_MOST_PANELS]


def _panels(ax: Axes | Sequence[Axes] | None, count: int) -> list[Axes]:
    n_columns = count if count <= 4 else ceil(sqrt(count))
    n_rows = ceil(count / n_columns)
    if ax is None:
        size = np.array([_PANEL_WIDTH * n_columns, _PANEL_HEIGHT * n_rows]).clip(min=(220, 130))
        figure = plt.figure(figsize=tuple(size / POINTS_PER_INCH), layout="constrained")
        grid = figure.add_gridspec(n_rows, n_columns)
        return [figure.add_subplot(grid[index]) for index in range(count)]
    given = list(np.ravel(np.array(ax, dtype=object)))
    for each in given:
        check_axes(each)
    if len(given) >= count:
        return given[:count]
    if len(given) != 1:
        raise ValueError(
            f"`ax` has {len(given)} axes for {count} features. Pass one for each, or just one."
        )
    given[0].set_axis_off()
    width, height = 1 / n_columns, 1 / n_rows
    corners = (
        (at % n_columns * width, 1 - (at // n_columns + 0.8) * height) for at in range(count)
    )
    return [given[0].inset_axes((*corner, 0.9 * width, 0.6 * height)) for corner in corners]


def _list_clusters(ax: Axes, clusters: Clusters) -> None:
    """A key to the colours, if there are few enough to tell apart in a histogram."""
    if not 1 < len(clusters.names) <= _MOST_LISTED:
        return
    figure, names = ax.figure.figure, [shorten(name) for name in clusters.names]
    room = figure.get_figheight() * POINTS_PER_INCH / (1.8 * FONT_SIZE) - 2
    n_columns = ceil(len(names) / int(room))
    handles = [swatch(color, "s") for color in clusters.colors]
    style = {"loc": "outside right upper", "columnspacing": 1}
    add_legend(figure, handles, names, title="cluster", ncols=n_columns, **style)
    widen_figure(ax, n_columns * (text_width(names) + 2.5 * FONT_SIZE) + 2 * FONT_SIZE)


def _draw_histogram(
    ax: Axes, values: NDArray[np.floating], cuts: NDArray[np.float64], clusters: Clusters
) -> None:
    counted = (clusters.of_row >= 0) & np.isfinite(values)
    values, cluster = values[counted].astype(np.float64), clusters.of_row[counted]
    edges = _bin_edges(values, cuts)
    counts, _, _ = np.histogram2d(cluster, values, [np.arange(len(clusters.names) + 1), edges])
    heights = counts / np.sqrt(np.maximum(counts.sum(axis=0), 1))
    tops = heights.cumsum(axis=0)
    x = edges.repeat(2)[1:-1]
    outlines = [
        np.column_stack([np.r_[x, x[::-1]], np.r_[top.repeat(2), (top - height).repeat(2)[::-1]]])
        for top, height in zip(tops, heights, strict=True)
    ]
    ax.add_collection(PolyCollection(outlines, facecolors=clusters.colors, linewidths=0))
    for cut in cuts:
        ax.axvline(cut, color="black", linewidth=0.9, linestyle=(0, (3, 2)))
    margin = 0.02 * (edges[-1] - edges[0])
    ax.set(xlim=(edges[0] - margin, edges[-1] + margin), ylim=(0, 1.05 * max(tops.max(), 1)))
    ax.set_yticks([])
    ax.grid(False)
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.tick_params(labelsize=FONT_SIZE - 1, length=2, pad=2)
    ax.xaxis.get_offset_text().set_fontsize(FONT_SIZE - 1)
    ax.spines[["top", "right", "left"]].set_visible(False)


def _bin_edges(values: NDArray[np.float64], cuts: NDArray[np.float64]) -> NDArray[np.float64]:
    if len(values) == 0:
        values = np.zeros(1)
    ordered = np.sort(values)
    tail = int(_TAIL * len(ordered))
    ends = np.r_[ordered[tail], ordered[-1 - tail], cuts]
    low, high = ends.min(), ends.max()
    if high - low <= 1e-12 * abs(high):
        return low + np.array([-0.5, 0.5]) * max(abs(low), 1)
    n_bins = int(np.clip(2 * sqrt(len(values)), 10, _MOST_BINS))
    width = (high - low) / n_bins
    gaps = np.diff(np.unique(ordered))
    step = np.median(gaps) if len(gaps) else width
    if step < width / 20 or len(gaps) > len(values) / 2:
        return np.linspace(low, high, n_bins + 1)
    # Rounded values need bins of whole steps, or the bars turn into a comb.
    step = min(step, 4 * width)
    width = step * max(round(width / step), 1)
    return low - step / 2 + width * np.arange(int((high - low + step / 2) / width) + 2)
