"""Naming clusters that a test gives, so that no search comes between."""

import numpy as np

from scamp_sc._core.cells import Cells
from scamp_sc._core.examples import Examples
from scamp_sc._naming import name_clusters
from scamp_sc._prepare import Units


def everyone(X, cluster):
    return Examples(X, cluster, np.bincount(cluster))


def units_of(X):
    return Units.fit(Cells(X), measured=True, limits={})


def named(X, cluster):
    return name_clusters(Cells(X), cluster, units_of(X), {})[1]
