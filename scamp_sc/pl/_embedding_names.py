"""The names of an embedding's clusters: by their cells, or in a legend."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import offset_copy
from numpy.typing import NDArray

from ._clusters import Clusters, wrapped
from ._content import Content
from ._coordinates import Coordinates
from ._figure import LITERAL, axes_size, fitting_font, keep_margins, side_legend, swatch, text_width
from ._placement import LabelPlacer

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


def name_on_data(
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


def list_names(ax: Axes, content: Content, drawn: list[int], *, is_given: bool) -> float:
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
