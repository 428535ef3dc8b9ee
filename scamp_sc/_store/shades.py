"""Colours that follow a tree: relatives share a hue, and neighbours differ in lightness."""

from __future__ import annotations

import colorsys
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from .._tree import Tree

_FIRST_HUE = 0.52  # the largest lineage starts from blue
_GAP = 0.2  # the share of a node's hues that is left unused between its children
_LIGHTNESS = (0.48, 0.68, 0.33)
_SATURATION = 0.68


def lineage_colors(tree: Tree, nodes: NDArray[np.intp]) -> list[str]:
    """A colour for each of `nodes`. A node has the same hue in every cut."""
    room = np.diff(tree.spans)[:, 0] ** 0.75
    start, width = np.zeros(tree.n_nodes), np.full(tree.n_nodes, 1 - _GAP / 2)
    for node, (left, right) in tree.children.items():
        # The gap narrows as the hues run out, or deep nodes would have none.
        usable = width[node] * (1 - _GAP * np.sqrt(width[node]))
        width[[left, right]] = usable * room[[left, right]] / (room[left] + room[right])
        start[[left, right]] = start[node], start[node] + width[node] - width[right]
    hues = (start + width / 2)[nodes]
    turns = hues.argsort().argsort() % len(_LIGHTNESS)
    return distinct(
        _hex(_FIRST_HUE + hue, _LIGHTNESS[turn], _SATURATION)
        for hue, turn in zip(hues, turns, strict=True)
    )


def shades(color: str, count: int) -> list[str]:
    """Colours from dark to light, around the hue of `color`."""
    from matplotlib.colors import to_rgb  # slow to import

    hue, _, saturation = colorsys.rgb_to_hls(*to_rgb(color))
    steps = np.linspace(-1, 1, count + 2)[1:-1]
    return [_hex(hue + 0.06 * step, 0.52 + 0.36 * step, saturation) for step in steps]


def distinct(colors: Iterable[str]) -> list[str]:
    """The same colours, with repeats changed by too little to see."""
    from matplotlib.colors import to_hex

    seen: dict[str, None] = {}
    for color in colors:
        while color in seen:
            color = f"#{(int(to_hex(color)[1:], 16) + 1) % (1 << 24):06x}"
        seen[color] = None
    return list(seen)


def _hex(hue: float, lightness: float, saturation: float) -> str:
    parts = colorsys.hls_to_rgb(hue % 1, lightness, saturation)
    return "#" + "".join(f"{round(255 * part):02x}" for part in parts)
