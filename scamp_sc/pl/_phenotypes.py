"""The table of each cluster's level on each feature."""

from __future__ import annotations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from .._store import choose_naming, read_partition
from ._clusters import Clusters, clusters_of
from ._figure import (
    FONT_SIZE,
    LITERAL,
    POINTS_PER_INCH,
    axes_size,
    check_axes,
    fitting_font,
    shorten,
    show_or_return,
    side_legend,
    swatch,
    text_width,
)

_MOST_ROW_CHARACTERS = 48
_CELL = 14.0
_SMALLEST_CELL = 7.0
_LONGEST_SIDE = 720.0  # past it, cells shrink as far as they can still be read
_COLORS = LinearSegmentedColormap.from_list("levels", ["#bcd4ec", "#f9cf7a", "#d13d2f"])


def phenotypes(
    adata: AnnData,
    *,
    key: str = "scamp",
    markers: bool | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot each cluster's level on each feature that some label names.

    A cell is blank where the cluster's label leaves the feature out. Marker labels know every
    cluster's level on every marker, and a dot picks out those that the label names.

    Parameters
    ----------
    adata
        Annotated data matrix with a result of :func:`~scamp_sc.tl.scamp`.
    key
        The `key_added` of that result, or any `groupby` of :func:`~scamp_sc.tl.annotate`.
    markers
        Whether to show the markers of :func:`~scamp_sc.tl.annotate` in place of the clustered
        features. By default, if there are any.
    ax
        The axes to draw in. By default those of a new figure.
    show
        Show the figure. By default as `scanpy.settings.autoshow` says.

    Returns
    -------
    The axes, unless the figure is shown.
    """
    partition = read_partition(adata, key)
    choose_naming(partition, markers, [])
    clusters = clusters_of(partition, markers)
    column, features = pd.factorize(clusters.levels["feature"])
    # A word has one colour, however many levels its feature has.
    words = clusters.levels.groupby("word")["height"].mean().sort_values(ascending=False)
    levels = clusters.levels.assign(column=column, height=clusters.levels["word"].map(words))
    table = np.full((len(clusters.names), max(len(features), 1)), np.nan)
    table[levels["cluster"], levels["column"]] = levels["height"]
    headers = [shorten(feature) for feature in features]
    by_genes = "term" in levels  # the dots spell out such a label
    rows = [
        f"{shorten(name) if by_genes else shorten(text, _MOST_ROW_CHARACTERS)} ({size:,})"
        for name, text, size in zip(clusters.names, clusters.captions, clusters.sizes, strict=True)
    ]

    if ax is None:
        ax = _sized_axes(rows, headers, list(words.index))
    check_axes(ax)
    width, height = axes_size(ax)
    y, x = (np.arange(n + 1) - 0.5 for n in table.shape)
    ax.pcolormesh(x, y, table, cmap=_COLORS, vmin=0, vmax=1, edgecolors="white", linewidth=0.4)
    row_font = fitting_font(height, len(rows))
    ax.set_yticks(range(len(rows)), rows, fontsize=row_font, **LITERAL)
    font = fitting_font(width, len(headers))
    ax.set_xticks(range(len(headers)), headers, fontsize=font, rotation=90, **LITERAL)
    _dress(ax, clusters, table.shape[1], row_font)

    handles, texts = [swatch(_COLORS(each), "s") for each in words], list(words.index)
    if not levels["in_label"].all():
        named = levels[levels["in_label"]]
        ax.scatter(named["column"], named["cluster"], s=row_font, color="black", linewidths=0)
        handles, texts = [*handles, swatch("black", ".")], [*texts, "in the label"]
    side_legend(ax, handles or [swatch("none")], texts or ["no levels"], borderaxespad=0)
    return show_or_return(ax, show)


def _sized_axes(rows: list[str], headers: list[str], words: list[str]) -> Axes:
    """Axes with cells of a readable size, in a figure just large enough for the text around."""
    width, height = (
        n * np.clip(_LONGEST_SIDE / n, _SMALLEST_CELL, _CELL)
        for n in (max(len(headers), 1) + 1, len(rows))
    )
    left, right = text_width(rows) + 30, text_width([*words, "in the label"]) + 35
    top = max(text_width(headers) + 12, 36 - height / 2)
    bottom = max(13 * (len(words) + 1) - height, 28 - height / 2, 0) + 8
    whole = np.array([left + width + right, bottom + height + top])
    figure = plt.figure(figsize=tuple(whole / POINTS_PER_INCH), layout="none")
    return figure.add_axes((*(left, bottom) / whole, *(width, height) / whole))


def _dress(ax: Axes, clusters: Clusters, n_columns: int, row_font: float) -> None:
    rows = np.arange(len(clusters.names))
    ax.scatter(
        np.full(len(rows), -1), rows, s=(0.9 * row_font) ** 2, c=clusters.colors, linewidths=0
    )
    ax.set(xlim=(-1.5, n_columns - 0.5), ylim=(len(rows) - 0.5, -0.5))
    ax.set_ylabel("cluster (cells)", fontsize=FONT_SIZE)
    ax.xaxis.tick_top()
    ax.grid(False)
    ax.tick_params(length=0, pad=2)
    ax.spines[:].set_visible(False)
