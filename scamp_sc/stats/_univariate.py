"""The statistics of one sample, with checked input."""

from __future__ import annotations

from numbers import Integral
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._dip import HULL_ROWS
from ._dip_width import SMALLEST_PART, dip_width, three_dip_width, two_dip_width
from ._kmedians import kmedians_tops
from ._kuiper import KAPPA
from ._l_moments import fill_weights, weighted_moments
from ._null import dip_pvalue
from ._taut_string import find_antimodes, fit_string

_WIDTHS = {1: dip_width, 2: two_dip_width, 3: three_dip_width}


class DipTest(NamedTuple):
    """The result of :func:`dip_test`."""

    statistic: float
    """The distance of the distribution function from the nearest one with so many modes."""
    pvalue: float
    """The share of uniform samples of this size whose statistic is as large."""


class TautString(NamedTuple):
    """The result of :func:`taut_string`: a histogram whose bins follow the data."""

    knots: NDArray[np.float64]
    """The edges of the bins, from the least value to the greatest."""
    density: NDArray[np.float64]
    """The density between each knot and the next. It is infinite on a heap of tied values."""
    cuts: NDArray[np.float64]
    """The middle observation of each valley. It belongs to the group below."""


class KMedians(NamedTuple):
    """The result of :func:`kmedians`."""

    groups: NDArray[np.int64]
    """Each value's group, counted from the lowest, in the order of the input."""
    medians: NDArray[np.float64]
    """Each group's median."""
    cuts: NDArray[np.float64]
    """The greatest value of each group but the last."""


class LMoments(NamedTuple):
    """The result of :func:`l_moments`."""

    location: float
    """The first L-moment."""
    scale: float
    """The second L-moment."""
    skewness: float
    """The third L-moment over the second, or 0 where the second is."""
    kurtosis: float
    """The fourth L-moment over the second, or 0 where the second is."""


def dip_test(x: ArrayLike, modes: Literal[1, 2, 3] = 1) -> DipTest:
    """Test whether a sample has more than `modes` modes.

    One mode gives the dip test of Hartigan and Hartigan (1985). Two and three give the 2-dip and
    3-dip of Greene, Finak and Gottardo (2018): the sample is split into parts of four values or
    more, so that the largest of their dips, each weighted by its share, is least. (The paper
    prints this statistic times sqrt(n).)

    Parameters
    ----------
    x
        Finite numbers, in any order. Tied values count as a heap, so jitter rounded data first.
    modes
        How many modes the null hypothesis allows.

    Returns
    -------
    The statistic, and its p-value from simulated tables. A p-value under about 0.001 is rough, and
    one past every simulated sample is 0. Fewer than four values have a p-value of 1.

    Examples
    --------
    >>> x = np.r_[np.linspace(0, 1, 50), np.linspace(3, 4, 50)]
    >>> dip_test(x).pvalue < 0.01, dip_test(x, modes=2).pvalue < 0.01
    (True, False)
    """
    modes_allowed = _whole_number(modes, "modes", least=1)
    if modes_allowed not in _WIDTHS:
        raise ValueError(f"`modes` must be 1, 2 or 3, not {modes}.")
    fewest = SMALLEST_PART * modes_allowed if modes_allowed > 1 else 1
    scaled, _ = _unit_scaled(np.sort(_sample(x, fewest)))
    n = len(scaled)
    width = _WIDTHS[modes_allowed](scaled, 0.0, np.inf, np.empty((HULL_ROWS, n), np.int64))
    statistic = (width + 1) / (2 * n)
    return DipTest(statistic, dip_pvalue(statistic, n, modes_allowed))


def taut_string(x: ArrayLike) -> TautString:
    """Estimate a density with as few modes as the data allow (Davies and Kovac 2004).

    The density is the slope of the shortest path through a tube around the distribution function.
    The tube is narrowed until the residuals pass the Kuiper criterion of order 19.

    Parameters
    ----------
    x
        Finite numbers, in any order, not all the same. A large heap of tied values is a mode.

    Returns
    -------
    The density, and a cut in each of its valleys.

    Examples
    --------
    >>> taut_string(np.r_[np.linspace(0, 1, 500), np.linspace(3, 4, 500)]).cuts
    array([1.])
    """
    values = np.sort(_sample(x, 2))
    if values[0] == values[-1]:
        raise ValueError("`x` is constant, so it has no density.")
    n = len(values)
    following, side, middles = np.empty((3, n), np.int64)
    scaled, exponent = _unit_scaled(values)
    radius = fit_string(scaled, following, side, np.empty(n + 2 * KAPPA))
    knots = [0]
    while knots[-1] < n - 1:
        knots.append(following[knots[-1]])
    mass = np.diff(knots + radius * side[knots]) / (n - 1)
    with np.errstate(divide="ignore", over="ignore"):
        density = np.ldexp(mass / np.diff(scaled[knots]), -exponent)
    cuts = values[middles[: find_antimodes(n - 1, following, side, middles)]]
    return TautString(values[knots], density, cuts)


def kmedians(x: ArrayLike, k: int) -> KMedians:
    """Split a sample into `k` groups with the least summed distance from their medians.

    Parameters
    ----------
    x
        Finite numbers, in any order.
    k
        The number of groups, at most that of distinct values.

    Returns
    -------
    The best groups, found exactly. Equal values share a group.

    Examples
    --------
    >>> kmedians([9, 1, 2, 8, 3], 2).groups
    array([1, 0, 0, 1, 0])
    """
    k = _whole_number(k, "k", least=1)
    sample = _sample(x, 1)
    values = np.sort(sample)
    n, n_distinct = len(values), 1 + np.count_nonzero(values[1:] != values[:-1])
    if k > n_distinct:
        raise ValueError(f"`k` is {k}, but `x` has only {n_distinct} distinct values.")
    scaled, exponent = _unit_scaled(values)
    tops = np.empty(k - 1, np.int64)
    kmedians_tops(scaled, tops, np.empty((k - 1, n + 1), np.int64), np.empty(3 * (n + 1)))
    # Rounding can leave a cut inside a run of equal values, or two on one: move it to the next gap.
    run_ends = np.flatnonzero(values[1:] != values[:-1])
    slack = np.maximum.accumulate(np.searchsorted(run_ends, tops) - np.arange(k - 1))
    tops = run_ends[np.minimum(slack, n_distinct - k) + np.arange(k - 1)]
    medians = np.ldexp([np.median(group) for group in np.split(scaled, tops + 1)], exponent)
    return KMedians(np.searchsorted(values[tops], sample), medians, values[tops])


def l_moments(x: ArrayLike, trim: int = 2) -> LMoments:
    """The first four trimmed sample L-moments (Hosking 2007), as SCAMP scores a cluster by.

    Parameters
    ----------
    x
        At least `2 * trim + 4` finite numbers, in any order.
    trim
        How many values at each end carry no weight. 0 gives the ordinary L-moments.

    Returns
    -------
    The location and scale, and the ratios that measure skewness and kurtosis.

    Examples
    --------
    >>> round(l_moments([1, 2, 3, 4, 5, 6, 7, 1000]).location, 6)
    4.5
    """
    trim = _whole_number(trim, "trim", least=0)
    scaled, exponent = _unit_scaled(np.sort(_sample(x, 2 * trim + 4)))
    weights = np.empty((4, len(scaled) // 2))
    fill_weights(len(scaled), trim, weights)
    location, scale, skewness, kurtosis = weighted_moments(scaled, weights)
    location, scale = np.ldexp([location, scale], exponent).tolist()
    return LMoments(location, scale, skewness, kurtosis)


def _sample(x: ArrayLike, fewest: int) -> NDArray[np.float64]:
    values = np.asarray(x)
    if values.dtype.kind not in "biuf":
        raise TypeError(f"`x` must be a dense array of real numbers, not of type {values.dtype}.")
    if values.ndim != 1:
        raise ValueError(f"`x` must be one-dimensional, but has shape {values.shape}.")
    if len(values) < fewest:
        raise ValueError(f"`x` needs at least {fewest} values here, but has {len(values)}.")
    values = values.astype(np.float64)
    if bad := np.count_nonzero(~np.isfinite(values) | np.ma.getmask(x)):
        raise ValueError(f"`x` has {bad} missing or infinite values. Drop them first.")
    return values


def _whole_number(value: object, name: str, *, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"`{name}` must be an integer, not {value!r}.")
    if int(value) < least:
        raise ValueError(f"`{name}` must be at least {least}, not {value}.")
    return int(value)


def _unit_scaled(ascending: NDArray[np.float64]) -> tuple[NDArray[np.float64], int]:
    """Scale into [-1, 1] by a power of two, which is exact, so that no difference overflows."""
    exponent = int(np.frexp(max(-ascending[0], ascending[-1]))[1])
    return np.ldexp(ascending, -exponent), exponent
