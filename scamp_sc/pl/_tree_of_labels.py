"""The tree that leads to each cluster by the terms of its label."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .._store import Partition
from ._clusters import clusters_of
from ._figure import LINE_COLOR, shorten, text_width
from ._gating import Branch, Term, partition_tree
from ._tree_canvas import GAP, TEXT_STYLE, Canvas, Line


def draw_labels(partition: Partition, ax: Axes | None) -> Axes:
    clusters = clusters_of(partition.require_result(), markers=False)
    captions = clusters_of(partition, markers=None).captions
    leaves = [f"{text} ({size:,})" for text, size in zip(captions, clusters.sizes, strict=True)]

    drawing = _Drawing(clusters.levels, partition.boundaries)
    drawing.add(partition_tree(clusters.levels, clusters.sizes), 0.0)
    canvas = Canvas(ax, [drawing.leaves[at] for at in range(len(leaves))], leaves)
    ax = canvas.ax
    ax.add_collection(LineCollection(drawing.lines, colors=LINE_COLOR, linewidths=0.6))
    texts = [ax.text(x, y - 0.04, text, va="bottom", **TEXT_STYLE) for x, y, text in drawing.texts]
    return canvas.finish(texts, clusters.sizes, clusters.colors)


@dataclass
class _Drawing:
    """Where everything goes."""

    levels: pd.DataFrame
    boundaries: pd.DataFrame
    lines: list[Line] = field(default_factory=list)
    texts: list[tuple[float, float, str]] = field(default_factory=list)
    leaves: dict[int, tuple[float, float]] = field(default_factory=dict)

    def add(self, branch: Branch, start: float, length: float = 2 * GAP) -> float:
        """Lay out a branch and all that grows from it, and return its row."""
        end = start + length
        texts = [self._text(child.term, child.clusters) for child in branch.children]
        reach = 1.04 * text_width(texts) + 2 * GAP
        rows = [self.add(child, end, reach) for child in branch.children]
        if rows:
            row = (rows[0] + rows[-1]) / 2
            self.lines.append([(end, rows[0]), (end, rows[-1])])
            self.texts += [
                (end + GAP, y, text) for y, text in zip(rows, texts, strict=True) if text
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
