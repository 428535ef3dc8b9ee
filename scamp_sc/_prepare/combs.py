"""Transformed counts with a little noise on them lie in a comb of narrow peaks that do not tie."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .bands import Bands
from .ties import has_ties

_N_BINS = 400
_FEWEST_TEETH = 5
_STEP_RATIOS = 0.55, 1.15  # from one step to the next: a logarithm's fall by 0.58 at the most


def find_comb(ordered: NDArray[np.floating]) -> Bands | None:
    """The steps between the teeth, if a column starts with many that draw ever closer."""
    if has_ties(ordered[(ordered > ordered[0]) & (ordered < ordered[-1])]):
        return None  # exact ties tell their own steps
    low, high = ordered[0], ordered[-1 - len(ordered) // 500]
    edges = np.linspace(low, high, _N_BINS + 1)
    counts = np.diff(ordered.searchsorted(edges.astype(ordered.dtype)))
    teeth = edges[_peaks(np.convolve(counts, [1, 1, 1], "same"))]
    if len(teeth) < _FEWEST_TEETH:
        return None
    steps = np.diff(teeth)
    ratios = steps[1:] / steps[:-1]
    is_regular = (ratios > _STEP_RATIOS[0]) & (
        ratios < _STEP_RATIOS[1] + (edges[1] - low) / steps[1:]
    )
    steps = steps[: np.append(is_regular, False).argmin() + 1]
    # Populations at even distances have no such taper, and leave no room for a continuum.
    if len(steps) + 1 < _FEWEST_TEETH or steps[-1] > 0.9 * steps[0]:
        return None
    if np.median(steps) > (high - low) / 10:
        return None
    places = teeth[: len(steps)]
    return Bands(
        np.append(places, 2 * teeth[len(steps)] - places[0]), np.append(steps, steps[-1] / 2)
    )


def _peaks(counts: NDArray[np.int64]) -> list[int]:
    """The bins whose count falls by a quarter to both sides, and by five standard errors."""
    heights = np.sqrt(counts)
    roots, lowered = heights.tolist(), np.minimum(0.85 * heights, heights - 2.5).tolist()
    peaks, top, bottom, is_rising = [], 0, 0.0, True
    for index, root in enumerate(roots):
        if is_rising and root > roots[top]:
            top = index
        elif is_rising and root < lowered[top]:
            peaks.append(top)
            bottom, is_rising = root, False
        elif not is_rising:
            bottom = root if root < bottom else bottom
            if bottom < lowered[index]:
                top, is_rising = index, True
    return peaks
