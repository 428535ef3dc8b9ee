"""Placing labels near their clusters, inside the axes and clear of each other."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.text import Text
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter
from scipy.spatial import KDTree

from ._figure import LINE_COLOR, POINTS_PER_INCH, axes_size

_CELL = 2.0  # points; labels are placed on a grid this fine
_PADDING = 0.3  # around a label, in font sizes
_INK_COST = 120.0  # points that a label moves to lie on blank paper, not wholly on cells
_HIDING_COST = 400.0  # and to keep from hiding a whole cluster
_LINE_COST = 60.0  # and to keep off another label's line
_NEIGHBOUR_SHARE = 0.4  # large, so that a cluster's main island wins over a small, dense one


class LabelPlacer(Artist):
    """Moves texts to their places, and again whenever the axes are resized or zoomed.

    Each text belongs to one sample of points. Earlier texts choose first, and one that finds no
    room is hidden. With `beside`, texts keep off the points where they can.
    """

    zorder = -1  # drawn before what it moves

    def __init__(
        self,
        ax: Axes,
        texts: Sequence[Text],
        samples: Sequence[NDArray[np.floating]],
        *,
        beside: bool,
    ) -> None:
        super().__init__()
        self._ax, self._texts, self._samples, self._beside = ax, texts, samples, beside
        span = np.abs(ax.viewLim.size)
        self._anchors = np.array([sample[_densest(sample / span)] for sample in samples])
        self._lines = Line2D([], [], color=LINE_COLOR, linewidth=0.5, marker=".", markersize=3)
        self._lines.set_markevery(slice(0, None, 3))  # each line is its anchor, its end and a gap
        self._placed_for: tuple[float, ...] = ()
        for artist in (self, self._lines, *texts):
            artist.set_in_layout(False)
        ax.add_artist(self)
        ax.add_artist(self._lines)
        self._place()

    def draw(self, renderer: RendererBase) -> None:
        self._place(renderer)

    def _place(self, renderer: RendererBase | None = None) -> None:
        ax = self._ax
        view = (*axes_size(ax), *ax.viewLim.bounds)
        if view == self._placed_for:
            return
        self._placed_for = view
        pixels = _CELL * ax.figure.dpi / POINTS_PER_INCH
        shape = np.maximum(np.floor_divide(ax.bbox.size, pixels), 1).astype(int)

        def to_grid(points: NDArray[np.floating]) -> NDArray[np.floating]:
            return (ax.transData.transform(points) - ax.bbox.p0) / pixels

        def to_data(cells: NDArray[np.floating]) -> NDArray[np.floating]:
            return ax.transData.inverted().transform(cells * pixels + ax.bbox.p0)

        grid = _Grid(shape, [to_grid(sample) for sample in self._samples] if self._beside else [])
        lines = []
        for text, anchor in zip(self._texts, to_grid(self._anchors), strict=True):
            text.set_visible(True)
            padding = 2 * _PADDING * float(text.get_fontsize()) / _CELL
            size = np.ceil(
                np.divide(text.get_window_extent(renderer).size, pixels) + padding
            ).astype(int)
            corner = grid.claim(size, anchor)
            text.set_visible(corner is not None)
            if corner is not None:
                text.set_position(tuple(to_data(corner + size / 2)))
                edge = anchor.clip(corner + 0.5, corner + size - 0.5)
                if (edge != anchor).any():
                    lines += [to_data(anchor), to_data(edge), np.full(2, np.nan)]
                    grid.add_line(anchor, edge)
        self._lines.set_data(np.reshape(lines, (-1, 2)).T)


class _Grid:
    """The axes as cells, x first: which are taken, and what covering each would cost."""

    def __init__(self, shape: NDArray[np.intp], samples: Sequence[NDArray[np.floating]]) -> None:
        self._taken, self._lined, self._hidden = np.zeros((3, *shape))
        for sample in samples:
            counts, _ = np.histogramdd(sample, [np.arange(n + 1) for n in shape])
            self._hidden += counts / len(sample)
        self._ink = maximum_filter(self._hidden > 0, 3).astype(np.float64)

    def claim(
        self, size: NDArray[np.intp], anchor: NDArray[np.floating]
    ) -> NDArray[np.intp] | None:
        """Take the cheapest free box of this size, and return its lower left corner."""
        shape = np.array(self._taken.shape)
        if (size > shape).any() or not ((anchor >= 0) & (anchor <= shape)).all():
            return None
        dx, dy = (
            np.abs(np.arange(n) + s / 2 - a)
            for n, s, a in zip(shape - size + 1, size, anchor, strict=True)
        )
        to_edge = np.hypot(
            np.maximum(dx - size[0] / 2, 0)[:, None], np.maximum(dy - size[1] / 2, 0)
        )
        cost = _CELL * (to_edge + 0.1 * np.hypot(dx[:, None], dy))
        if self._ink.any():
            cover = _INK_COST * self._ink / size.prod() + _HIDING_COST * self._hidden
            cost += _box_sums(cover, size) + _LINE_COST * (_box_sums(self._lined, size) > 0)
        cost[_box_sums(self._taken, size) > 0] = np.inf
        x, y = np.unravel_index(cost.argmin(), cost.shape)
        if np.isinf(cost[x, y]):
            return None
        self._taken[x : x + size[0], y : y + size[1]] = 1
        return np.array([x, y])

    def add_line(self, start: NDArray[np.floating], end: NDArray[np.floating]) -> None:
        cells = np.linspace(start, end, int(np.abs(end - start).max()) + 2).astype(int)
        self._lined[tuple(np.minimum(cells, np.array(self._lined.shape) - 1).T)] = 1


def _box_sums(cells: NDArray[np.float64], size: NDArray[np.intp]) -> NDArray[np.float64]:
    """The sum over each box of this size, by its lower left corner."""
    width, height = size
    sums = np.pad(cells, (1, 0)).cumsum(axis=0).cumsum(axis=1)
    sums = sums[width:] - sums[:-width]
    return sums[:, height:] - sums[:, :-height]


def _densest(points: NDArray[np.floating]) -> int:
    """A point in the thick of a cluster. Its mean or median can fall between two islands."""
    neighbour = max(int(len(points) * _NEIGHBOUR_SHARE), min(len(points), 2))
    return int(KDTree(points).query(points, [neighbour])[0].argmin())
