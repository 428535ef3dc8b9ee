"""Loops over vectors for the kernels. They compile much faster than numba's array expressions."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel


@kernel(allocates=False, reorders=True)
def dot(x: NDArray[np.floating], y: NDArray[np.floating]) -> float:
    """In the precision of the vectors."""
    result = x.dtype.type(0.0)
    for i in range(len(x)):
        result += x[i] * y[i]
    return result  # type: ignore[return-value]


@kernel(allocates=False, inline=True)
def add_multiple(
    x: NDArray[np.floating], factor: float | np.floating, y: NDArray[np.floating]
) -> None:
    for i in range(len(x)):
        x[i] += factor * y[i]
