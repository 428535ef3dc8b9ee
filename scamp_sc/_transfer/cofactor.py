"""Whether new cells were transformed with another arcsinh cofactor than the reference."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .._core.examples import Examples
from .._prepare import Units

_LEVELS = np.linspace(0.025, 0.975, 20)  # of the quantiles that are compared
_FEWEST_ROWS = 50
_LEAST_RATIO = 2.3  # an instrument's gain may differ by less
_LARGEST_ARCSINH = 20.0
_MISFIT_LEFT = 0.4  # under the right cofactor, as a part of the misfit under the same
_FAIR_MISFIT = 0.3  # in the reference's standard deviations


def other_cofactor(examples: Examples, units: Units, values: NDArray[np.floating]) -> float | None:
    """The new cells' cofactor over the reference's, if one change of it mends most markers.

    That is 0 if only the reference was transformed, and infinite if only the new cells were. A
    batch effect differs from marker to marker, and so does another mix of populations.
    """
    if not units.measured or min(len(values), len(examples.values)) < _FEWEST_ROWS:
        return None
    # Small clusters are sampled more densely, which a draw by weight undoes.
    weights = examples.sizes[examples.cluster] / np.bincount(examples.cluster)[examples.cluster]
    drawn = weights.cumsum().searchsorted(np.linspace(0, weights.sum(), 4002)[1:-1])
    with np.errstate(all="ignore"):
        old, new = (
            np.quantile(x.astype(float), _LEVELS, 0) for x in (examples.values[drawn], values)
        )
        if not (varies := old[-1] > old[0]).any():
            return None
        old, new = old[:, varies], new[:, varies]

        def misfit(one: NDArray[np.float64], other: NDArray[np.float64]) -> float:
            """That of a marker which fits worse than most."""
            by_marker = np.abs(one - other).mean(axis=0) / other.std(axis=0)
            return float(np.quantile(np.nan_to_num(by_marker, nan=np.inf), 0.6, method="higher"))

        best, ratio = min((misfit(*pair), ratio) for ratio, *pair in _on_one_scale(new, old))
        is_plain = best < min(_FAIR_MISFIT, _MISFIT_LEFT * misfit(new, old))
    return ratio if is_plain and not 1 / _LEAST_RATIO < ratio < _LEAST_RATIO else None


def _on_one_scale(
    new: NDArray[np.float64], old: NDArray[np.float64]
) -> Iterator[tuple[float, NDArray[np.float64], NDArray[np.float64]]]:
    """Each ratio of cofactors that there may be, with both sides as they would then compare."""
    yield 1.0, new, old
    new_may_be, old_may_be = (np.abs(side).max() < _LARGEST_ARCSINH for side in (new, old))
    for factor in np.geomspace(2.0**-12, 2.0**12, 145).tolist():
        if new_may_be and old_may_be:
            yield factor, np.arcsinh(np.sinh(new) * factor), old
        if old_may_be and factor >= 1:
            yield 0.0, np.arcsinh(new / factor), old
        if new_may_be and factor >= 1:
            yield np.inf, new, np.arcsinh(old / factor)
