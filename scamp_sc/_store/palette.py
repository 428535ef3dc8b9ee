"""Distinct colours for any number of clusters."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

# Matplotlib's usual colours without the grey, which marks cells that have no cluster.
_FAMILIAR = (
    0x1F77B4, 0xFF7F0E, 0x2CA02C, 0xD62728, 0x9467BD, 0x8C564B, 0xE377C2, 0xBCBD22, 0x17BECF,
)  # fmt: skip
_MOST_SPREAD = 500  # past this no eye tells them apart, so they need only differ
_LIGHTNESS = (0.40, 0.88)  # visible on white, and not taken for black
_CHROMA = (0.06, 0.21)  # neither grey nor garish
_SCATTER_STEP = 0x9E3779  # odd, so its multiples reach every 24-bit colour once

# Björn Ottosson's Oklab, in which distance follows perceived difference.
_RGB_TO_CONES = np.array(
    [
        [0.4122214708, 0.5363325363, 0.0514459929],
        [0.2119034982, 0.6806995451, 0.1073969566],
        [0.0883024619, 0.2817188376, 0.6299787005],
    ]
)
_CONES_TO_OKLAB = np.array(
    [
        [0.2104542553, 0.7936177850, -0.0040720468],
        [1.9779984951, -2.4285922050, 0.4505937099],
        [0.0259040371, 0.7827717662, -0.8086757660],
    ]
)


def palette(n: int) -> list[str]:
    """`n` different hex colours, none grey. A longer palette begins with every shorter one."""
    colors: dict[int, None] = {}
    supply = chain(_FAMILIAR, islice(_spread_colors(), _MOST_SPREAD), _scattered_colors())
    while len(colors) < n:
        colors[next(supply)] = None
    return [f"#{color:06x}" for color in colors]


def _spread_colors() -> Iterator[int]:
    """Each colour is the one farthest from all before it."""
    colors, places, nearest = _candidates()
    while True:
        farthest = nearest.argmax()
        yield int(colors[farthest])
        nearest = np.minimum(nearest, np.square(places - places[:, farthest, None]).sum(axis=0))


@cache
def _candidates() -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.float64]]:
    """A grid of colours, their three coordinates, and their distances from the familiar ones."""
    steps = np.arange(0, 256, 15)
    colors = _usable((steps[:, None, None] << 16 | steps[:, None] << 8 | steps).ravel())
    places, familiar = _oklab(colors).T.copy(), _oklab(np.array(_FAMILIAR))
    return colors, places, np.square(places - familiar[:, :, None]).sum(axis=1).min(axis=0)


def _scattered_colors() -> Iterator[int]:
    batch = np.arange(1 << 12, dtype=np.int64)
    for start in range(0, 1 << 24, len(batch)):
        yield from _usable((start + batch) * _SCATTER_STEP % (1 << 24)).tolist()


def _usable(colors: NDArray[np.int64]) -> NDArray[np.int64]:
    lightness, green_red, blue_yellow = _oklab(colors).T
    chroma = np.hypot(green_red, blue_yellow)
    return colors[(lightness == lightness.clip(*_LIGHTNESS)) & (chroma == chroma.clip(*_CHROMA))]


def _oklab(colors: NDArray[np.int64]) -> NDArray[np.float64]:
    rgb = (colors[:, None] >> np.array([16, 8, 0]) & 0xFF) / 255
    linear = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    return np.cbrt(linear @ _RGB_TO_CONES.T) @ _CONES_TO_OKLAB.T
