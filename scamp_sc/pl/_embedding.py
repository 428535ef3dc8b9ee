"""The labelled UMAP, t-SNE or PCA."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from numpy.typing import NDArray

from .._checks import number_between
from .._stored import read_result
from ._clusters import caption, read_clusters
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

_WIDTH, _HEIGHT = 450.0, 400.0
_LABEL_FONT = 7.0
_ON_DATA = {"ha": "center", "va": "center", "fontsize": _LABEL_FONT, "color": "black", **LITERAL}
_MOST_COVERED = 0.25  # the share of the axes that labels may take
_SAMPLED_POINTS = 1_000  # of each cluster, to place its label
_SMALLEST_LEGEND_FONT = 6.0


def embedding(
    adata: AnnData,
    basis: str | None = None,
    *,
    key: str = "scamp",
    color: Literal["cluster", "confidence"] = "cluster",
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
        The `key_added` of that result, or any `groupby` of :func:`~scamp_sc.tl.annotate`.
    color
        Colour each cell by its cluster, or by its confidence.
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
    _check_choice("color", color, ("cluster", "confidence"))
    _check_choice("legend_loc", legend_loc, ("auto", "on data", "right margin", "none", None))
    size = None if size is None else number_between("size", size, 0)
    clusters = read_clusters(adata, key, markers)
    confidence = read_result(adata, key).confidence if color == "confidence" else None
    points, axis_names = find_coordinates(adata, basis, key)
    placed = np.isfinite(points).all(axis=1)
    order = np.flatnonzero(placed)[np.argsort(clusters.of_row[placed], kind="stable")]
    unlabelled, *members = np.split(
        order, np.searchsorted(clusters.of_row[order], np.arange(len(clusters.names)))
    )
    # Small clusters are drawn last, on top of the large.
    drawn = [int(at) for at in np.argsort(-clusters.sizes, kind="stable") if len(members[at])]
    if not drawn:
        raise ValueError("No clustered cell has finite coordinates. Name another `basis`.")

    own_figure = ax is None
    ax = axes_or_new(ax, _WIDTH, _HEIGHT)
    if size is None:
        size = float(np.clip(np.prod(axes_size(ax)) / 5 / len(order), 0.25, 24))
    x, y = points.T
    style: dict[str, Any] = {"s": size, "linewidths": 0, "rasterized": len(order) > 5_000}
    if len(unlabelled):
        ax.scatter(x[unlabelled], y[unlabelled], color=UNLABELLED_COLOR, **style)
    if confidence is None:
        for at in drawn:  # a scatter of one colour draws many times faster than one of several
            ax.scatter(x[members[at]], y[members[at]], color=clusters.colors[at], **style)
    else:
        rows = order[len(unlabelled) :]
        rows = rows[np.argsort(-confidence[rows], kind="stable")]  # the doubtful on top
        dots = ax.scatter(
            x[rows], y[rows], c=confidence[rows], vmin=0, vmax=1, cmap="viridis_r", **style
        )
        _add_colorbar(ax, dots)
    _dress(ax, axis_names)

    if legend_loc not in (None, "none"):
        captions = list(map(caption, clusters.names, clusters.labels or ()))
        stacked = [_stacked(captions[at]) for at in drawn]
        samples = [points[_thinned(members[at])] for at in drawn]
        on_data = legend_loc == "on data" or (legend_loc == "auto" and _labels_fit(ax, stacked))
        if not on_data:
            swatches = clusters.colors if confidence is None else ["none"] * len(captions)
            _list_labels(ax, captions, swatches, drawn, widen=own_figure)
        texts = stacked if on_data else [shorten(clusters.names[at]) for at in drawn]
        _write_labels(ax, texts, [clusters.colors[at] for at in drawn], samples, beside=on_data)
    return show_or_return(ax, show)


def _check_choice(option: str, value: object, choices: tuple[str | None, ...]) -> None:
    if value not in choices:
        raise ValueError(f"`{option}` must be one of {choices}, not {value!r}.")


def _dress(ax: Axes, axis_names: list[str]) -> None:
    ax.set(xticks=[], yticks=[])
    ax.margins(0.08)
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_xlabel(shorten(axis_names[0]), fontsize=FONT_SIZE + 1, **LITERAL)
    ax.set_ylabel(shorten(axis_names[1]), fontsize=FONT_SIZE + 1, **LITERAL)


def _add_colorbar(ax: Axes, dots: PathCollection) -> None:
    # Above the axes, which leaves the right margin to the labels.
    bar = ax.figure.colorbar(dots, cax=ax.inset_axes((0.7, 1.01, 0.3, 0.025)), location="top")
    bar.set_label("confidence", fontsize=FONT_SIZE)
    bar.set_ticks([0, 0.5, 1])
    bar.ax.tick_params(labelsize=FONT_SIZE)
    bar.ax.grid(False)


def _thinned(rows: NDArray[np.intp]) -> NDArray[np.intp]:
    return rows[:: -(-len(rows) // _SAMPLED_POINTS)]


def _stacked(caption: str) -> str:
    return caption.replace(", …", " …").replace(", ", ",\n")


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
