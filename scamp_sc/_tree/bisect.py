"""Dividing a sample of cells in two: at a valley, or else as two Gaussians would."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from .._core.cells import Floats
from .._core.valley import find_valley
from .coordinates import centre_of
from .gaussians import fit_gaussians
from .rules import Rule

LEAST_STATE = 2
"""Cells on each side. `rank_genes_groups` raises an error on a single one."""

# Later components of one cluster are mostly noise. An embedding spreads a state over more of them.
_N_AXES_MEASURED, _N_AXES_EMBEDDED = 5, 10
_N_CUT_AXES = 2  # along which a plain cut is tried
_DEEP, _LEAST_SHARE = 0.5, 0.05  # of a valley that is cut, and of the cells on each side of it
_EMPTY = 0.95
_FAR = 2.0  # standard deviations, past which strays would rule the higher moments
_OWN_SPREAD = 0.25  # of a side's covariance, the rest being shared (Friedman's regularisation)


class Bisection(NamedTuple):
    rule: Rule
    gain: float  # the variance that lies between the sides
    is_at_valley: bool


def bisect(values: Floats, smeared: Floats, *, measured: bool) -> Bisection:
    """Of at least two cells. Valleys are sought in their `smeared` values.

    With no valley, the leading components are cut where that explains most, and two Gaussians move
    the cut to where unequal or slanted groups meet. On `measured` markers they may differ in
    spread, as positive and negative cells do. In an embedding spread follows the depth of
    sequencing, so they share it, and the cut is a plane.
    """
    origin = centre_of(values)
    offsets = values - origin
    axes = _leading_axes(offsets, _N_AXES_MEASURED if measured else _N_AXES_EMBEDDED)
    # Gaussians would move a cut out of its valley, or never find one beside a wider background.
    if (rule := _at_valley(smeared, axes[:_N_CUT_AXES])) is not None:
        return Bisection(rule, _gain(offsets, rule.sides(smeared)), True)
    z = axes @ offsets.T
    unit = max(float(np.vdot(z, z)) / z.size, 1e-12) ** 0.5
    z /= unit
    form = np.zeros((len(z) + 1, len(z) + 1), np.float32)
    axis, place = _best_cut(z[:_N_CUT_AXES])
    form[-1, axis], form[-1, -1] = 1, -place
    plain = _rule_of(form, axes / unit, origin)
    fit_gaussians(z, form, _OWN_SPREAD if measured else 0.0)
    side = (rule := _rule_of(form, axes / unit, origin)).sides(values)
    # One of the Gaussians may have taken only a stray cell.
    if not LEAST_STATE <= np.count_nonzero(side) <= len(side) - LEAST_STATE:
        rule, side = plain, plain.sides(values)
    return Bisection(rule, _gain(z.T, side) * unit**2, False)


def _leading_axes(offsets: Floats, count: int) -> Floats:
    """The first principal axes, as rows. scipy's checks would take longer than the work."""
    first = max(offsets.shape[1] - count, 0) + 1
    axes: Floats = lapack.ssyevr(offsets.T @ offsets, range="I", il=first)[1]
    return np.ascontiguousarray(axes.T[:count][::-1])


def _at_valley(values: Floats, axes: Floats) -> Rule | None:
    """A deep one on the first axis, or else on the axis or column that is most like two points."""
    z = np.concatenate([values @ axes.T, values], axis=1)
    for at in {0, int(_two_pointedness(z).argmax())}:
        ordered, least = np.sort(z[:, at]), max(int(_LEAST_SHARE * len(z)), LEAST_STATE)
        valley = find_valley(ordered, least)
        # Beside a pile, any slope is a valley. To cut there would part a background by its zeros.
        has_pile = ordered[0] == ordered[least - 1] or ordered[-least] == ordered[-1]
        if valley.depth >= (_EMPTY if has_pile else _DEEP):
            lines = np.concatenate([axes, np.eye(values.shape[1], dtype=np.float32)])
            return Rule.beyond(lines[at], valley.middle)
    return None


def _two_pointedness(z: Floats) -> Floats:
    """By column, 1 / (kurtosis - squared skewness), which is 1 for two points and else less."""
    z = z - centre_of(z)
    reach = _FAR * np.sqrt(centre_of(z * z))
    z = np.maximum(np.minimum(z, reach), -reach) / (reach + 1e-12)
    z -= centre_of(z)
    m2, m3, m4 = map(centre_of, (squares := z * z, squares * z, squares * squares))
    return m2**3 / (np.abs(m4 * m2 - m3**2) + 1e-9)


def _best_cut(z: Floats) -> tuple[int, float]:
    """The centred row and the threshold on it that leave least variance (Otsu's)."""
    ordered, below = np.sort(z), np.arange(1, z.shape[1])
    explained = np.square(ordered.cumsum(axis=1)[:, :-1]) / (below * below[::-1])
    explained[:, : LEAST_STATE - 1] = explained[:, len(below) + 1 - LEAST_STATE :] = 0
    axis, last = divmod(int(explained.argmax()), len(below))
    return axis, float(ordered[axis, last] + ordered[axis, last + 1]) / 2


def _rule_of(form: Floats, axes: Floats, origin: Floats) -> Rule:
    """`form` is the lower triangle of a quadratic in `axes @ (x - origin)` with a 1 added."""
    terms, bends, squares = form[-1:, :-1], form[:0, 0], form[:-1, :-1]
    if np.count_nonzero(squares):
        bends, turn, _ = lapack.ssyev((squares + squares.T) / 2)
        terms = np.concatenate([terms, turn.T])
    offsets = (axes := terms @ axes) @ origin
    offsets[0] -= form[-1, -1]
    return Rule(axes, offsets, np.concatenate([[0], bends], dtype=np.float32))


def _gain(offsets: Floats, side: NDArray[np.bool_]) -> float:
    total, count = side.astype(np.float32) @ offsets, int(np.count_nonzero(side))
    return float(total @ total) / max(count * (len(side) - count), 1)
