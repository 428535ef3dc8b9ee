"""Each cluster's share of each sample."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from numpy.typing import NDArray

from .._messages import warn
from .._store import category_colors
from .._store.groups import read_groups
from ..get import counts
from ._clusters import read_clusters
from ._figure import (
    FONT_SIZE,
    LINE_COLOR,
    LITERAL,
    UNLABELLED_COLOR,
    axes_or_new,
    axes_size,
    fitting_font,
    shorten,
    show_or_return,
    side_legend,
    swatch,
    text_width,
    use_root_scale,
)
from ._panels import find_clusters

_MOST_CLUSTERS = 60
_MOST_CONDITIONS = 20
_WIDTH, _LANE_HEIGHT, _ROW_GAP = 280.0, 9.0, 7.0
_POINT: dict[str, Any] = {"s": 12, "alpha": 0.8, "linewidths": 0, "clip_on": False}
_TICKS = (0, 0.1, 1, 2, 5, 10, 20, 30, 50, 75, 100)
_CLOSEST_TICKS = 0.08  # as a share of the axis


def abundance(
    adata: AnnData,
    sample_key: str,
    groupby: str | None = None,
    *,
    key: str = "scamp",
    clusters: Iterable[str] | str | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot each cluster's share of the cells, with a point for each sample and a bar at the median.

    The axis is on a square-root scale, so that rare clusters show beside large ones, and so does a
    sample without any such cell. The shares are those of :func:`~scamp_sc.get.counts`.

    Parameters
    ----------
    adata
        Annotated data matrix.
    sample_key
        The column of `adata.obs` that holds each cell's sample.
    groupby
        The column that holds each sample's condition. Each condition gets a colour and a median.
    key
        The column that holds the clusters, from SCAMP, a cut of its tree, or anywhere else.
    clusters
        Which clusters to plot. Their shares are still those of all cells.
    ax
        The axes to draw on. By default those of a new figure.
    show
        Show the figure. By default as `scanpy.settings.autoshow` says.

    Returns
    -------
    The axes, unless the figure is shown.

    Examples
    --------
    >>> ss.pl.abundance(adata, "sample", "condition")
    """
    table = counts(adata, sample_key, key)
    if table.n_obs == 0:
        raise ValueError("`adata` has no cells, so there is nothing to plot.")
    n_cells = np.asarray(table.X)
    shown = _pick_clusters(list(table.var_names), n_cells.sum(axis=0), clusters)
    percent = 100 * n_cells[:, shown] / n_cells.sum(axis=1, keepdims=True)
    conditions, condition, colors = _read_conditions(adata, table, groupby)
    named = read_clusters(adata, key, None)
    captions = dict(zip(named.names, named.captions, strict=True))
    texts = [captions.get(name, shorten(name)) for name in table.var_names[shown]]
    legend = [shorten(name) for name in conditions]

    row_height = _ROW_GAP + _LANE_HEIGHT * len(conditions)
    width = _WIDTH + text_width(texts) + (text_width([*legend, groupby]) + 30 if groupby else 0)
    ax = axes_or_new(ax, width, max(row_height * len(shown) + 40, 16 * len(conditions) + 40))
    lane = _LANE_HEIGHT / row_height
    for number, color in enumerate(colors):
        of_condition = percent[condition == number]
        middles = np.arange(len(shown)) + (number - (len(colors) - 1) / 2) * lane
        # Samples keep their order within the lane, so equal shares do not hide each other.
        spread = np.linspace(-0.3, 0.3, len(of_condition) + 2)[1:-1, None] * lane
        ax.scatter(of_condition.ravel(), (middles + spread).ravel(), color=color, **_POINT)
        medians = np.median(of_condition, axis=0)
        ax.vlines(medians, middles - lane / 2, middles + lane / 2, color="black", linewidth=1.2)
    _frame(ax, texts, max(1.08 * percent.max(), 0.1))
    if groupby is not None:
        side_legend(ax, [swatch(color) for color in colors], legend, title=" ")
        ax.get_legend().get_title().set(text=shorten(groupby), **LITERAL)  # type: ignore[union-attr]
    return show_or_return(ax, show)


def _pick_clusters(
    names: list[str], sizes: NDArray[np.integer], wanted: Iterable[str] | str | None
) -> list[int]:
    if wanted is not None:
        is_one = isinstance(wanted, str) or not isinstance(wanted, Iterable)
        if found := find_clusters([wanted] if is_one else wanted, names, "clusters"):
            return found
        raise ValueError("`clusters` is empty. Name at least one, or leave it out.")
    if len(names) > _MOST_CLUSTERS:
        warn(
            f"Showing the {_MOST_CLUSTERS} largest of {len(names):,} clusters. Name others with "
            "`clusters`."
        )
    return sorted(np.argsort(-sizes, kind="stable")[:_MOST_CLUSTERS].tolist())


def _read_conditions(
    adata: AnnData, table: AnnData, groupby: str | None
) -> tuple[list[str], NDArray[np.intp], list[str]]:
    """The conditions' names, each sample's position among them, and their colours."""
    if groupby is None:
        return [""], np.zeros(table.n_obs, dtype=np.intp), [LINE_COLOR]
    read_groups(adata, "groupby", groupby)
    if groupby not in table.obs:
        raise ValueError(
            f"adata.obs[{groupby!r}] differs between the cells of one sample. Name a column that "
            "describes whole samples, or make each sample's parts samples of their own."
        )
    names, condition = read_groups(table, "groupby", groupby)
    if len(names) > _MOST_CONDITIONS:
        raise ValueError(
            f"adata.obs[{groupby!r}] has {len(names):,} different values, and at most "
            f"{_MOST_CONDITIONS} conditions fit the plot. Group them, for example with `pd.cut`."
        )
    color_of = category_colors(adata, groupby)
    colors = [color_of[name] for name in names]
    if (condition < 0).any():
        return [*names, "NA"], condition % (len(names) + 1), [*colors, UNLABELLED_COLOR]
    return names, condition, colors


def _frame(ax: Axes, texts: list[str], most: float) -> None:
    use_root_scale(ax)
    ticks = [0.0]
    for tick in _TICKS:
        if tick <= most and tick**0.5 - ticks[-1] ** 0.5 > _CLOSEST_TICKS * most**0.5:
            ticks.append(tick)
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks], fontsize=FONT_SIZE)
    size = fitting_font(axes_size(ax)[1], len(texts))
    ax.set_yticks(range(len(texts)), texts, fontsize=size, **LITERAL)
    ax.set(xlim=(-4e-4 * most, most), ylim=(len(texts) - 0.5, -0.5))
    ax.set_xlabel("% of the sample's cells", fontsize=FONT_SIZE)
    for row in range(0, len(texts), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="black", alpha=0.05, linewidth=0, zorder=0)
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)
