"""The labelled UMAP, t-SNE or PCA."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from .._checks import number_between, text
from .._core.examples import members_of
from .._input import check_anndata
from ._content import Content, read_content
from ._coordinates import Coordinates, find_coordinates
from ._embedding_names import list_names, name_on_data
from ._figure import (
    FONT_SIZE,
    LITERAL,
    UNLABELLED_COLOR,
    axes_size,
    shorten,
    show_or_return,
    widen_figure,
)
from ._panels import panels

_LONE_PANEL, _PANEL = (450.0, 400.0), (350.0, 330.0)
_N_COLUMNS = {1: 1, 2: 2, 4: 2}  # by the number of panels, or else three
_LEGEND_LOCS = ("auto", "on data", "right margin", "none", None)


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
        Whether to show the labels of :func:`~scamp_sc.tl.annotate`. By default, if there are any,
        but cell types and merges go by the names that you gave them.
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
    contents = [read_content(adata, each, key, markers, where) for each in colors]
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
        if not name_on_data(panel, coordinates, content.clusters, members, legend_loc):
            if content.shades is None or content.key not in listed:  # once is enough
                margin = list_names(panel, content, list(members), is_given=ax is not None)
                margins[number % n_columns] = max(margins[number % n_columns], margin)
            listed.add(content.key)
    if ax is None:
        widen_figure(axes[0], margins.sum())
    return show_or_return(axes if count > 1 else axes[0], show)


def _draw_cells(
    ax: Axes,
    points: NDArray[np.floating],
    placed: NDArray[np.bool_],
    content: Content,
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
