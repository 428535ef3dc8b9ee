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
from matplotlib.layout_engine import ConstrainedLayoutEngine, TightLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike

Drawn = TypeVar("Drawn")

POINTS_PER_INCH = 72
FONT_SIZE = 8.0
LINE_COLOR = "#444444"
UNLABELLED_COLOR = "lightgray"  # as in scanpy
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Text properties under which a name with `$` or `_` is drawn as it is."""
_MOST_MARGINS = 0.65  # of the axes that a user gave


def new_figure(width: float, height: float) -> Figure:
    size = width / POINTS_PER_INCH, height / POINTS_PER_INCH
    return plt.figure(figsize=size, layout="constrained")


def axes_or_new(ax: Axes | None, width: float, height: float) -> Axes:
    """`ax`, or else the axes of a new figure of this size."""
    if ax is None:
        ax = new_figure(width, height).add_subplot()
    check_axes(ax)
    ax.grid(False)
    return ax


def keep_margins(
    ax: Axes, left: float = 0, right: float = 0, bottom: float = 0, top: float = 0
) -> None:
    """Shrink axes whose figure has no layout, so that the texts around them cover no neighbour."""
    if isinstance(
        ax.figure.figure.get_layout_engine(), ConstrainedLayoutEngine | TightLayoutEngine
    ):
        return
    margins, box = np.array([[left, bottom], [right, top]]), ax.get_position()
    before, after = box.size * margins / np.maximum(axes_size(ax), margins.sum(0) / _MOST_MARGINS)
    ax.set_position(Bbox([box.p0 + before, box.p1 - after]))
    ax.set_in_layout(True)  # for a later `tight_layout`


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


def percent_text(share: float) -> str:
    """With one decimal, or as many as a rare cluster needs."""
    return (
        f"{share:.1%}"
        if share >= 0.001
        else f"{np.format_float_positional(100 * share, 1, fractional=False)}%"
    )


def swatch(color: Any, marker: str = "o", **style: Any) -> Line2D:
    return Line2D([], [], marker=marker, linestyle="", color=color, markersize=6, **style)


def side_legend(ax: Axes, handles: Sequence[Artist], texts: Sequence[str], **style: Any) -> None:
    """A legend to the right of `ax`, unless `style` anchors it elsewhere."""
    add_legend(ax, handles, texts, loc="upper left", **{"bbox_to_anchor": (1, 1), **style})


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
