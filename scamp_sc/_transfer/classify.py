"""Assigning rows to the clusters of the stored examples."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import svd
from sklearn.ensemble import RandomForestClassifier
from threadpoolctl import threadpool_limits

from .examples import Examples
from .outliers import LEAST_VARIANCE, Envelopes, cluster_means

_N_TREES = 60
_MOST_DIRECTIONS = 20
_VALUES_A_TASK = 1 << 19
_FARTHEST = 1e6  # in standard deviations; keeps squares and float32 finite


class Assignment(NamedTuple):
    cluster: NDArray[np.int32]
    confidence: NDArray[np.float64]  # the forest's vote share; 0 for an outlier
    outlier: NDArray[np.bool_]


def classify(examples: Examples, values: NDArray[np.floating], n_threads: int) -> Assignment:
    """Each row's likeliest cluster, and whether it fits none."""
    step = max(_VALUES_A_TASK // max(values.shape[1], len(examples.sizes)), 1)
    runs = [values[start : start + step] for start in range(0, len(values), step)]
    with threadpool_limits(1), ThreadPoolExecutor(n_threads) as pool:
        parts = list(pool.map(_Classifier(examples, n_threads).assign, runs))
    return Assignment(*map(np.concatenate, zip(*parts, strict=True)))


class _Classifier:
    """A random forest picks the cluster, and its envelope tells whether the row fits it.

    Both see the features, along which labels cut, and the discriminant directions, along
    which clusters in an embedding differ.
    """

    def __init__(self, examples: Examples, n_threads: int) -> None:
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

        self._forest = RandomForestClassifier(_N_TREES, random_state=0, n_jobs=n_threads)
        # Small clusters are sampled more densely, which the weights undo.
        weights = (examples.sizes / counts)[cluster]
        self._forest.fit(predictors, cluster, sample_weight=weights)
        self._forest.n_jobs = 1  # threads would add the trees' votes up in any order

    def assign(self, values: NDArray[np.floating]) -> Assignment:
        predictors = self._predictors(self._standardise(values))
        shares = self._forest.predict_proba(predictors)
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
