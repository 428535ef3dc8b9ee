"""Dividing a sample of cells in two, where no valley need say how."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._core.cells import Floats
from .._core.vectors import dot
from .._jit import kernel
from .coordinates import centre_of
from .rules import Rule

LEAST_STATE = 2
"""Cells on each side. `rank_genes_groups` raises an error on a single one."""

# Later components of one cluster are mostly noise. An embedding spreads a state over more of them.
_N_AXES_MEASURED, _N_AXES_EMBEDDED = 5, 10
_N_CUT_AXES = 2  # along which the first cut is tried
_N_BINS = 64
_GAP_DENSITY = 0.2  # of the mean over the bins
_GAP_BONUS = 0.5  # a cut in an empty gap may explain less; any higher, and a long tail would win
_N_STEPS = 20  # of EM; run to its end, it trades two states for a core and a halo
_RIDGE = 0.01  # of an axis's variance
_LEAST_VARIANCE = 1e-3  # of the axes' mean
_OWN_SPREAD = 0.25  # of a side's covariance, the rest being shared (Friedman's regularisation)


class Bisection(NamedTuple):
    """With `z = axes @ (x - origin)`, a cell is on the first side if a quadratic in z is > 0."""

    origin: Floats
    axes: Floats
    form: Floats  # the quadratic's lower triangle, for z with a 1 added
    gain: float  # the variance that lies between the sides; 0 if a side is empty

    def rule(self) -> Rule:
        """The quadratic as a plane and a sum of squares."""
        terms, bends, squares = self.form[-1:, :-1], self.form[:0, 0], self.form[:-1, :-1]
        if np.count_nonzero(squares):
            bends, turn, _ = lapack.ssyev((squares + squares.T) / 2)
            terms = np.concatenate([terms, turn.T])
        axes = terms @ self.axes
        offsets = axes @ self.origin
        offsets[0] -= self.form[-1, -1]
        return Rule(axes, offsets, np.concatenate([[0], bends], dtype=np.float32))


def bisect(values: Floats, *, measured: bool) -> Bisection:
    """Cut the leading components where that explains most, then fit two Gaussians from there.

    The Gaussians move the cut to where unequal or slanted groups meet. On `measured` markers they
    may differ in spread, as positive and negative cells do. In an embedding spread follows the
    depth of sequencing, so they share it, and the cut is a plane.
    """
    origin = centre_of(values)
    values = values - origin
    axes = _leading_axes(values, _N_AXES_MEASURED if measured else _N_AXES_EMBEDDED)
    z = axes @ values.T
    unit = max(float(np.vdot(z, z)) / z.size, 1e-12) ** 0.5
    z /= unit
    size = len(z) + 1
    form, work = np.zeros((size, size), np.float32), np.zeros((4, size, size))
    # Gaussians would move a cut out of its gap, and through the middle one of three groups.
    is_in_gap = _cut(z[:_N_CUT_AXES], np.empty((2, _N_BINS)), form[-1])
    shares = np.empty((2, len(values)), np.float32)
    n_steps, own_spread = 0 if is_in_gap else _N_STEPS, _OWN_SPREAD if measured else 0.0
    gain = _fit_gaussians(z, form, n_steps, own_spread, work, shares)
    return Bisection(origin, axes / unit, form, gain * unit**2)


def _leading_axes(values: Floats, count: int) -> Floats:
    """The first principal axes of centred `values`, as rows. scipy's checks would take longer."""
    width = values.shape[1]
    axes: Floats = lapack.ssyevr(values.T @ values, range="I", il=max(width - count, 0) + 1)[1]
    return np.ascontiguousarray(axes.T[:count][::-1])


@kernel(allocates=False)
def _cut(z: Floats, bins: Floats, plane: Floats) -> bool:
    """Set `plane` to the threshold on any centred row of `z` that leaves least variance (Otsu's).

    Returns whether it lies in a gap.
    """
    n_cells, most, is_in_gap = z.shape[1], 0.0, False
    for axis, row in enumerate(z):
        low = high = row[0]
        for value in row:
            low, high = min(low, value), max(high, value)
        per_bin = (_N_BINS - 0.5) / max(high - low, 1e-9)
        for at in range(_N_BINS):
            bins[0, at] = bins[1, at] = 0
        for value in row:
            bins[0, int((value - low) * per_bin)] += 1
            bins[1, int((value - low) * per_bin)] += value
        below, total, first = 0.0, 0.0, -1
        for edge in range(1, _N_BINS):
            below, total = below + bins[0, edge - 1], total + bins[1, edge - 1]
            if min(below, n_cells - below) < LEAST_STATE:
                continue
            density = (bins[0, edge - 1] + bins[0, edge] + 1) / 2 * _N_BINS / n_cells
            merit = total**2 / (below * (n_cells - below))
            merit *= 1 + _GAP_BONUS * max(1 - density / _GAP_DENSITY, 0)
            if merit > most:
                most, first, is_in_gap = merit, edge, density < _GAP_DENSITY
            if merit == most and first > 0:  # the middle of a run of empty bins
                plane[0], plane[axis], plane[-1] = 0, 1, -low - (first + edge) / 2 / per_bin
    return is_in_gap


@kernel(allocates=False, reorders=True)
def _fit_gaussians(
    z: Floats, form: Floats, n_steps: int, own_spread: float, work: Floats, shares: Floats
) -> float:
    """Turn `form` into the log odds of the Gaussians that its sides start. Returns the gain."""
    n_axes, n_cells = z.shape
    total, first, share, weighted = work[0], work[1], shares[0], shares[1]
    for a in range(n_axes):
        for b in range(a + 1):
            total[a, b] = dot(z[a], z[b])
    total[n_axes, n_axes] = n_cells
    for step in range(n_steps + 1):
        _evaluate(form, z, share)
        is_soft = 0 < step < n_steps
        for cell in range(n_cells):
            share[cell] = _logistic(share[cell]) if is_soft else np.float32(share[cell] > 0)
        count = 0.0
        for cell in range(n_cells):
            count += share[cell]
        first[n_axes, n_axes] = count
        for a in range(n_axes):
            first[n_axes, a] = dot(z[a], share)
            if own_spread:
                for cell in range(n_cells):
                    weighted[cell] = z[a, cell] * share[cell]
                for b in range(a + 1):
                    first[a, b] = dot(weighted, z[b])
        if min(count, n_cells - count) < 0.5:
            return 0.0
        if step < n_steps:
            _log_odds(total, first, own_spread, work[2:], form)
    between = 0.0
    for a in range(n_axes):
        between += first[n_axes, a] ** 2
    return between / (count * (n_cells - count))


@kernel(allocates=False, inline=True)
def _logistic(odds: np.float32) -> np.float32:
    """Nearly, by a power that can be vectorised as `exp` cannot."""
    one = np.float32(1)
    power = one + min(abs(odds), np.float32(20)) / np.float32(256)
    for _ in range(8):
        power *= power
    return (power if odds > 0 else one) / (power + one)


@kernel(allocates=False)
def _log_odds(
    total: Floats, first: Floats, own_spread: float, second: Floats, form: Floats
) -> None:
    """From the summed products of z and a 1, over all cells and the first side. z is centred."""
    last = len(total) - 1
    n_cells, counts = total[last, last], (first[last, last], total[last, last] - first[last, last])
    weight = np.log(counts[0] / counts[1])
    for side in range(2):
        sign, count = 1 - 2 * side, counts[side]
        # The inverse of these second moments gives a cell's squared Mahalanobis distance, plus 1.
        for a in range(last):
            for b in range(a + 1):
                sums = first[last, a] * first[last, b]
                spread = (total[a, b] - sums / counts[0] - sums / counts[1]) / n_cells
                if own_spread:
                    own = (total[a, b] - first[a, b] if side else first[a, b]) - sums / count
                    spread += own_spread * (own - count * spread) / (count + len(total))
                if a == b:
                    spread += _RIDGE * total[a, a] / n_cells + _LEAST_VARIANCE
                second[side, a, b] = second[side, b, a] = spread + sums / count**2
            second[side, a, last] = second[side, last, a] = sign * first[last, a] / count
        second[side, last, last] = 1
        weight -= sign * _invert(second[side]) / 2
    for a in range(last + 1):
        for b in range(a + 1):
            is_used = a == last or own_spread > 0
            form[a, b] = (second[1, a, b] - second[0, a, b]) * is_used / (1 + (a == b))
    form[last, last] += weight


@kernel(allocates=False)
def _invert(matrix: Floats) -> float:
    """Invert a positive definite matrix in place, and return the log of its determinant."""
    size, determinant = len(matrix), 1.0
    for at in range(size):
        pivot = max(matrix[at, at], 1e-12)
        determinant *= pivot
        matrix[at, at] = 1
        for column in range(size):
            matrix[at, column] /= pivot
        for row in range(size):
            if row != at:
                factor, matrix[row, at] = matrix[row, at], 0
                for column in range(size):
                    matrix[row, column] -= factor * matrix[at, column]
    return np.log(determinant)


@kernel(allocates=False, reorders=True)
def _evaluate(form: Floats, z: Floats, odds: Floats) -> None:
    last = len(z)
    for cell in range(len(odds)):
        odds[cell] = form[last, last]
    for a in range(last):
        weight = form[last, a]
        for cell in range(len(odds)):
            odds[cell] += weight * z[a, cell]
        for b in range(a + 1):
            weight = form[a, b]
            if weight != 0:
                for cell in range(len(odds)):
                    odds[cell] += weight * z[a, cell] * z[b, cell]
