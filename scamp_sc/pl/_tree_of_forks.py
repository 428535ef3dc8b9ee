"""The tree from lineages to cell states, with its valleys and gradients."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from .._store.nodes import node_table
from .._store.tree import StoredTree
from ._figure import LINE_COLOR, add_legend, shorten, text_width
from ._tree_canvas import GAP, TEXT_STYLE, Canvas, Line

_VALLEY: dict[str, Any] = {"color": "black", "linestyle": "solid"}
_GRADIENT: dict[str, Any] = {"color": "#777777", "linestyle": (0, (1, 1.5)), "linewidth": 1.0}
_DEEPEST_WIDTH = 3.0
_BOLD_WIDTH = 1.18  # of a plain text's
_LEGEND_ROWS = 1.5


def draw_forks(stored: StoredTree, ax: Axes | None) -> Axes:
    nodes = node_table(stored)
    layout = _Layout(nodes)
    layout.add(int(nodes.index[0]), 0.0)
    color_of = dict(zip(stored.partition.names, stored.partition.colors, strict=True))
    colors = nodes["clusters"].map(lambda at: color_of[at[0]] if len(at) == 1 else LINE_COLOR)
    leaves = nodes.loc[list(layout.leaves)]
    captions = [
        f"{', '.join(_terms(leaves, at))} ({size:,})" for at, size in leaves["size"].items()
    ]

    canvas = Canvas(ax, list(layout.leaves.values()), captions, rows_above=_LEGEND_ROWS)
    ax = canvas.ax
    branches = colors[list(layout.branches)].tolist()
    ax.add_collection(LineCollection(list(layout.branches.values()), colors=branches, lw=0.9))
    valleys, gradients = (nodes[nodes["kind"] == kind] for kind in ("valley", "gradient"))
    widths = _DEEPEST_WIDTH * (1 + 2 * valleys["depth"].to_numpy()) / 3
    for forks, style in ((valleys, _VALLEY | {"linewidth": widths}), (gradients, _GRADIENT)):
        if len(forks):
            ax.add_collection(LineCollection([layout.forks[at] for at in forks.index], **style))
    handles = [Line2D([], [], linewidth=_DEEPEST_WIDTH, **_VALLEY), Line2D([], [], **_GRADIENT)]
    place = {"loc": "upper left", "ncols": 2, "borderaxespad": 0, "columnspacing": 1}
    add_legend(ax, handles, ["valley", "gradient"], handlelength=1.5, **place)

    texts = []
    for node in layout.forks:
        (x, y), _ = layout.branches[node]
        weight = "bold" if nodes.loc[node, "level"] == "cluster" else "normal"
        for term, side, shift in zip(
            _terms(nodes, node), ("bottom", "top"), (-0.02, 0.1), strict=False
        ):
            texts.append(ax.text(x + GAP, y + shift, term, va=side, weight=weight, **TEXT_STYLE))
    return canvas.finish(texts, leaves["size"].to_numpy(), colors[leaves.index].tolist())


def _terms(nodes: pd.DataFrame, node: Any) -> list[str]:
    """A label in at most two parts, the first with the name of the cluster that the node is."""
    terms = [shorten(term) for term in str(nodes.at[node, "label"]).split(", ", 1)]
    if nodes.at[node, "level"] == "cluster":
        terms[0] = f"{shorten(nodes['clusters'][node][0], 24)}: {terms[0]}"
    return terms


@dataclass
class _Layout:
    """Where each node's lines go."""

    nodes: pd.DataFrame
    branches: dict[int, Line] = field(default_factory=dict)
    forks: dict[int, Line] = field(default_factory=dict)
    leaves: dict[int, tuple[float, float]] = field(default_factory=dict)

    def add(self, node: int, start: float) -> float:
        """Lay out a node and all below it, and return its row."""
        children = self.nodes["size"][self.nodes["parent"].isin([node])]
        if children.empty:
            end, row = start + 2 * GAP, float(len(self.leaves))
            self.leaves[node] = end, row
        else:
            stretch = _BOLD_WIDTH if self.nodes.at[node, "level"] == "cluster" else 1.04
            end = start + stretch * text_width(_terms(self.nodes, node)) + 2 * GAP
            top, bottom = (self.add(at, end) for at in children.sort_values(ascending=False).index)
            row = (top + bottom) / 2
            self.forks[node] = [(end, top), (end, bottom)]
        self.branches[node] = [(start, row), (end, row)]
        return row
