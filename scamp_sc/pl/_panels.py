"""What the plots of markers' values share: a grid of panels, and bins."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil, sqrt
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ._figure import FONT_SIZE, check_axes, new_figure

BOUNDARY_STYLE: dict[str, Any] = {"color": "black", "linewidth": 0.9, "linestyle": (0, (3, 2))}

_MOST_BINS = 70
_TAIL = 0.0002  # the share of cells at either end that may fall outside a histogram


def style_ticks(ax: Axes) -> None:
    ax.grid(False)
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.tick_params(labelsize=FONT_SIZE - 1, length=2, pad=2)
    for axis in (ax.xaxis, ax.yaxis):
        axis.get_offset_text().set_fontsize(FONT_SIZE - 1)


def columns_for(count: int) -> int:
    return count if count <= 4 else ceil(sqrt(count))


def panels(
    ax: Axes | Sequence[Axes] | None,
    count: int,
    of: str,
    panel: tuple[float, float],
    n_columns: int,
) -> list[Axes]:
    """`count` axes: those given, parts of the one given, or new ones, each of the size `panel`."""
    n_rows = ceil(count / n_columns)
    if ax is None:
        figure = new_figure(*np.multiply(panel, (n_columns, n_rows)).clip(min=(220, 130)))
        grid = figure.add_gridspec(n_rows, n_columns)
        return [figure.add_subplot(grid[index]) for index in range(count)]
    given = list(np.ravel(np.array(ax, dtype=object)))
    for each in given:
        check_axes(each)
    if len(given) >= count:
        return given[:count]
    if len(given) != 1:
        raise ValueError(
            f"`ax` has {len(given)} axes for {count} {of}. Pass one for each, or just one."
        )
    given[0].set_axis_off()
    width, height = 1 / n_columns, 1 / n_rows
    corners = (
        (at % n_columns * width, 1 - (at // n_columns + 0.8) * height) for at in range(count)
    )
    return [given[0].inset_axes((*corner, 0.9 * width, 0.6 * height)) for corner in corners]


def bin_edges(values: NDArray[np.float64], cuts: NDArray[np.float64]) -> NDArray[np.float64]:
    if len(values) == 0:
        values = np.zeros(1)
    ordered = np.sort(values)
    tail = int(_TAIL * len(ordered))
    ends = np.r_[ordered[tail], ordered[-1 - tail], cuts]
    low, high = ends.min(), ends.max()
    if high - low <= 1e-12 * abs(high):
        return low + np.array([-0.5, 0.5]) * max(abs(low), 1)
    n_bins = int(np.clip(2 * sqrt(len(values)), 10, _MOST_BINS))
    width = (high - low) / n_bins
    gaps = np.diff(np.unique(ordered))
    step = np.median(gaps) if len(gaps) else width
    if step < width / 20 or len(gaps) > len(values) / 2:
        return np.linspace(low, high, n_bins + 1)
    # Rounded values need bins of whole steps, or the bars turn into a comb.
    step = min(step, 4 * width)
    width = step * max(round(width / step), 1)
    return low - step / 2 + width * np.arange(int((high - low + step / 2) / width) + 2)
