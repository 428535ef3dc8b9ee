"""Each cluster's share of each sample."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from numpy.typing import NDArray

from .._messages import warn
from .._names import listed
from .._store import Partition, category_colors, read_partition
from .._store.groups import groups_in, read_groups
from .._store.tables import texts
from ..get._study import count_table, percentages
from ._clusters import clusters_of
from ._figure import (
    FONT_SIZE,
    LINE_COLOR,
    LITERAL,
    UNLABELLED_COLOR,
    axes_or_new,
    axes_size,
    fitting_font,
    keep_margins,
    shorten,
    show_or_return,
    side_legend,
    swatch,
    text_width,
    use_root_scale,
)

_MOST_CLUSTERS = 60
_MOST_CONDITIONS = 20
_WIDTH, _ROW_GAP = 280.0, 7.0
_LEAST_LANE, _LANE, _PAIRED_LANE = 5.0, 9.0, 18.0  # the height of a condition within a row
_TALLEST = 800.0  # past it, the lanes narrow
_PAIRING: dict[str, Any] = {"color": LINE_COLOR, "alpha": 0.5, "linewidth": 0.6, "zorder": 0.5}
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
    parent: Any = None,
    paired_by: str | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot each cluster's share of the cells, with a point for each sample and a bar at the median.

    The axis is on a square-root scale, so that rare clusters show beside large ones, and so does a
    sample without any such cell. The shares are those of :func:`~scamp_sc.get.frequencies`.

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
        Which clusters to plot. Their shares are still those of all cells, or of `parent`.
    parent
        The cells that count as 100%, as for :func:`~scamp_sc.get.frequencies`. A sample that has
        none of them has no point.
    paired_by
        The column that holds each sample's donor. A line joins a donor's samples across `groupby`.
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
    >>> ss.pl.abundance(adata, "sample", "condition", parent={"CD3": "+"}, paired_by="donor")
    """
    partition = read_partition(adata, key)
    named = clusters_of(partition)
    table = count_table(partition, sample_key, parent)
    shown = _pick_clusters(partition, table, clusters)
    percent = percentages(table)[shown].to_numpy()
    conditions, condition, colors = _read_conditions(adata, table, groupby)
    donors = [] if paired_by is None else _read_donors(adata, table, paired_by, condition)
    captions = dict(zip(named.names, named.captions, strict=True))
    rows = [captions.get(name, shorten(name)) for name in shown]
    legend = [shorten(name) for name in conditions]

    lane = (_TALLEST / len(shown) - _ROW_GAP) / len(conditions)
    lane = float(np.clip(lane, _LEAST_LANE, _PAIRED_LANE if donors else _LANE))
    row_height = _ROW_GAP + lane * len(conditions)
    margins = text_width(rows), text_width([*legend, groupby]) + 30 if groupby else 0
    height = max(row_height * len(shown), 16 * len(conditions)) + 40
    ax = axes_or_new(ax, _WIDTH + sum(margins), height)
    keep_margins(ax, *margins)
    lane, places = lane / row_height, np.empty_like(percent)
    for number, color in enumerate(colors):
        own = (condition == number) & np.isfinite(percent[:, 0])
        middles = np.arange(len(shown)) + (number - (len(colors) - 1) / 2) * lane
        # Samples keep their order within the lane, so equal shares do not hide each other.
        spread = np.linspace(-0.3, 0.3, own.sum() + 2)[1:-1, None] * lane
        places[own] = middles + spread * (not donors)
        ax.scatter(percent[own].ravel(), places[own].ravel(), color=color, **_POINT)
        if own.any():
            reach = lane / (4 if donors else 2)
            medians = np.median(percent[own], axis=0)
            ax.vlines(medians, middles - reach, middles + reach, color="black", linewidth=1.2)
    for samples in donors:
        samples = samples[np.isfinite(percent[samples, 0])]
        ax.plot(percent[samples], places[samples], **_PAIRING)
    _frame(ax, rows, 1.08 * np.fmax.reduce(percent, axis=None, initial=0.1))
    ax.set_xlabel(f"% of {_describe(parent)}", fontsize=FONT_SIZE, **LITERAL)
    if groupby is not None:
        side_legend(ax, [swatch(color) for color in colors], legend, title=" ")
        ax.get_legend().get_title().set(text=shorten(groupby), **LITERAL)  # type: ignore[union-attr]
    return show_or_return(ax, show)


def _pick_clusters(partition: Partition, table: AnnData, wanted: Any) -> list[str]:
    names = list(table.var_names)
    if wanted is not None:
        wanted = texts(wanted if np.iterable(wanted) and not isinstance(wanted, str) else [wanted])
        if wanted and set(wanted) <= set(names):
            return list(dict.fromkeys(wanted))
        partition.find(wanted, "clusters")
        raise ValueError(f"`clusters` must lie within `parent`, which has {listed(names)}.")
    if len(names) > _MOST_CLUSTERS:
        warn(
            f"Showing the {_MOST_CLUSTERS} largest of {len(names):,} clusters. Name others with "
            "`clusters`."
        )
    largest = np.argsort(-np.asarray(table.X).sum(axis=0), kind="stable")[:_MOST_CLUSTERS]
    return [names[at] for at in sorted(largest)]


def _describe(parent: Any) -> str:
    if parent is None:
        return "the sample's cells"
    if isinstance(parent, Mapping):
        terms = (f"{name}{'' if str(at)[:1] in '+-' else ' '}{at}" for name, at in parent.items())
        return f"the sample's {shorten(' '.join(terms), 48)} cells"
    return f"the sample's cells in {shorten(parent) if isinstance(parent, str) else 'the parent'}"


def _of_samples(
    adata: AnnData, table: AnnData, option: str, column: str
) -> tuple[list[str], NDArray[np.integer]]:
    """The values of a column that describes samples, and each sample's position among them."""
    read_groups(adata, option, column)
    if column not in table.obs:
        raise ValueError(
            f"adata.obs[{column!r}] differs between the cells of one sample. Name a column that "
            "describes whole samples, or make each sample's parts samples of their own."
        )
    return groups_in(table, column)


def _read_donors(
    adata: AnnData, table: AnnData, paired_by: str, condition: NDArray[np.integer]
) -> list[NDArray[np.integer]]:
    """Each donor's samples, in the order of their conditions."""
    names, donor = _of_samples(adata, table, "paired_by", paired_by)
    order = np.argsort(condition, kind="stable")
    donors = [order[donor[order] == number] for number in range(len(names))]
    if not any(np.ptp(condition[samples]) for samples in donors):
        raise ValueError(
            f"No value of adata.obs[{paired_by!r}] has samples in two conditions, so there is "
            "nothing to join. Name the conditions with `groupby`, and the donors with `paired_by`."
        )
    return donors


def _read_conditions(
    adata: AnnData, table: AnnData, groupby: str | None
) -> tuple[list[str], NDArray[np.integer], list[str]]:
    """The conditions' names, each sample's position among them, and their colours."""
    if groupby is None:
        return [""], np.zeros(table.n_obs, dtype=np.intp), [LINE_COLOR]
    names, condition = _of_samples(adata, table, "groupby", groupby)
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


def _frame(ax: Axes, rows: list[str], most: float) -> None:
    use_root_scale(ax)
    ticks = [0.0]
    for tick in _TICKS:
        if tick <= most and tick**0.5 - ticks[-1] ** 0.5 > _CLOSEST_TICKS * most**0.5:
            ticks.append(tick)
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks], fontsize=FONT_SIZE)
    size = fitting_font(axes_size(ax)[1], len(rows))
    ax.set_yticks(range(len(rows)), rows, fontsize=size, **LITERAL)
    ax.set(xlim=(-4e-4 * most, most), ylim=(len(rows) - 0.5, -0.5))
    for row in range(0, len(rows), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="black", alpha=0.05, linewidth=0, zorder=0)
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)
