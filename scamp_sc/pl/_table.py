"""A table of clusters × features in colours. x is in columns, and y in rows from the top."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from ._figure import (
    FONT_SIZE,
    LITERAL,
    axes_or_new,
    axes_size,
    fitting_font,
    keep_margins,
    shorten,
    text_width,
)

_CELL, _SMALLEST_CELL = 14.0, 8.0
_LONGEST_SIDE = 720.0  # past it, cells shrink as far as they can still be read
_LEAST_HEIGHT = 60.0
_LEAST_SHRINK = 0.7
_PADDING = 14.0


def draw_table(
    ax: Axes | None,
    table: NDArray[np.floating],
    rows: Sequence[str],
    features: Sequence[str],
    colors: Sequence[str],
    *,
    beside: float,
    spare_columns: float = 0,
    **scale: Any,
) -> Axes:
    """Each row has its name and a dot of its colour on the left. The cells are `collections[0]`.

    On the right, the axes have `spare_columns`, and there are points of room `beside` them.
    """
    counts = np.array([table.shape[1] + 1 + spare_columns, len(rows)])
    size = counts * np.clip(_LONGEST_SIDE / counts, _SMALLEST_CELL, _CELL)
    headers, is_given = [shorten(name) for name in features], ax is not None
    left, top = text_width(rows) + _PADDING, text_width(headers) + _PADDING
    ax = axes_or_new(ax, left + size[0] + beside, top + max(size[1], _LEAST_HEIGHT))
    # In a user's axes, long names shrink rather than crowd out the cells.
    shrink = float(np.clip(axes_size(ax)[0] / 3 / left, _LEAST_SHRINK, 1)) if is_given else 1
    keep_margins(ax, shrink * left, beside, top=top)
    width, height = (axes_size(ax) if is_given else size) / counts

    y, x = (np.arange(n + 1) - 0.5 for n in table.shape)
    ax.pcolormesh(x, y, table, edgecolors="white", linewidth=0.4, **scale)
    font, places = min(fitting_font(height, 1), shrink * FONT_SIZE), np.arange(len(rows))
    ax.scatter(np.full(len(rows), -1), places, s=min(0.9 * font, width) ** 2, c=colors, lw=0)
    ax.set_yticks(places, rows, fontsize=font, **LITERAL)
    font = fitting_font(width, 1)
    ax.set_xticks(range(len(headers)), headers, fontsize=font, rotation=90, **LITERAL)
    ax.set(xlim=(-1.5, x[-1] + spare_columns), ylim=(y[-1], y[0]))
    ax.xaxis.tick_top()
    ax.tick_params(length=0, pad=2)
    ax.spines[:].set_visible(False)
    return ax
