"""The paper's guide to choosing alpha."""

from __future__ import annotations

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes

from .._checks import number_between, text
from .._input import check_anndata
from .._store import read_dip
from ._figure import (
    FONT_SIZE,
    LINE_COLOR,
    LITERAL,
    axes_or_new,
    axes_size,
    fitting_font,
    shorten,
    show_or_return,
    side_legend,
    text_width,
    use_root_scale,
)

_ROW_HEIGHT = 12.0
_MOST_FEATURES = 60
_USUAL_ALPHAS = {0.01: ("#1f77b4", "--"), 0.05: ("#2ca02c", ":")}  # drawn as in the paper
_TICKS = (0, 0.01, 0.05, 0.25, 0.5, 1)


def dip(
    adata: AnnData,
    *,
    key: str = "scamp",
    alpha: float = 0.25,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """Plot each feature's dip p-values over repeated noise, most multimodal first.

    A dot is the mean, a thick line the middle half and a thin line the whole range. A feature
    that straddles `alpha` is multimodal in some iterations only: choose an `alpha` that few
    features straddle. At most 60 features are shown.

    Parameters
    ----------
    adata
        Annotated data matrix with a result of :func:`~scamp_sc.tl.dip`.
    key
        The `key_added` of that result.
    alpha
        The level to mark, beside 0.01 and 0.05.
    ax
        The axes to draw in. By default those of a new figure.
    show
        Show the figure. By default as `scanpy.settings.autoshow` says.

    Returns
    -------
    The axes, unless the figure is shown.
    """
    alpha = number_between("alpha", alpha, 0, 1)
    check_anndata(adata)
    pvalues = read_dip(adata, text("key", key))
    means = pvalues.mean().sort_values(kind="stable")
    shown = pvalues[means.index[:_MOST_FEATURES]]
    names = [shorten(name) for name in shown.columns]
    rows = np.arange(len(names))

    own_figure = ax is None
    ax = axes_or_new(ax, 400 + text_width(names), max(_ROW_HEIGHT * len(rows), 80) + 45)
    least, lower, upper, most = shown.quantile([0, 0.25, 0.75, 1]).to_numpy()
    ax.hlines(rows, 0, 1, color="#eeeeee", linewidth=0.5, zorder=0)
    ax.hlines(rows, least, most, color=LINE_COLOR, linewidth=0.8)
    ax.hlines(rows, lower, upper, color=LINE_COLOR, linewidth=3)
    ax.scatter(shown.mean(), rows, s=16, fc="white", ec="black", zorder=3, clip_on=False)

    styles = dict(sorted({**_USUAL_ALPHAS, alpha: ("#d62728", "-")}.items()))
    lines = [ax.axvline(level, c=c, ls=ls, linewidth=1) for level, (c, ls) in styles.items()]
    texts = [f"α = {level:g}: {(means < level).sum()} of {len(means)}" for level in styles]
    side_legend(ax, lines, texts, title="mean below α", alignment="left", handlelength=2)

    use_root_scale(ax)  # spreads small p-values
    ax.set_xticks(_TICKS, [f"{tick:g}" for tick in _TICKS], fontsize=FONT_SIZE)
    font = FONT_SIZE if own_figure else fitting_font(axes_size(ax)[1], len(rows))
    ax.set_yticks(rows, names, fontsize=font, **LITERAL)
    ax.set(xlim=(-0.001, 1.04), ylim=(len(rows) - 0.5, -0.5))
    ax.set_xlabel("dip test p-value", fontsize=FONT_SIZE + 1)
    if len(rows) < len(means):
        ax.set_ylabel(f"the first {len(rows)} of {len(means):,} features", fontsize=FONT_SIZE)
    ax.tick_params("y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)
    return show_or_return(ax, show)
