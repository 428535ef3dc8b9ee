"""Which of the fitted moves may be a response of the cells, and not the instrument's doing.

In one marker the two look alike. But a response follows a condition, or moves a marker far more
than the rest, and it does not move negative and positive cells together.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc

from .lines import relative_to
from .mixture import Lines
from .sample import Sample

# Sizes of moves are in widths: standard deviations within a group of like cells.
_NEGLIGIBLE = 0.25
_FOLLOWING = 1.0  # the least difference between conditions that counts
_CHANCE = 1e-3  # of a marker seeming to follow a condition
_SECOND_CHANCE = 0.02  # the same, once the marker's shape is known to follow it
_BORROWED = 2  # degrees of freedom that a marker's variance takes from the other markers'
_LONE, _LONE_FACTOR = 1.5, 5.0  # a lone move exceeds the first plus so many times the usual one
_USUAL_GAIN = 0.2  # the change of gain that goes with a usual move of one width
_HALFWAY = 0.4  # from a marker's negative level to its positive one, as a share of its range
_FAR = 4.0  # the least that counts as halfway
_PAIRS = 4_096  # of batches that are compared, if there are many


class Design(NamedTuple):
    """What is known of the batches apart from their values."""

    conditions: Mapping[str, NDArray[np.intp]] = {}  # by name, each batch's condition from 0
    is_technical: bool = False  # whether the batches are said to be runs, and not samples


class Doubt(NamedTuple):
    column: int
    batches: NDArray[np.intp]
    is_left: bool  # whether the difference stays in the values
    condition: str | None = None  # the one that the marker follows, if any


def spare_responses(
    lines: Lines,
    sample: Sample,
    widths: NDArray[np.float64],
    zero: NDArray[np.float64],
    design: Design,
    *,
    anchored: bool,
) -> tuple[Lines, list[Doubt]]:
    """The lines without the moves that look like biology, and an account of those.

    `zero` is where the instrument's zero lies in the units of `sample`.
    """
    values, own = lines.shared(sample), slice(-1 if anchored else None)
    level, slope = lines = Lines(lines.level.copy(), lines.slope.copy())
    # The distance between two batches' points is how differently they read a typical cell.
    points = (level + slope * values.mean(axis=0) + 1j * slope * values.std(axis=0)) / widths
    low, medians, high = sample.quantiles([0.02, 0.5, 0.98])
    ranges = (high - low) / slope / widths
    has_levels = sample.has_two_levels
    is_lineage = has_levels.mean(axis=0) > 2 / 3
    doubts: dict[int, Doubt] = {}

    def note(doubt: Doubt, groups: NDArray[np.integer]) -> None:
        at = own, doubt.column
        if doubts.setdefault(doubt.column, doubt) is doubt and doubt.is_left:
            level[at], slope[at] = _within(Lines(level[at], slope[at]), groups, widths[at[1]])

    for name, condition in design.conditions.items():
        reshaped = _chance(ranges[own], condition) < _CHANCE
        follows = _chance(points.real[own], condition) < np.where(reshaped, _SECOND_CHANCE, _CHANCE)
        # If the markers that tell populations apart follow it too, it was a run of its own.
        is_run = follows[is_lineage if is_lineage.any() else slice(None)].mean() > 0.5
        for column in np.flatnonzero(follows).tolist():
            note(Doubt(column, np.arange(len(condition)), not is_run, name), condition)

    lone = _lone_shares(points, np.abs(medians - zero) / widths, anchored)[own]
    odd, involved = lone > 2 / 3, lone > 0
    # Where no batch is the odd one out, the batches fall into camps.
    odd |= involved & ~odd.any(axis=0) & (involved.mean(axis=0) >= 1 / 3)
    odd &= ~(is_lineage & has_levels[own])
    # A sorted population fits any other, if it is moved far enough.
    is_sorted: NDArray[np.bool_] = (has_levels.sum(axis=1, keepdims=True) == 0) & has_levels.any()
    is_far = np.abs((medians - level) / slope - medians) > widths * np.maximum(
        _HALFWAY * ranges.max(axis=0), _FAR
    )
    odd |= (is_sorted & is_far)[own]
    for column in np.flatnonzero(odd.any(axis=0)).tolist():
        batches = np.flatnonzero(odd[:, column])
        is_left = anchored or not design.is_technical or bool(is_sorted[batches].all())
        rest = -1 if anchored else odd[:, column].argmin()
        note(Doubt(column, batches, is_left), np.where(odd[:, column], np.arange(len(odd)), rest))
    return lines, list(doubts.values())


def _chance(places: NDArray[np.float64], condition: NDArray[np.intp]) -> NDArray[np.float64]:
    """By column, the p-value of an analysis of variance, or 1 if the difference is slight."""
    sizes = np.bincount(condition)
    n_between, n_within = len(sizes) - 1, len(places) - len(sizes)
    if not (n_between and n_within):
        return np.ones(places.shape[1])
    means = np.array([np.bincount(condition, column) / sizes for column in places.T]).T
    between = sizes @ (means - places.mean(axis=0)) ** 2 / n_between
    within = ((places - means[condition]) ** 2).sum(axis=0) + 1e-12
    # With few batches a marker's own variance can be small by luck, so it is drawn toward the
    # other markers', as in limma. By itself it has to be a hundred times as convincing.
    moderated = (within + _BORROWED * np.median(within) / n_within) / (n_within + _BORROWED)
    chance = np.minimum(
        fdtrc(n_between, n_within + _BORROWED, between / moderated),
        100 * fdtrc(n_between, n_within, between * n_within / within),
    )
    return np.where(np.ptp(means, axis=0) > _FOLLOWING, chance, 1)


def _lone_shares(
    points: NDArray[np.inexact], heights: NDArray[np.float64], anchored: bool
) -> NDArray[np.float64]:
    """Batches × columns: the share of other batches from which this marker sets the batch apart."""
    n_batches, n_columns = points.shape
    step = -(-n_batches // max(_PAIRS // n_batches, 4))
    partners = np.array([n_batches - 1]) if anchored else np.arange(0, n_batches, step)
    apart = np.abs(points[:, None] - points[partners])
    # Under the middle, as many markers may respond, but not so low that luck decides.
    rank = min(max(2 * n_columns // 5, 2), n_columns - 2)
    usual = np.sort(apart, axis=2)[..., [rank]]
    # A usual change of gain moves a marker the more, the brighter it is in both batches.
    usual = usual * np.hypot(1, _USUAL_GAIN * np.minimum(heights[:, None], heights[partners]))
    n_others = len(partners) - np.isin(np.arange(n_batches), partners)
    return (apart > _LONE + _LONE_FACTOR * usual).sum(axis=1) / n_others.clip(min=1)[:, None]


def _within(lines: Lines, groups: NDArray[np.integer], width: float) -> Lines:
    """One marker's lines with each group's mean taken out, so that the groups stay apart.

    The lines of group -1 are kept.
    """
    group = np.unique(groups, return_inverse=True)[1]
    level, slope = (np.bincount(group, part)[group] / np.bincount(group)[group] for part in lines)
    rest = relative_to(lines, level, slope)
    matters = np.hypot(rest.level, rest.slope - 1).max() > _NEGLIGIBLE * width
    return lines.where(groups < 0, rest if matters else Lines.none(level.shape))
