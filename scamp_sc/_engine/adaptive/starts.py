"""Rough groups of rows, from which the search for directions starts."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..._jit import kernel
from .whitening import Whitening, subtract

_LLOYD_STEPS = 3
_N_OUTLIERS = 4
_BLOCK_ROWS = 8192


def rough_groups(
    centred: NDArray[np.float64], k: int, rng: np.random.Generator
) -> NDArray[np.float32]:
    """Groups × rows, 0 or 1: a rough k-means, and the unions that Ward's method makes of it."""
    norms = np.einsum("ij,ij->i", centred, centred)
    seeds = np.empty(k, np.int64)
    _seed_far_apart(np.ascontiguousarray(centred.T), norms, rng.random(k), seeds)
    centres = centred[seeds]
    for _ in range(_LLOYD_STEPS):
        groups = np.zeros((2 * k - 2, len(centred)), np.float32)
        _assign(centred @ centres.T, np.einsum("ij,ij->i", centres, centres), groups)
        sizes = groups[:k].sum(axis=1)
        centres = groups[:k] @ centred / np.maximum(sizes, 1)[:, None]
    _add_ward_unions(centres, sizes, groups)
    sizes = groups.sum(axis=1)
    return groups[(sizes >= 2) & (sizes <= len(centred) - 2)]


def outlier_company(
    values: NDArray[np.float64], whiten: Whitening, size: int, rng: np.random.Generator
) -> NDArray[np.int64]:
    """For a few far-out rows in different directions, the `size` rows farthest out that way."""
    blocks = (whiten(values[i : i + _BLOCK_ROWS]) for i in range(0, len(values), _BLOCK_ROWS))
    distance = np.concatenate([np.einsum("ij,ij->i", block, block) for block in blocks])
    distance *= rng.uniform(0.8, 1.0, len(values))  # iterations should not all try the same rows
    company = np.empty((_N_OUTLIERS, size), np.int64)
    for members in company:
        seed = distance.argmax()
        along = (values @ (whiten.matrix @ whiten(values[seed]))).ravel()
        along -= along.mean()
        members[:] = np.argpartition(along, -size)[-size:]
        distance[along >= 0.5 * along[seed]] = 0.0
    return company


@kernel
def _seed_far_apart(
    columns: NDArray[np.float64],
    norms: NDArray[np.float64],
    uniforms: NDArray[np.float64],
    seeds: NDArray[np.int64],
) -> None:
    """k-means++: draw each seed with odds that grow with its squared distance from the others."""
    n = len(norms)
    nearest, distance = np.empty(n), np.empty(n)
    seed = int(uniforms[0] * n)
    for k in range(len(seeds)):
        seeds[k] = seed
        for i in range(n):
            distance[i] = norms[i] + norms[seed]
        for j in range(len(columns)):
            subtract(distance, 2.0 * columns[j, seed], columns[j])
        total = 0.0
        for i in range(n):
            nearest[i] = max(0.0, min(nearest[i], distance[i]) if k else distance[i])
            total += nearest[i]
        seed, left = 0, uniforms[(k + 1) % len(seeds)] * total
        while seed < n - 1 and left >= nearest[seed]:
            left -= nearest[seed]
            seed += 1


@kernel(allocates=False)
def _assign(
    products: NDArray[np.float64], norms: NDArray[np.float64], groups: NDArray[np.float32]
) -> None:
    for i in range(len(products)):
        best, nearest = np.inf, 0
        for k in range(len(norms)):
            if norms[k] - 2.0 * products[i, k] < best:
                best, nearest = norms[k] - 2.0 * products[i, k], k
        groups[nearest, i] = 1.0


@kernel
def _add_ward_unions(
    centres: NDArray[np.float64], sizes: NDArray[np.float32], groups: NDArray[np.float32]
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
