"""Whether new cells were transformed with another arcsinh cofactor than the reference."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._core.examples import Examples
from .._prepare import Units


def other_cofactor(examples: Examples, units: Units, values: NDArray[np.floating]) -> float | None:
    """The new cells' cofactor over the reference's, if it plainly is not 1. 0: untransformed."""
    return None
