"""Rough groups of rows, where the search for directions starts. Matrices are columns × rows."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..._core.vectors import add_multiple, copy, dot, squared_lengths, total
from ..._jit import kernel

_LLOYD_STEPS = 3
_JITTER = 0.2  # of a row's distance, so that the iterations do not all try the same rows


@kernel
def mark_rough_groups(
    centred: NDArray[np.float32], uniforms: NDArray[np.float64], groups: NDArray[np.float32]
) -> None:
    """Fill 2 k - 2 zeroed `groups` with a rough k-means, and the unions that Ward's method makes.

    Each of the k `uniforms` draws a seed.
    """
    k = len(uniforms)
    centres, sizes = _seed_far_apart(centred, uniforms), np.empty(k, np.float32)
    for _ in range(_LLOYD_STEPS):
        _assign(np.dot(centres, centred), centres, groups)
        centres = np.dot(groups[:k], centred.T)
        for c in range(k):
            sizes[c] = total(groups[c])
            for j in range(len(centred)):
                centres[c, j] /= max(sizes[c], 1.0)
    _add_ward_unions(centres, sizes, groups)


@kernel
def mark_outlier_company(
    white: NDArray[np.float32],
    distance: NDArray[np.float32],
    uniforms: NDArray[np.float64],
    size: int,
    groups: NDArray[np.float32],
) -> None:
    """Fill each of the zeroed `groups` with the `size` rows farthest out toward some far-out row.

    Each takes another direction. `uniforms` has a value for each row.
    """
    n = len(distance)
    odds, along = np.empty(n, np.float32), np.empty(n, np.float32)
    for i in range(n):
        odds[i] = distance[i] * (1.0 - _JITTER * uniforms[i])
    members = np.empty(size, np.int64)
    for k in range(len(groups)):
        _find_largest(odds, members[:1])
        seed = members[0]
        for i in range(n):
            along[i] = 0.0
        for j in range(len(white)):
            add_multiple(along, white[j, seed], white[j])
        _find_largest(along, members)
        for member in members:
            groups[k, member] = 1.0
        half = 0.5 * along[seed]
        for i in range(n):
            odds[i] = 0.0 if along[i] >= half else odds[i]


@kernel(allocates=False)
def _find_largest(x: NDArray[np.float32], places: NDArray[np.int64]) -> None:
    """Fill `places` with those of the largest values, largest first."""
    last, least = len(places) - 1, -np.inf
    for i in range(len(x)):
        if i <= last or x[i] > least:
            k = min(i, last)
            while k > 0 and x[places[k - 1]] < x[i]:
                places[k] = places[k - 1]
                k -= 1
            places[k] = i
            least = x[places[min(i, last)]]


@kernel
def _seed_far_apart(
    centred: NDArray[np.float32], uniforms: NDArray[np.float64]
) -> NDArray[np.float32]:
    """k-means++: draw each seed with odds that grow with its squared distance from the others."""
    p, n = centred.shape
    norms, seeds = squared_lengths(centred), np.empty((len(uniforms), p), np.float32)
    nearest, distance = np.empty(n, np.float32), np.empty(n, np.float32)
    seed, zero = int(uniforms[0] * n), np.float32(0.0)
    for k in range(len(seeds)):
        copy(norms, distance)
        for j in range(p):
            seeds[k, j] = centred[j, seed]
            add_multiple(distance, np.float32(-2.0) * seeds[k, j], centred[j])
        own = norms[seed]
        for i in range(n):
            new = max(zero, distance[i] + own)
            nearest[i] = min(nearest[i], new) if k else new
        seed, left = 0, uniforms[(k + 1) % len(seeds)] * total(nearest)
        while seed < n - 1 and left >= nearest[seed]:
            left -= nearest[seed]
            seed += 1
    return seeds


@kernel
def _assign(
    products: NDArray[np.float32], centres: NDArray[np.float32], groups: NDArray[np.float32]
) -> None:
    n = products.shape[1]
    best, nearest = np.zeros(n, np.float32), np.zeros(n, np.float32)
    for k in range(len(centres)):
        half, name = np.float32(0.5 * dot(centres[k], centres[k])), np.float32(k)
        for i in range(n):
            closeness, before, other = products[k, i] - half, best[i], nearest[i]
            wins = (k == 0) | (closeness > before)
            best[i], nearest[i] = closeness if wins else before, name if wins else other
    for k in range(len(centres)):
        for i in range(n):
            groups[k, i] = np.float32(nearest[i] == np.float32(k))


@kernel
def _add_ward_unions(
    centres: NDArray[np.float32], sizes: NDArray[np.float32], groups: NDArray[np.float32]
) -> None:
    k = len(centres)
    row_of = np.empty(k, np.int64)
    for a in range(k):
        row_of[a] = a
    for union in range(k, len(groups)):
        best, first, second = np.inf, 0, 0
        for a in range(k):
            for b in range(a):
                if sizes[a] > 0 and sizes[b] > 0:
                    cost = 0.0
                    for j in range(centres.shape[1]):
                        cost += (centres[a, j] - centres[b, j]) * (centres[a, j] - centres[b, j])
                    cost *= sizes[a] * sizes[b] / (sizes[a] + sizes[b])
                    if cost < best:
                        best, first, second = cost, a, b
        if first == second:
            return
        share = sizes[second] / (sizes[first] + sizes[second])
        for j in range(centres.shape[1]):
            centres[first, j] += share * (centres[second, j] - centres[first, j])
        for i in range(groups.shape[1]):
            groups[union, i] = groups[row_of[first], i] + groups[row_of[second], i]
        sizes[first] += sizes[second]
        sizes[second], row_of[first] = 0.0, union
