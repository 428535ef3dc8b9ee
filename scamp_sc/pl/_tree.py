"""The partition tree."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from anndata import AnnData
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.text import Text

from .._stored import read_markers, read_result
from ._clusters import Clusters, caption, read_clusters
from ._figure import (
    FONT_SIZE,
    LINE_COLOR,
    LITERAL,
    axes_or_new,
    axes_size,
    shorten,
    show_or_return,
    text_width,
)
from ._partition import Branch, Term, partition_tree

_ROW_HEIGHT = 16.0
_GAP = 5.0  # between a text and a fork
_LONGEST_SIDE = 900.0  # past it, the tree shrinks as far as it can still be read
_SMALLEST_SCALE = 0.62


def tree(
    adata: AnnData, *, key: str = "scamp", ax: Axes | None = None, show: bool | None = None
) -> Axes | None:
    """Plot a tree that leads to each cluster by terms of its label, like a gating strategy.

    The tree summarises the labels: it is not one of the many that the search grew. Each fork
    takes the feature that most of the labels there name, and that divides their cells most evenly.
    A branch gives its range of values, and a leaf its cells and any label from
    :func:`~scamp_sc.tl.annotate`.

    Parameters
    ----------
    adata
        Annotated data matrix with a result of :func:`~scamp_sc.tl.scamp`.
    key
        The `key_added` of that result.
    ax
        The axes to draw in. By default those of a new figure.
    show
        Show the figure. By default as `scanpy.settings.autoshow` says.

    Returns
    -------
    The axes, unless the figure is shown.
    """
    result = read_result(adata, key)
    clusters = read_clusters(adata, key, markers=False)
    markers = read_markers(adata, key) if result.column_is_intact else None
    labels = {} if markers is None else markers.labels
    captions = [caption(n, labels[n]) if n in labels else shorten(n) for n in clusters.names]
    leaves = [f"{text} ({size:,})" for text, size in zip(captions, clusters.sizes, strict=True)]

    drawing = _Drawing(clusters.levels, result.boundaries)
    drawing.add(partition_tree(clusters.levels, clusters.sizes), 0.0)
    width = max(x + 2 * _GAP + text_width([leaves[at]]) for at, (x, _) in drawing.leaves.items())
    width, height = 1.04 * width + _GAP, _ROW_HEIGHT * (len(leaves) + 0.5)
    scale = float(np.clip(_LONGEST_SIDE / max(width, height), _SMALLEST_SCALE, 1))
    ax = axes_or_new(ax, scale * width + 8, scale * height + 8)
    _draw(ax, drawing, clusters, leaves, (width, height))
    ax.set(xlim=(0, width), ylim=(len(leaves) - 0.5, -1))
    ax.set_axis_off()
    return show_or_return(ax, show)


@dataclass
class _Drawing:
    """Where everything goes: x in points from the root, y in rows from the top."""

    levels: pd.DataFrame
    boundaries: pd.DataFrame
    lines: list[list[tuple[float, float]]] = field(default_factory=list)
    texts: list[tuple[float, float, str]] = field(default_factory=list)
    leaves: dict[int, tuple[float, float]] = field(default_factory=dict)

    def add(self, branch: Branch, start: float, length: float = 2 * _GAP) -> float:
        """Lay out a branch and all that grows from it, and return its row."""
        end = start + length
        texts = [self._text(child.term, child.clusters) for child in branch.children]
        reach = 1.04 * text_width(texts) + 2 * _GAP
        rows = [self.add(child, end, reach) for child in branch.children]
        if rows:
            row = (rows[0] + rows[-1]) / 2
            self.lines.append([(end, rows[0]), (end, rows[-1])])
            self.texts += [
                (end + _GAP, y, text) for y, text in zip(rows, texts, strict=True) if text
            ]
        else:
            row = float(len(self.leaves))
            self.leaves[branch.clusters[0]] = end, row
        self.lines.append([(start, row), (end, row)])
        return row

    def _text(self, term: Term | None, clusters: list[int]) -> str:
        if term is None:
            return ""
        words = f"{shorten(term.feature, 24)} {term.word}"
        levels = self.levels[self.levels["feature"] == term.feature]
        levels = levels[levels["cluster"].isin(clusters)]
        cuts = self.boundaries["boundary"][self.boundaries["feature"] == term.feature].to_numpy()
        # The paper's labels can come from iterations that had other boundaries.
        if len(cuts) == 0 or (levels["n_levels"] != len(cuts) + 1).any():
            return words
        level = int(levels["level"].iloc[0])
        if level == 0:
            return f"{words} (≤ {_number(cuts[0])})"
        if level == len(cuts):
            return f"{words} (> {_number(cuts[-1])})"
        return f"{words} ({_number(cuts[level - 1])} to {_number(cuts[level])})"


def _number(value: float) -> str:
    return f"{value:.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"


def _draw(
    ax: Axes, drawing: _Drawing, clusters: Clusters, leaves: list[str], size: tuple[float, float]
) -> None:
    ax.add_collection(LineCollection(drawing.lines, colors=LINE_COLOR, linewidths=0.6))
    style = {"in_layout": False, **LITERAL}
    texts = [ax.text(x, y - 0.04, text, va="bottom", **style) for x, y, text in drawing.texts]
    for at, (x, y) in drawing.leaves.items():
        texts.append(ax.text(x + 1.5 * _GAP, y, leaves[at], va="center", **style))
    xs, ys = np.array([drawing.leaves[at] for at in range(len(leaves))]).T
    areas = FONT_SIZE**2 * (0.25 + np.sqrt(clusters.sizes / clusters.sizes.max()))
    dots = ax.scatter(xs, ys, s=areas, c=clusters.colors, linewidths=0, zorder=3)
    ax.add_artist(_Shrinker(ax, texts, dots, size))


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
