"""What both kinds of tree share: x is in points from the root, y in rows from the top."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import PathCollection
from matplotlib.text import Text
from numpy.typing import NDArray

from ._figure import FONT_SIZE, LITERAL, axes_or_new, axes_size, text_width

GAP = 5.0  # between a text and a fork
TEXT_STYLE = {"in_layout": False, **LITERAL}
_ROW_HEIGHT = 16.0
_LONGEST_SIDE = 900.0  # past it, the tree shrinks as far as it can still be read
_SMALLEST_SCALE = 0.8

Line = list[tuple[float, float]]


class Canvas:
    """Axes with room for a tree whose leaves lie at `places` and have these captions."""

    def __init__(
        self,
        ax: Axes | None,
        places: Sequence[tuple[float, float]],
        captions: Sequence[str],
        *,
        rows_above: float = 0.0,
    ) -> None:
        self._places, self._captions, self._top = places, captions, -1 - rows_above
        ends = (
            x + 2 * GAP + text_width([text]) for (x, _), text in zip(places, captions, strict=True)
        )
        self._size = width, height = (
            1.04 * max(ends) + GAP,
            _ROW_HEIGHT * (len(places) - 0.5 - self._top),
        )
        scale = float(np.clip(_LONGEST_SIDE / max(width, height), _SMALLEST_SCALE, 1))
        self.ax = axes_or_new(ax, scale * width + 8, scale * height + 8)

    def finish(self, texts: list[Text], sizes: NDArray[np.integer], colors: Sequence[str]) -> Axes:
        """Add the leaves. They, and the `texts` on the branches, shrink with the axes."""
        ax = self.ax
        for (x, y), caption in zip(self._places, self._captions, strict=True):
            texts = [*texts, ax.text(x + 1.5 * GAP, y, caption, va="center", **TEXT_STYLE)]
        xs, ys = np.array(self._places).T
        areas = FONT_SIZE**2 * (0.25 + np.sqrt(sizes / sizes.max()))
        dots = ax.scatter(xs, ys, s=areas, c=colors, linewidths=0, zorder=3)
        ax.add_artist(_Shrinker(ax, texts, dots, self._size))
        ax.set(xlim=(0, self._size[0]), ylim=(len(xs) - 0.5, self._top))
        ax.set_axis_off()
        return ax


class _Shrinker(Artist):
    """Shrinks texts and dots along with axes that end up smaller than the tree's `size`."""

    zorder = -1  # drawn before what it changes

    def __init__(
        self, ax: Axes, texts: list[Text], dots: PathCollection, size: tuple[float, float]
    ) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._ax, self._texts, self._dots, self._size = ax, texts, dots, size
        self._areas = dots.get_sizes()
        self._shrink()

    def draw(self, renderer: RendererBase) -> None:
        self._shrink()

    def _shrink(self) -> None:
        scale = float(np.clip(np.divide(axes_size(self._ax), self._size).min(), 1 / FONT_SIZE, 1))
        self._dots.set_sizes(scale**2 * self._areas)
        for text in self._texts:
            text.set_fontsize(scale * FONT_SIZE)
