"""The labelled UMAP, t-SNE or PCA."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy
from numpy.typing import NDArray

from .._checks import number_between, optional_flag, text
from .._core.examples import members_of
from .._input import check_anndata
from .._store import read_partition
from ._clusters import Clusters, clusters_of, wrapped
from ._coordinates import Coordinates, find_coordinates
from ._figure import (
    FONT_SIZE,
    LITERAL,
    UNLABELLED_COLOR,
    axes_size,
    fitting_font,
    keep_margins,
    shorten,
    show_or_return,
    side_legend,
    swatch,
    text_width,
    widen_figure,
)
from ._panels import panels
from ._placement import LabelPlacer
from ._shades import find_shades, is_grouping

_LONE_PANEL, _PANEL = (450.0, 400.0), (350.0, 330.0)
_N_COLUMNS = {1: 1, 2: 2, 4: 2}  # by the number of panels, or else three
_LEGEND_LOCS = ("auto", "on data", "right margin", "none", None)
_LABEL_FONT = 7.0
_ON_DATA = {
    "ha": "center",
    "va": "center",
    "ma": "left",
    "fontsize": _LABEL_FONT,
    "color": "black",
    **LITERAL,
}
_LINE_CHARACTERS = 22
_MOST_COVERED = 0.25  # the share of the axes that labels may take
_SAMPLED_POINTS = 1_000  # of each cluster, to place its label
_SMALLEST_LEGEND_FONT = 6.0
_AXIS_LABEL = 14.0
_LONGEST_NUMBER = 6  # characters; longer names would cover the cells


class _Content(NamedTuple):
    """What a panel shows: the clusters under `key`, in their colours or else in `shades`."""

    color: str
    key: str
    clusters: Clusters
    shades: NDArray[np.floating] | None


def embedding(
    adata: AnnData,
    basis: str | None = None,
    *,
    key: str = "scamp",
    color: str | Sequence[str] = "cluster",
    layer: str | None = None,
    use_raw: bool | None = None,
    gene_symbols: str | None = None,
    markers: bool | None = None,
    legend_loc: Literal["auto", "on data", "right margin", "none"] | None = "auto",
    size: float | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
) -> Axes | list[Axes] | None:
    """Plot the cells in two dimensions, with a short label on each cluster.

    Parameters
    ----------
    adata
        Annotated data matrix with a result of :func:`~scamp_sc.tl.scamp`.
    basis
        An entry of `adata.obsm`, with or without its `X_`. By default the UMAP, else the t-SNE,
        else the PCA. With none of these, a PCA of the clustered features is drawn and not kept.
        Spatial coordinates keep their shape.
    key
        The `key_added` of that result, or any column of `adata.obs`, such as your own cell types.
    color
        `"cluster"`, `"confidence"`, a gene or marker, or a column of `adata.obs`. A column of
        categories takes the place of `key`. A list of these gives a panel for each.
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
        Axes for each panel, or one to divide among them. By default those of a new figure.
    show
        Show the figure. By default as `scanpy.settings.autoshow` says.

    Returns
    -------
    The axes, as a list if there are several panels, unless the figure is shown.
    """
    check_anndata(adata)
    key, basis = text("key", key), None if basis is None else text("basis", basis)
    is_list = isinstance(color, Iterable) and not isinstance(color, str)
    if not (colors := [text("color", each) for each in (color if is_list else [color])]):
        raise ValueError("`color` is empty. Name at least one, or leave it out.")
    if legend_loc not in _LEGEND_LOCS:
        raise ValueError(f"`legend_loc` must be one of {_LEGEND_LOCS}, not {legend_loc!r}.")
    size = None if size is None else number_between("size", size, 0)
    where = {"layer": layer, "use_raw": use_raw, "gene_symbols": gene_symbols}
    contents = [_read_content(adata, each, key, markers, where) for each in colors]
    coordinates = find_coordinates(adata, basis, contents[0].key)
    placed = np.isfinite(coordinates.points).all(axis=1)
    for _, _, clusters, shades in contents:
        if not (placed if shades is not None else placed & (clusters.of_row >= 0)).any():
            raise ValueError("No clustered cell has finite coordinates. Name another `basis`.")

    count, n_columns = len(colors), _N_COLUMNS.get(len(colors), 3)
    stretch = np.sqrt(np.clip(coordinates.shape or 1, 1 / 2, 2))
    width, height = _LONE_PANEL if count == 1 else _PANEL
    axes = panels(ax, count, "colours", (width * stretch, height / stretch), n_columns)
    listed, margins = set(), np.zeros(n_columns)
    for number, (panel, content) in enumerate(zip(axes, contents, strict=True)):
        _dress(panel, coordinates, is_given=ax is not None)
        members = _draw_cells(panel, coordinates.points, placed, content, size)
        if count > 1 and content.shades is None:  # the others are named at their colour bars
            panel.set_title(shorten(content.key), fontsize=FONT_SIZE + 1, **LITERAL)
        if legend_loc in (None, "none") or not members:
            continue
        if not _name_on_data(panel, coordinates, content.clusters, members, legend_loc):
            if content.shades is None or content.key not in listed:  # once is enough
                margin = _list_names(panel, content, list(members), is_given=ax is not None)
                margins[number % n_columns] = max(margins[number % n_columns], margin)
            listed.add(content.key)
    if ax is None:
        widen_figure(axes[0], margins.sum())
    return show_or_return(axes if count > 1 else axes[0], show)


def _read_content(
    adata: AnnData, color: str, key: str, markers: bool | None, where: dict[str, Any]
) -> _Content:
    has_key = key in adata.obs or key in adata.uns
    if is_grouping(adata, color) and not (color in ("cluster", "confidence") and has_key):
        key, color = color, "cluster"
    is_confidence = color == "confidence" and (color not in adata.obs or key in adata.uns)
    needs_clusters = color == "cluster" or is_confidence or optional_flag("markers", markers)
    if not (needs_clusters or key != "scamp" or key in adata.obs):
        nobody = np.full(adata.n_obs, -1)
        none = Clusters(of_row=nobody, names=[], colors=[], labels=None, levels=pd.DataFrame())
        return _Content(color, key, none, find_shades(adata, color, None, **where))
    partition = read_partition(adata, key)
    shades: NDArray[np.floating] | None = None
    if is_confidence:
        shades = partition.require_result().confidence
    elif color != "cluster":
        shades = find_shades(adata, color, partition, **where)
    return _Content(color, key, clusters_of(partition, markers), shades)


def _draw_cells(
    ax: Axes,
    points: NDArray[np.floating],
    placed: NDArray[np.bool_],
    content: _Content,
    size: float | None,
) -> dict[int, NDArray[np.intp]]:
    """Returns the rows of each cluster that has any, the largest first."""
    clusters, shades, rows = content.clusters, content.shades, np.flatnonzero(placed)
    *members, unlabelled = (
        rows[at] for at in members_of(clusters.of_row[rows], len(clusters.names))
    )
    by_size = np.argsort(-clusters.sizes, kind="stable").tolist()
    drawn = {at: members[at] for at in by_size if len(members[at])}
    size = size or float(np.clip(np.prod(axes_size(ax)) / 5 / len(rows), 0.25, 24))
    style: dict[str, Any] = {"s": size, "linewidths": 0, "rasterized": len(rows) > 5_000}
    blank = unlabelled if shades is None else rows[~np.isfinite(shades[rows])]
    if len(blank):
        ax.scatter(*points[blank].T, color=UNLABELLED_COLOR, **style)
    if shades is not None:
        _shade(ax, points[rows], shades[rows], content.color, style)
        return drawn
    # Small clusters lie on top. A scatter of one colour is many times faster than one of several.
    for at, own in drawn.items():
        ax.scatter(*points[own].T, color=clusters.colors[at], **style)
    return drawn


def _dress(ax: Axes, coordinates: Coordinates, *, is_given: bool) -> None:
    axis_names = coordinates.names
    if coordinates.shape is not None:  # a user's axes may share their limits with others
        ax.set_aspect("equal", adjustable="box" if is_given else "datalim")
    ax.grid(False)
    ax.set(xticks=[], yticks=[])
    ax.margins(0.08 if coordinates.shape is None else 0.02)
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


def _name_on_data(
    ax: Axes,
    coordinates: Coordinates,
    clusters: Clusters,
    members: dict[int, NDArray[np.intp]],
    legend_loc: str | None,
) -> bool:
    """Write the clusters' names by their cells if they fit, else at most their numbers."""
    captions = clusters.captions
    labels = [wrapped(captions[at], _LINE_CHARACTERS) for at in members]
    widths = np.array([text_width([label], _LABEL_FONT) + _LABEL_FONT for label in labels])
    heights = np.array([(label.count("\n") + 1.6) * 1.2 * _LABEL_FONT for label in labels])
    # On a slide the clusters mingle, and no name has a place.
    is_slide = coordinates.shape is not None and legend_loc == "auto"
    fit = not is_slide and widths @ heights <= _MOST_COVERED * np.prod(axes_size(ax))
    in_full = legend_loc == "on data" or (legend_loc == "auto" and bool(fit))
    if not in_full:
        labels = [clusters.names[at] for at in members]
        if is_slide or max(map(len, labels)) > _LONGEST_NUMBER:
            return False
    box = {"boxstyle": "round,pad=0.2", "facecolor": (1, 1, 1, 0.85), "linewidth": 0.8}
    texts = [
        ax.text(0, 0, label, bbox={**box, "edgecolor": clusters.colors[at]}, **_ON_DATA)
        for label, at in zip(labels, members, strict=True)
    ]
    samples = [coordinates.points[_thinned(rows)] for rows in members.values()]
    LabelPlacer(ax, texts, samples, beside=in_full)
    return in_full


def _thinned(rows: NDArray[np.intp]) -> NDArray[np.intp]:
    return rows[:: -(-len(rows) // _SAMPLED_POINTS)]


def _list_names(ax: Axes, content: _Content, drawn: list[int], *, is_given: bool) -> float:
    """A legend of as many clusters as fit, the largest first. Returns its width."""
    (width, height), clusters = axes_size(ax), content.clusters
    # A figure of our own grows to hold the legend. The user's axes give up half their longer side.
    is_below = is_given and height > width
    if is_given:
        width, height = (width, height / 2) if is_below else (width / 2, height)
    most = max(int(width / (0.6 * _SMALLEST_LEGEND_FONT)) - 10, _LINE_CHARACTERS)
    captions = [wrapped(each, most) for each in clusters.captions]
    height /= 1.2  # a legend spaces its lines more widely than an axis
    lines = np.cumsum([captions[at].count("\n") + 1 for at in drawn])
    room = max(int(height / (1.25 * _SMALLEST_LEGEND_FONT)), 2)
    listed = sorted(drawn if lines[-1] <= room else drawn[: max(int(np.sum(lines < room)), 1)])
    texts = [captions[at] for at in listed]
    handles = [swatch(clusters.colors[at] if content.shades is None else "none") for at in listed]
    if len(listed) < len(drawn):
        texts.append(f"and {len(drawn) - len(listed):,} smaller clusters")
        handles.append(swatch("none"))
    n_lines = "\n".join(texts).count("\n") + 1
    font = min(fitting_font(height, n_lines), width / (text_width(texts, 1.0) + 3))
    style: dict[str, Any] = {"fontsize": font, "labelspacing": 0.4, "borderaxespad": 0.2}
    margin = text_width(texts, font) + 3 * font
    if is_below:
        under_label = offset_copy(ax.transAxes, ax.figure.figure, y=-_AXIS_LABEL, units="points")
        side_legend(ax, handles, texts, bbox_to_anchor=(0, 0), bbox_transform=under_label, **style)
        keep_margins(ax, bottom=1.5 * font * n_lines)
    else:
        side_legend(ax, handles, texts, **style)
        keep_margins(ax, right=margin)
    return margin
