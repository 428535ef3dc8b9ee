"""Dividing samples of cells in two, where no valley need say how."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from .space import Floats

_N_AXES = 5  # later components of one cluster are mostly noise
_N_CUT_AXES = 2  # along which the first cut is tried
_N_STEPS = 8  # of EM; run to its end, it trades two states for a core and a halo
_RIDGE = 0.05  # of the axes' mean variance
_BATCH = 16  # samples fitted together, since one alone is too small for NumPy to be fast


class Bisection(NamedTuple):
    """With `z = (x - origin) @ axes`, a cell is on the first side if a quadratic in z is > 0."""

    origin: Floats
    axes: Floats
    quadratic: Floats  # (axes + 1) × (axes + 1), for z with a 1 added
    gain: float  # the variance that lies between the sides; 0 if a side is empty

    def sides(self, z: Floats) -> NDArray[np.bool_]:
        """`z` is axes × cells."""
        form = self.quadratic.astype(z.dtype)
        terms = form[:-1, :-1] @ z + 2 * form[:-1, -1:]
        return np.einsum("ij,ij->j", terms, z) > -form[-1, -1]


def bisect(samples: Sequence[Floats], *, equal_spread: bool) -> list[Bisection]:
    """Cut each sample's leading components where that explains most, then fit two Gaussians.

    The Gaussians move the cut to where unequal or slanted groups meet. With `equal_spread` they
    share their covariance, and the cut is a plane.
    """
    by_size = sorted(range(len(samples)), key=lambda at: len(samples[at]))
    found: dict[int, Bisection] = {}
    for start in range(0, len(samples), _BATCH):
        batch = by_size[start : start + _BATCH]
        fitted = _bisect_together([samples[at] for at in batch], equal_spread)
        found.update(zip(batch, fitted, strict=True))
    return [found[at] for at in range(len(samples))]


def _bisect_together(samples: Sequence[Floats], equal_spread: bool) -> list[Bisection]:
    n_axes, counts = min(_N_AXES, samples[0].shape[1]), np.array([len(each) for each in samples])
    # Samples × (axes and a row of ones) × cells. Columns of zeros pad them, and count for nothing.
    z = np.zeros((len(samples), n_axes + 1, counts.max()), dtype=np.float32)
    start = np.zeros((len(samples), counts.max()), dtype=np.float32)
    frames = []
    for at, values in enumerate(samples):
        origin = values.mean(axis=0)
        centred = (values - origin).astype(np.float32, copy=False)
        axes, unit = _leading_components(centred, n_axes)
        own = z[at, :, : len(values)]
        own[:-1], own[-1] = axes.T @ centred.T, 1
        start[at, : len(values)] = _best_cut(own[: min(_N_CUT_AXES, n_axes)])
        frames.append((origin, axes, unit))
    quadratics = _fit_gaussians(z, start, equal_spread)
    sums = (z @ (_evaluate(quadratics, z) > 0)[:, :, None].astype(np.float32))[:, :, 0]
    pairs = sums[:, -1] * (counts - sums[:, -1])
    gains = np.square(sums[:, :-1]).sum(axis=1) * (pairs > 0) / np.maximum(pairs, 1)
    return [
        Bisection(origin, axes, quadratic, float(gain) * unit**2)
        for (origin, axes, unit), quadratic, gain in zip(frames, quadratics, gains, strict=True)
    ]


def _leading_components(centred: Floats, count: int) -> tuple[Floats, float]:
    """The axes, divided by a unit in which their mean variance is 1, and that unit."""
    width = centred.shape[1]
    # LAPACK is called directly, because `eigh` takes as long again to check its input.
    scatter, axes, *_ = lapack.ssyevr(
        centred.T @ centred, range="I", il=width - count + 1, iu=width
    )
    unit = np.sqrt(max(float(scatter[:count].sum()) / (count * len(centred)), 1e-12))
    return axes[:, ::-1] / np.float32(unit), unit


def _best_cut(z: Floats) -> NDArray[np.bool_]:
    """The threshold on any one centred row of `z` that leaves the least variance (Otsu's)."""
    ordered = np.sort(z, axis=1)
    below = np.arange(1, z.shape[1])
    explained = np.square(ordered.cumsum(axis=1)[:, :-1]) / (below * below[::-1])
    axis, last = divmod(int(explained.argmax()), len(below))
    return z[axis] > ordered[axis, last]


def _fit_gaussians(z: Floats, share: Floats, equal_spread: bool) -> Floats:
    """The log odds of each sample's first Gaussian, as a quadratic form. `share` starts it."""
    size, cells = z.shape[1], np.ascontiguousarray(z.transpose(0, 2, 1))
    corner = np.diag(np.arange(size) == size - 1).astype(np.float64)
    ridge = _RIDGE * (np.eye(size) - corner) + 1e-9 * corner
    total = (z @ cells).astype(np.float64)
    for _ in range(_N_STEPS):
        first = (z * share[:, None]) @ cells
        moments = np.stack([first, total - first])
        counts = moments[..., -1:, -1:].clip(min=0.5)
        means = moments[..., -1:] / counts
        outer = means * means.swapaxes(-1, -2)
        scatter = (moments - counts * outer) * (1 - corner)
        pooled = scatter.sum(axis=0) / counts.sum(axis=0)
        covariances = pooled if equal_spread else (scatter + size * pooled) / (counts + size)
        # The inverse of these second moments gives a cell's squared Mahalanobis distance, plus 1.
        second = covariances + outer + ridge
        forms = np.linalg.inv(second)
        weights = 2 * np.log(counts) - np.linalg.slogdet(second)[1][..., None, None]
        quadratics = (forms[1] - forms[0] + (weights[0] - weights[1]) * corner) / 2
        share = 0.5 + 0.5 * np.tanh(_evaluate(quadratics / 2, z))
    return quadratics


def _evaluate(quadratics: Floats, z: Floats) -> Floats:
    return np.einsum("sij,sij->sj", quadratics.astype(np.float32) @ z, z)
