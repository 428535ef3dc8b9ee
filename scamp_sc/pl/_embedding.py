"""The labelled UMAP, t-SNE or PCA."""

from __future__ import annotations

from textwrap import fill
from typing import Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from .._checks import number_between, optional_flag, text
from .._input import check_anndata
from .._store import read_partition
from ._clusters import Clusters, read_clusters
from ._coordinates import find_coordinates
from ._figure import (
    FONT_SIZE,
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
    widen_figure,
)
from ._placement import LabelPlacer
from ._shades import find_shades, is_grouping

_WIDTH, _HEIGHT = 450.0, 400.0
_LABEL_FONT = 7.0
_ON_DATA = {"ha": "center", "va": "center", "fontsize": _LABEL_FONT, "color": "black", **LITERAL}
_LINE_CHARACTERS = 22
_MOST_COVERED = 0.25  # the share of the axes that labels may take
_SAMPLED_POINTS = 1_000  # of each cluster, to place its label
_SMALLEST_LEGEND_FONT = 6.0


def embedding(
    adata: AnnData,
    basis: str | None = None,
    *,
    key: str = "scamp",
    color: str = "cluster",
    layer: str | None = None,
    use_raw: bool | None = None,
    gene_symbols: str | None = None,
    markers: bool | None = None,
    legend_loc: Literal["auto", "on data", "right margin", "none"] | None = "auto",
    size: float | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot the cells in two dimensions, with a short label on each cluster.

    Parameters
    ----------
    adata
        Annotated data matrix with a result of :func:`~scamp_sc.tl.scamp`.
    basis
        An entry of `adata.obsm`, with or without its `X_`. By default the UMAP, else the t-SNE,
        else the PCA. With none of these, a PCA of the clustered features is drawn and not kept.
    key
        The `key_added` of that result, or any column of `adata.obs`, such as your own cell types.
    color
        `"cluster"`, `"confidence"`, a gene or marker, or a column of `adata.obs`. A column of
        categories takes the place of `key`.
    layer, use_raw
        Where a gene's values are. By default where the labels came from, else as in scanpy.
    gene_symbols
        The column of `adata.var` in which `color` is looked up. By default the one that
        :func:`~scamp_sc.tl.annotate` used.
    markers
        Whether to show the labels of :func:`~scamp_sc.tl.annotate`. By default, if there are any.
    legend_loc
        `"on data"` puts each label by its cluster. `"right margin"` numbers the clusters, and
        lists the labels of as many as fit, largest first. `"auto"` goes by the room there is.
    size
        The area of a point. By default it shrinks as the cells grow in number.
    ax
        The axes to draw in. By default those of a new figure.
    show
        Show the figure. By default as `scanpy.settings.autoshow` says.

    Returns
    -------
    The axes, unless the figure is shown.
    """
    check_anndata(adata)
    key, color = text("key", key), text("color", color)
    _check_choice("legend_loc", legend_loc, ("auto", "on data", "right margin", "none", None))
    size = None if size is None else number_between("size", size, 0)
    shades: NDArray[np.floating] | None = None
    if color == "confidence" and (color not in adata.obs or key in adata.uns):
        shades = read_partition(adata, key).require_result().confidence
    elif color != "cluster" or (key not in adata.obs and key not in adata.uns):
        if is_grouping(adata, color):
            key = color
        elif color != "cluster":
            shades = find_shades(
                adata, color, key, layer=layer, use_raw=use_raw, gene_symbols=gene_symbols
            )
    clusters = _find_clusters(adata, key, markers, optional=shades is not None)
    points, axis_names = find_coordinates(adata, basis, key)
    placed = np.isfinite(points).all(axis=1)
    order = np.flatnonzero(placed)[np.argsort(clusters.of_row[placed], kind="stable")]
    unlabelled, *members = np.split(
        order, np.searchsorted(clusters.of_row[order], np.arange(len(clusters.names)))
    )
    # Small clusters are drawn last, on top of the large.
    drawn = [int(at) for at in np.argsort(-clusters.sizes, kind="stable") if len(members[at])]
    if not drawn and (shades is None or not len(order)):
        raise ValueError("No clustered cell has finite coordinates. Name another `basis`.")

    own_figure = ax is None
    ax = axes_or_new(ax, _WIDTH, _HEIGHT)
    if size is None:
        size = float(np.clip(np.prod(axes_size(ax)) / 5 / len(order), 0.25, 24))
    x, y = points.T
    style: dict[str, Any] = {"s": size, "linewidths": 0, "rasterized": len(order) > 5_000}
    blank = unlabelled if shades is None else order[~np.isfinite(shades[order])]
    if len(blank):
        ax.scatter(x[blank], y[blank], color=UNLABELLED_COLOR, **style)
    if shades is None:
        for at in drawn:  # a scatter of one colour draws many times faster than one of several
            ax.scatter(x[members[at]], y[members[at]], color=clusters.colors[at], **style)
    else:
        _shade(ax, points[order], shades[order], color, style)
    _dress(ax, axis_names)

    if legend_loc not in (None, "none") and drawn:
        captions = clusters.captions
        stacked = [_stacked(captions[at]) for at in drawn]
        samples = [points[_thinned(members[at])] for at in drawn]
        on_data = legend_loc == "on data" or (legend_loc == "auto" and _labels_fit(ax, stacked))
        if not on_data:
            swatches = clusters.colors if shades is None else ["none"] * len(captions)
            _list_labels(ax, captions, swatches, drawn, widen=own_figure)
        texts = stacked if on_data else [shorten(clusters.names[at]) for at in drawn]
        if on_data or clusters.labels is not None:  # long names alone would cover the cells
            colors = [clusters.colors[at] for at in drawn]
            _write_labels(ax, texts, colors, samples, beside=on_data)
    return show_or_return(ax, show)


def _find_clusters(adata: AnnData, key: str, markers: bool | None, *, optional: bool) -> Clusters:
    """Those of a result, or the categories of any column, or none if they are `optional`."""
    if (
        optional
        and key == "scamp"
        and key not in adata.obs
        and not optional_flag("markers", markers)
    ):
        nobody = np.full(adata.n_obs, -1)
        return Clusters(of_row=nobody, names=[], colors=[], labels=None, levels=pd.DataFrame())
    return read_clusters(adata, key, markers)


def _check_choice(option: str, value: object, choices: tuple[str | None, ...]) -> None:
    if value not in choices:
        raise ValueError(f"`{option}` must be one of {choices}, not {value!r}.")


def _dress(ax: Axes, axis_names: list[str]) -> None:
    ax.set(xticks=[], yticks=[])
    ax.margins(0.08)
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_xlabel(shorten(axis_names[0]), fontsize=FONT_SIZE + 1, **LITERAL)
    ax.set_ylabel(shorten(axis_names[1]), fontsize=FONT_SIZE + 1, **LITERAL)


def _shade(
    ax: Axes,
    points: NDArray[np.floating],
    shades: NDArray[np.floating],
    name: str,
    style: dict[str, Any],
) -> None:
    """Colour by a number, with the cells that stand out on top: the high, or the doubtful."""
    is_share = name == "confidence" and not ((shades < 0) | (shades > 1)).any()
    rows = np.flatnonzero(np.isfinite(shades))
    rows = rows[np.argsort(-shades[rows] if is_share else shades[rows], kind="stable")]
    scale: dict[str, Any] = {"vmin": 0, "vmax": 1, "cmap": "viridis_r"} if is_share else {}
    dots = ax.scatter(points[rows, 0], points[rows, 1], c=shades[rows], **scale, **style)
    # Above the axes, which leaves the right margin to the labels.
    bar = ax.figure.colorbar(dots, cax=ax.inset_axes((0.7, 1.01, 0.3, 0.025)), location="top")
    bar.set_label(shorten(name), fontsize=FONT_SIZE, **LITERAL)
    bar.set_ticks([0, 0.5, 1] if is_share else MaxNLocator(3))
    bar.ax.tick_params(labelsize=FONT_SIZE)
    bar.ax.grid(False)


def _thinned(rows: NDArray[np.intp]) -> NDArray[np.intp]:
    return rows[:: -(-len(rows) // _SAMPLED_POINTS)]


def _stacked(caption: str) -> str:
    if ", " in caption:
        return caption.replace(", …", " …").replace(", ", ",\n")
    return fill(caption, _LINE_CHARACTERS, break_long_words=False, break_on_hyphens=False)


def _labels_fit(ax: Axes, labels: list[str]) -> bool:
    widths = np.array([text_width([label], _LABEL_FONT) + _LABEL_FONT for label in labels])
    heights = np.array([(label.count("\n") + 1.6) * 1.2 * _LABEL_FONT for label in labels])
    return bool(widths @ heights <= _MOST_COVERED * np.prod(axes_size(ax)))


def _write_labels(
    ax: Axes,
    labels: list[str],
    colors: list[str],
    samples: list[NDArray[np.floating]],
    *,
    beside: bool,
) -> None:
    box = {"boxstyle": "round,pad=0.2", "facecolor": (1, 1, 1, 0.85), "linewidth": 0.8}
    texts = [
        ax.text(0, 0, label, bbox={**box, "edgecolor": color}, multialignment="left", **_ON_DATA)
        for label, color in zip(labels, colors, strict=True)
    ]
    LabelPlacer(ax, texts, samples, beside=beside)


def _list_labels(
    ax: Axes, captions: list[str], colors: list[str], drawn: list[int], *, widen: bool
) -> None:
    height = axes_size(ax)[1] / 1.2  # a legend spaces its lines more widely than an axis
    room = max(int(height / (1.25 * _SMALLEST_LEGEND_FONT)), 2)
    listed = sorted(drawn if len(drawn) <= room else drawn[: room - 1])
    texts = [captions[at] for at in listed]
    handles = [swatch(colors[at]) for at in listed]
    if len(listed) < len(drawn):
        texts.append(f"and {len(drawn) - len(listed):,} smaller clusters")
        handles.append(swatch("none"))
    font = fitting_font(height, len(texts))
    side_legend(ax, handles, texts, fontsize=font, labelspacing=0.4, borderaxespad=0.2)
    if widen:
        widen_figure(ax, text_width(texts, font) + 4 * font)
