"""Assigning rows to the clusters of the stored examples."""

from __future__ import annotations

from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import svd
from sklearn.metrics import pairwise_distances_argmin
from sklearn.tree import DecisionTreeClassifier

from .._core.cells import Cells
from .._core.envelopes import LEAST_VARIANCE, Envelopes, cluster_means
from .._core.examples import Examples
from .._core.settings import Resources
from .._parallel.blas import one_blas_thread
from .._prepare import Units

_N_TREES = 60
_MOST_DIRECTIONS = 20
_VALUES_A_TASK = 1 << 19
_FARTHEST = 1e6  # in standard deviations; keeps squares and float32 finite


class Assignment(NamedTuple):
    cluster: NDArray[np.int32]
    confidence: NDArray[np.float64]  # the forest's vote share; 0 for an outlier
    outlier: NDArray[np.bool_]
    leaf: NDArray[np.int32] | None = None  # within the row's cluster; -1 if that has none


def classify(
    examples: Examples,
    units: Units,
    cells: Cells,
    resources: Resources,
    *,
    group: NDArray[np.integer] | None = None,
    leaves: Examples | None = None,
    cluster_of_leaf: NDArray[np.integer] | None = None,
) -> Assignment:
    """Each row's likeliest cluster, whether it fits none, and its likeliest leaf of that cluster."""
    present, dense = np.unique(examples.cluster, return_inverse=True)
    known = Examples(units.working(examples.values), dense, examples.sizes[present])
    with one_blas_thread(), ThreadPoolExecutor(resources.n_jobs) as pool:
        forest = _Classifier(known, pool)

    def assign(block: NDArray[np.floating]) -> Assignment:
        values = units.working(block)
        found = forest.assign(values)
        cluster, leaf = present[found.cluster], np.full(len(block), -1, np.int32)
        if leaves is not None and cluster_of_leaf is not None:
            for number in np.intersect1d(cluster, cluster_of_leaf[leaves.cluster]):
                own, rows = cluster_of_leaf[leaves.cluster] == number, cluster == number
                nearest = pairwise_distances_argmin(values[rows], units.working(leaves.values[own]))
                leaf[rows] = leaves.cluster[own][nearest]
        return found._replace(cluster=cluster, leaf=leaf)

    parts = cells.map(assign, resources=resources)
    whole = Assignment(*map(np.concatenate, zip(*parts, strict=True)))
    return whole._replace(leaf=None) if leaves is None else whole


class _Classifier:
    """A random forest picks the cluster, and its envelope tells whether the row fits it.

    Both see the features, along which labels cut, and the discriminant directions, along
    which clusters in an embedding differ.
    """

    def __init__(self, examples: Examples, pool: Executor) -> None:
        cluster = examples.cluster
        counts = np.bincount(cluster)
        # Dividing by the largest magnitude first keeps the variance finite.
        self._unit = _or_one(np.abs(examples.values).max(axis=0).astype(np.float64))
        self._centre = (examples.values / self._unit).mean(axis=0)
        self._scale = _or_one((examples.values / self._unit).std(axis=0))
        values = self._standardise(examples.values)

        means = cluster_means(values, cluster)
        self._directions = _discriminants(means, values - means[cluster])
        predictors = self._predictors(values)
        self._envelopes = Envelopes(predictors, cluster)

        # Small clusters are sampled more densely, which the weights undo.
        weights = (examples.sizes / counts)[cluster]
        grow = partial(_grow_tree, predictors, cluster, weights)
        self._trees = list(pool.map(grow, range(_N_TREES)))

    def assign(self, values: NDArray[np.floating]) -> Assignment:
        with one_blas_thread():
            predictors = self._predictors(self._standardise(values))
        shares = np.zeros((len(values), self._trees[0].n_classes_))
        for tree in self._trees:
            shares += tree.predict_proba(predictors, check_input=False)
        shares /= _N_TREES
        cluster = shares.argmax(axis=1).astype(np.int32)
        outlier = self._envelopes.outside(predictors, cluster)
        # A row that does not fit the forest's first choice may fit a later one.
        untried, pending = shares.copy(), np.flatnonzero(outlier)
        untried[pending, cluster[pending]] = 0
        while len(pending := pending[untried[pending].any(axis=1)]):
            choice = untried[pending].argmax(axis=1).astype(np.int32)
            untried[pending, choice] = 0
            fits = ~self._envelopes.outside(predictors[pending], choice)
            cluster[pending[fits]], outlier[pending[fits]] = choice[fits], False
            pending = pending[~fits]
        confidence = np.where(outlier, 0.0, shares[np.arange(len(shares)), cluster])
        return Assignment(cluster, confidence, outlier)

    def _standardise(self, values: NDArray[np.floating]) -> NDArray[np.float64]:
        with np.errstate(over="ignore"):
            return np.clip(
                (values / self._unit - self._centre) / self._scale, -_FARTHEST, _FARTHEST
            )

    def _predictors(self, standard: NDArray[np.float64]) -> NDArray[np.float32]:
        return np.hstack([standard, standard @ self._directions], dtype=np.float32)


def _grow_tree(
    predictors: NDArray[np.float32],
    cluster: NDArray[np.int32],
    weights: NDArray[np.float64],
    seed: int,
) -> DecisionTreeClassifier:
    """A tree on an even bootstrap sample.

    From version 1.9, scikit-learn's own forest draws rows by their weights, so that most of its
    trees never see a rare cluster.
    """
    n_rows = len(cluster)
    draws = np.bincount(np.random.default_rng(seed).integers(n_rows, size=n_rows), minlength=n_rows)
    tree = DecisionTreeClassifier(max_features="sqrt", random_state=seed)
    return tree.fit(predictors, cluster, sample_weight=weights * draws)


def _or_one(scales: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(scales > 0, scales, 1.0)


def _discriminants(
    means: NDArray[np.float64], residuals: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Fisher's directions, with the covariance shrunk the more, the fewer rows a feature has."""
    n_rows, n_features = residuals.shape
    spreads = np.sqrt(np.maximum(residuals.var(axis=0), LEAST_VARIANCE))
    _, singular, axes = svd(residuals / spreads, full_matrices=False, lapack_driver="gesvd")
    shrinkage = n_features / (n_features + n_rows)
    floor = shrinkage**-0.5
    gains = ((1 - shrinkage) * singular**2 / n_rows + shrinkage) ** -0.5 - floor

    def whiten(rows: NDArray[np.float64]) -> NDArray[np.float64]:
        return floor * rows + ((rows @ axes.T) * gains) @ axes

    between = svd(whiten((means - means.mean(axis=0)) / spreads), full_matrices=False)[2]
    return (whiten(between[: min(len(means) - 1, _MOST_DIRECTIONS)]) / spreads).T
