"""What all plots share: making room, writing names, and showing. Lengths are in points."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from numpy.typing import ArrayLike

Drawn = TypeVar("Drawn")

POINTS_PER_INCH = 72
FONT_SIZE = 8.0
LINE_COLOR = "#444444"
UNLABELLED_COLOR = "lightgray"  # as in scanpy
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Text properties under which a name with `$` or `_` is drawn as it is."""


def axes_or_new(ax: Axes | None, width: float, height: float) -> Axes:
    """`ax`, or else the axes of a new figure of this size."""
    if ax is None:
        size = (width / POINTS_PER_INCH, height / POINTS_PER_INCH)
        ax = plt.figure(figsize=size, layout="constrained").add_subplot()
    check_axes(ax)
    ax.grid(False)
    return ax


def check_axes(ax: object) -> None:
    if not isinstance(ax, Axes):
        raise TypeError(f"`ax` must be a matplotlib Axes, not {type(ax).__name__}. Pass just one.")


def show_or_return(drawn: Drawn, show: bool | None) -> Drawn | None:
    """Show the figure, or else return what was drawn, as scanpy's plots do."""
    if show is None:
        import scanpy

        show = scanpy.settings.autoshow
    if not show:
        return drawn
    plt.show()
    return None


def axes_size(ax: Axes) -> tuple[float, float]:
    scale = POINTS_PER_INCH / ax.figure.dpi
    return ax.bbox.width * scale, ax.bbox.height * scale


def text_width(texts: Iterable[str], size: float = FONT_SIZE) -> float:
    """The width of the widest line."""
    font = FontProperties(size=size)
    lines = {line for text in texts for line in text.splitlines()}
    widths = (text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines)
    return max(widths, default=0.0)


def fitting_font(room: float, n_lines: int) -> float:
    """The font size, at most the usual one, at which so many lines fit side by side."""
    return max(min(FONT_SIZE, room / max(n_lines, 1) / 1.25), 1.0)


def shorten(text: str, most: int = 32) -> str:
    """At most `most` characters. The middle goes, since channel names differ at either end."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"


def swatch(color: Any, marker: str = "o", **style: Any) -> Line2D:
    return Line2D([], [], marker=marker, linestyle="", color=color, markersize=6, **style)


def side_legend(ax: Axes, handles: Sequence[Artist], texts: Sequence[str], **style: Any) -> None:
    """A legend to the right of `ax`."""
    add_legend(ax, handles, texts, loc="upper left", bbox_to_anchor=(1, 1), **style)


def add_legend(
    owner: Axes | Figure, handles: Sequence[Artist], texts: Sequence[str], **style: Any
) -> None:
    style = {"fontsize": FONT_SIZE, "title_fontsize": FONT_SIZE, "handlelength": 1, **style}
    # Matplotlib drops an entry whose text starts with "_", so the texts go in afterwards.
    legend = owner.legend(handles, [" "] * len(texts), frameon=False, handletextpad=0.5, **style)
    for entry, text in zip(legend.get_texts(), texts, strict=True):
        entry.set(text=text, **LITERAL)


def widen_figure(ax: Axes, width: float) -> None:
    figure = ax.figure.figure  # a subfigure's is the whole one
    figure.set_figwidth(figure.get_figwidth() + width / POINTS_PER_INCH)


def use_root_scale(ax: Axes) -> None:
    ax.set_xscale("function", functions=(_signed_root, _signed_square))  # lambdas do not pickle


def _signed_root(x: ArrayLike) -> ArrayLike:
    return np.sign(x) * np.sqrt(np.abs(x))


def _signed_square(x: ArrayLike) -> ArrayLike:
    return np.sign(x) * np.square(x)
