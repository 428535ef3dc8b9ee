"""SplitMix64 (Steele, Lea and Flood 2014): random numbers inside kernels, and keys for rows."""

from __future__ import annotations

import numpy as np

from .._jit import kernel


@kernel(allocates=False, inline=True)
def scramble(counter: int) -> np.uint64:
    """64 bits that look random, and independent of those for any other counter."""
    z = (np.uint64(counter) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel(allocates=False, inline=True)
def uniform(counter: int) -> float:
    """A number strictly between 0 and 1."""
    return (np.int64(scramble(counter) >> np.uint64(12)) + 0.5) * 2.0**-52


def draw_counter(rng: np.random.Generator) -> int:
    """Where a kernel's stream of counters starts."""
    return int(rng.integers(2**62))
