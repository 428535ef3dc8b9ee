"""The methods that the benchmarks compare against. Each takes a matrix and returns integer labels.

Leiden and FlowSOM need the `benchmarks` extra. The package itself uses neither.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from pathlib import Path

import anndata as ad
import numpy as np
import scanpy as sc
from joblib import Memory
from numpy.typing import ArrayLike, NDArray
from sklearn.cluster import AffinityPropagation, KMeans
from sklearn.metrics import euclidean_distances
from sklearn.mixture import GaussianMixture

RESOLUTIONS = (0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0, 2.0)

remembered = Memory(Path(__file__).with_name(".peers_cache"), verbose=0).cache
"""Keeps a peer's results on disk, by the content of its arguments. Delete the folder to rerun."""


def leiden(X: ArrayLike, seed: int = 0) -> NDArray[np.int64]:
    """scanpy's neighbour graph on the columns as they are, then Leiden as its tutorials run it."""
    return leiden_sweep(X, [1.0], seed, exact=False)[1.0]


def leiden_sweep(
    X: ArrayLike, resolutions: Iterable[float] = RESOLUTIONS, seed: int = 0, *, exact: bool = True
) -> dict[float, NDArray[np.int64]]:
    """Leiden at each resolution, on one graph. Exact neighbours spare a minute of compiling."""
    adata, found = ad.AnnData(np.array(X, dtype=np.float32)), {}
    sc.pp.neighbors(adata, use_rep="X", transformer="sklearn" if exact else None, random_state=seed)
    for resolution in resolutions:
        sc.tl.leiden(adata, resolution, flavor="igraph", n_iterations=2, random_state=seed)
        found[resolution] = adata.obs["leiden"].cat.codes.to_numpy(np.int64)
    return found


def flowsom(X: ArrayLike, n_clusters: int, seed: int = 0) -> NDArray[np.int64]:
    """FlowSOM at its defaults: a 10 × 10 map, merged into `n_clusters` metaclusters."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        from flowsom.models import FlowSOMEstimator

    model = FlowSOMEstimator(n_clusters=n_clusters, xdim=10, ydim=10, seed=seed)
    return np.asarray(model.fit_predict(np.array(X, dtype=np.float32)), dtype=np.int64)


def kmeans(X: ArrayLike, n_clusters: int, seed: int = 0) -> NDArray[np.int64]:
    """One k-means++ start on the columns as they are."""
    model = KMeans(n_clusters, n_init=1, random_state=seed)
    return model.fit_predict(np.asarray(X, dtype=np.float64)).astype(np.int64)


def gaussian_mixture(X: ArrayLike, n_clusters: int, seed: int = 0) -> NDArray[np.int64]:
    """Gaussians with full covariances, started from k-means."""
    model = GaussianMixture(n_clusters, random_state=seed)
    return model.fit_predict(np.asarray(X, dtype=np.float64)).astype(np.int64)


def affinity_propagation(X: ArrayLike, seed: int = 0) -> NDArray[np.int64]:
    """With the smallest similarity as every row's preference. It needs rows × rows of memory."""
    similarity = -euclidean_distances(np.asarray(X, dtype=np.float64), squared=True)
    model = AffinityPropagation(
        damping=0.9,
        max_iter=1000,
        convergence_iter=30,
        preference=similarity.min(),
        affinity="precomputed",
        random_state=seed,
    )
    return model.fit_predict(similarity).astype(np.int64)
