"""The rows that the iterations search, with the modes that are only artefacts smoothed away."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .bands import Bands, find_bands
from .combs import find_comb
from .piles import is_population, smear
from .ties import has_ties, tie_reach, triangular_noise
from .units import REACH, Units, widened

BLOCK_VALUES = 1 << 17
"""Rows are converted so many values at a time, which stay in the cache."""

_PROBED_ROWS = 16_384
_ROUNDING = 1e-4  # of a value: noise that outweighs the steps of single precision


class Sample(NamedTuple):
    """Rows × columns in working units.

    A pile makes no mode once it is spread over the population next to it. But to spread all piles
    would blur populations that differ by their zeros in many columns. So `smear` holds that noise
    apart: directions are learned and rows are routed without it, and valleys are sought with it.
    A pile that is a population of its own is not spread.
    """

    values: NDArray[np.float32]
    smear: NDArray[np.float32]  # empty if there is no pile


def smoothed(X: NDArray[np.floating], units: Units, rng: np.random.Generator) -> Sample:
    """These rows, of which none should be a copy of another, ready for valleys to be sought."""
    n, p = X.shape
    sample = Sample(
        np.empty((n, p), np.float32), np.zeros((n, p) if units.limits else (0, 0), np.float32)
    )
    step = max(1, BLOCK_VALUES // p)
    for start in range(0, n, step):
        sample.values[start : start + step] = units.working(X[start : start + step])
    bands = find_bands(X[:: X.size // BLOCK_VALUES + 1]) if units.measured else None
    for j in range(p):
        is_piled = np.isfinite([units.floor[j], units.ceiling[j]]).any()
        some = np.sort(sample.values[:: n // _PROBED_ROWS + 1, j])
        comb = find_comb(some) if units.measured else None
        if bands or comb or is_piled or has_ties(some):
            _smooth_column(sample, j, X[:, j], units.column(j), bands, comb, rng)
    return sample


def _smooth_column(
    sample: Sample,
    j: int,
    raw: NDArray[np.floating],
    units: Units,
    bands: Bands | None,  # in the input's units
    comb: Bands | None,  # in working units
    rng: np.random.Generator,
) -> None:
    x, raw = sample.values[:, j].astype(np.float64), widened(raw)
    at_floor, at_ceiling = raw <= units.floor[0], raw >= units.ceiling[0]
    free = np.flatnonzero(~(at_floor | at_ceiling))
    if len(free) == 0:
        return
    free = free[_stable_order(sample.values[free, j])]
    ordered = x[free]
    reaches = np.zeros((2, len(free)))
    if has_ties(ordered):
        reaches[:] = tie_reach(ordered)
    elif comb:
        reaches[:] = comb.step_at(ordered)
    reaches = np.maximum(reaches, (reaches > 0) * _ROUNDING * np.abs(ordered))
    if bands:
        reaches = np.maximum(reaches, np.minimum(bands.step_at(raw[free]) / units.scale[0], REACH))
    noisy = ordered + triangular_noise(reaches[0], reaches[1], rng)
    sample.values[free, j] = noisy
    for piled, inward in ((at_floor, 1.0), (at_ceiling, -1.0)):
        if count := int(np.count_nonzero(piled)):
            distances = inward * (noisy - x[piled.argmax()])
            if not is_population(piled, distances, sample.values, j):
                sample.smear[piled, j] = inward * smear(distances, count, rng)


def _stable_order(x: NDArray[np.float32]) -> NDArray[np.int64]:
    """As a stable argsort, several times as fast: sort keys that hold the value and the row."""
    bits = (x + np.float32(0.0)).view(np.int32).astype(np.int64)
    keys = np.where(bits < 0, bits ^ 0x7FFFFFFF, bits) << 32 | np.arange(len(x))
    keys.sort()
    return keys & 0xFFFFFFFF
