"""The table of each cluster's level on each feature."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from .._store import choose_naming, read_partition
from ._clusters import clusters_of
from ._figure import FONT_SIZE, shorten, show_or_return, side_legend, swatch, text_width
from ._table import draw_table

_MOST_ROW_CHARACTERS = 48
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
    by_genes = "term" in levels  # the dots spell out such a label
    rows = [
        f"{shorten(name) if by_genes else shorten(text, _MOST_ROW_CHARACTERS)} ({size:,})"
        for name, text, size in zip(clusters.names, clusters.captions, clusters.sizes, strict=True)
    ]

    scale: dict[str, Any] = {"cmap": _COLORS, "vmin": 0, "vmax": 1}
    beside = text_width([*words.index, "in the label"]) + 45
    ax = draw_table(ax, table, rows, list(features), clusters.colors, beside=beside, **scale)
    ax.set_ylabel("cluster (cells)", fontsize=FONT_SIZE)

    handles, texts = [swatch(_COLORS(each), "s") for each in words], list(words.index)
    if not levels["in_label"].all():
        named = levels[levels["in_label"]]
        ax.scatter(named["column"], named["cluster"], s=6, color="black", linewidths=0)
        handles, texts = [*handles, swatch("black", ".")], [*texts, "in the label"]
    side_legend(ax, handles or [swatch("none")], texts or ["no levels"], borderaxespad=0)
    return show_or_return(ax, show)
