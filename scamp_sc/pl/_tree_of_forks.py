"""The tree from lineages to cell states, with its valleys and gradients."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from ._clusters import Clusters
from ._figure import LINE_COLOR, add_legend, shorten, text_width
from ._tree_canvas import GAP, TEXT_STYLE, Canvas, Line

_VALLEY: dict[str, Any] = {"color": "black", "linestyle": "solid"}
_GRADIENT: dict[str, Any] = {"color": "#777777", "linestyle": (0, (1, 1.5)), "linewidth": 1.0}
_DEEPEST_WIDTH = 3.0
_LEGEND_ROWS = 1.5
_WORDED_WIDTH = 420.0  # further from the root, branches are too many for words
_TWO_PARTS = re.compile(r", | (?=\()")
_MOST_ON_A_BRANCH = 48  # characters
_MOST_LISTED = 24  # characters of a lineage's clusters


def draw_forks(nodes: pd.DataFrame, clusters: Clusters, ax: Axes | None) -> Axes:
    """`nodes` is the top of a `node_table`."""
    layout = _Layout(nodes, dict(zip(clusters.names, clusters.captions, strict=True)))
    layout.add(int(nodes.index[0]), 0.0)
    color_of = dict(zip(clusters.names, clusters.colors, strict=True))
    colors = nodes["clusters"].map(lambda at: color_of[at[0]] if len(at) == 1 else LINE_COLOR)
    leaves, forks = nodes.loc[list(layout.leaves)], nodes.loc[list(layout.forks)]
    captions = [f"{layout.caption(at)} ({size:,})" for at, size in leaves["size"].items()]

    canvas = Canvas(ax, list(layout.leaves.values()), captions, rows_above=_LEGEND_ROWS)
    ax = canvas.ax
    branches = colors[list(layout.branches)].tolist()
    ax.add_collection(LineCollection(list(layout.branches.values()), colors=branches, lw=0.9))
    valleys, gradients = (forks[forks["kind"] == kind] for kind in ("valley", "gradient"))
    widths = _DEEPEST_WIDTH * (1 + 2 * valleys["depth"].to_numpy()) / 3
    for own, style in ((valleys, _VALLEY | {"linewidth": widths}), (gradients, _GRADIENT)):
        if len(own):
            ax.add_collection(LineCollection([layout.forks[at] for at in own.index], **style))
    handles = [Line2D([], [], linewidth=_DEEPEST_WIDTH, **_VALLEY), Line2D([], [], **_GRADIENT)]
    place = {"loc": "upper left", "ncols": 2, "borderaxespad": 0, "columnspacing": 1}
    if len(forks):
        add_legend(ax, handles, ["valley", "gradient"], handlelength=1.5, **place)

    texts = []
    for node, terms in layout.terms.items():
        (x, y), _ = layout.branches[node]
        for term, side, shift in zip(terms, ("bottom", "top"), (-0.02, 0.1), strict=False):
            texts.append(ax.text(x + GAP, y + shift, term, va=side, **TEXT_STYLE))
    return canvas.finish(texts, leaves["size"].to_numpy(), colors[leaves.index].tolist())


@dataclass
class _Layout:
    """Where each node's lines go, and what is written on them."""

    nodes: pd.DataFrame
    captions: dict[str, str]  # by the cluster's name
    branches: dict[int, Line] = field(default_factory=dict)
    forks: dict[int, Line] = field(default_factory=dict)
    terms: dict[int, list[str]] = field(default_factory=dict)  # above and below a branch
    leaves: dict[int, tuple[float, float]] = field(default_factory=dict)

    def add(self, node: int, start: float) -> float:
        """Lay out a node and all below it, and return its row."""
        children, end = self.nodes.index[self.nodes["parent"].isin([node])], start + 2 * GAP
        if children.empty:
            row = float(len(self.leaves))
            self.leaves[node] = end, row
        else:
            is_cluster = self.nodes.at[node, "level"] == "cluster"
            terms = [self.caption(node)] if is_cluster else _TWO_PARTS.split(self._label(node), 1)
            terms = [shorten(term, _MOST_ON_A_BRANCH) for term in terms]
            if is_cluster or end + text_width(terms) <= _WORDED_WIDTH:
                self.terms[node] = terms
                end += 1.04 * text_width(terms)
            top, bottom = (self.add(at, end) for at in children)
            row = (top + bottom) / 2
            self.forks[node] = [(end, top), (end, bottom)]
        self.branches[node] = [(start, row), (end, row)]
        return row

    def caption(self, node: Any) -> str:
        """A cluster's short name, or a lineage's or state's clusters and what sets it apart."""
        names = self.nodes["clusters"][node]
        if self.nodes.at[node, "level"] == "cluster":
            return self.captions[names[0]]
        listed = ", ".join(names)
        if len(listed) > _MOST_LISTED:
            listed = shorten(listed) if len(names) == 1 else f"{len(names)} clusters"
        return f"{listed}: {shorten(self._label(node), 64)}"

    def _label(self, node: Any) -> str:
        return str(self.nodes.at[node, "label"])
