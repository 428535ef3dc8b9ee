"""Finding each batch's floors and ceilings, and the shared values that they go to."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from .alignment import INWARD, Alignment
from .sample import Sample

_PILE_SHARE = 0.01
_PILE_CELLS = 5


def with_ends(
    line: Alignment, sample: Sample, limits: Mapping[int, tuple[float, float]], *, anchored: bool
) -> Alignment:
    """`line`, bent to the given `limits`, and in other columns to the piles at either end.

    If `anchored`, the last batch is a reference, whose ends are the shared ones.
    """
    own, shared = line.own_ends.copy(), line.shared_ends.copy()
    least, low, high, most = sample.quantiles([0, 0.05, 0.95, 1])
    near = np.median((high - low) * line.gain, axis=0) / 2
    for side, ends in enumerate((least, most)):
        inward = INWARD[side]
        piled = _has_pile(sample, ends) & (least < most)
        for column in np.flatnonzero(line.moves.any(axis=0)).tolist():
            gain, offset = line.gain[:, column], line.offset[:, column]
            end, has_pile = ends[:, column], piled[:, column]
            if column in limits:
                limit = _as_stored(limits[column][side], inward, sample.values.dtype)
                if np.isfinite(limit) and (inward * (sample.values[:, column] - limit) > 0).any():
                    own[side, :, column] = shared[side, column] = limit
            elif has_pile[-1] if anchored else has_pile.any():
                lands = end * gain + offset
                goal = end[-1] if anchored else _shared_end(end[has_pile], lands[has_pile])
                passes_by = inward * (goal - lands)
                bent = has_pile | (end == goal) | ((passes_by > 0) & (passes_by < near[column]))
                # The least count that a batch happens to have is no floor of its own.
                falls_short = (inward * (end - goal) > 0) & (end == goal).any()
                falls_short &= np.abs(goal * gain + offset - goal) < np.abs(passes_by)
                own[side, bent, column] = np.where(falls_short, goal, end)[bent]
                shared[side, column] = goal
    return _without_overlapping_bends(line._replace(own_ends=own, shared_ends=shared))


def _without_overlapping_bends(alignment: Alignment) -> Alignment:
    """Where the bends at both ends would meet, the line runs straight from end to end."""
    gain, offset, own, shared = alignment
    misses = np.abs(own * gain + offset - shared[:, None]).sum(axis=0)
    meet = 2 * misses > shared[1] - shared[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        straight = (shared[1] - shared[0]) / (own[1] - own[0])
    meet &= np.isfinite(straight) & (straight > 0)
    gain = np.where(meet, straight, gain)
    return Alignment(gain, np.where(meet, shared[0] - gain * own[0], offset), own, shared)


def _has_pile(sample: Sample, ends: NDArray[np.float64]) -> NDArray[np.bool_]:
    ties = [(rows == end).sum(axis=0) for rows, end in zip(sample.each(), ends, strict=True)]
    # Where all batches end at one value, that is the instrument's doing, however few cells have it.
    share = np.where((ends == ends[0]).all(axis=0), 0, _PILE_SHARE)
    return np.array(ties) >= np.maximum(share * sample.sizes[:, None], _PILE_CELLS)


def _shared_end(own: NDArray[np.float64], lands: NDArray[np.float64]) -> float:
    """The value that most piles already have, such as zero, or else where they typically land."""
    values, counts = np.unique(own, return_counts=True)
    return float(values[counts.argmax()] if 2 * counts.max() > len(own) else np.median(lands))


def _as_stored(limit: float, inward: float, dtype: np.dtype[np.floating]) -> float:
    """The nearest number of this type that is at or past the limit."""
    with np.errstate(over="ignore"):
        nearest = dtype.type(limit)
    is_inside = np.isfinite(limit) and inward * (float(nearest) - limit) > 0
    return float(np.nextafter(nearest, dtype.type(-inward * np.inf)) if is_inside else nearest)
