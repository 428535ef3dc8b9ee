"""One iteration: grow a tree of cuts through the sample, and merge its leaves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.settings import Settings
from .._parallel.blas import one_blas_thread
from .._parallel.worker import StopFlag
from .._prepare.sample import Sample
from .search.gates import Route
from .search.grow import grow
from .search.merge import merge
from .search.workspace import Workspace


class Partition(NamedTuple):
    """An iteration's clusters, which are called *parts*."""

    part: NDArray[np.unsignedinteger]  # of each row of the sample
    route: Route  # by which any other row finds its part


def iterate(payload: tuple[Sample, Settings], number: int, stop: StopFlag) -> Partition:
    sample, settings = payload
    space = Workspace(sample, settings, np.random.default_rng([settings.seed, number]), stop)
    with one_blas_thread():
        groups = merge(space, grow(space))
    part = np.zeros(len(sample.values), np.min_scalar_type(len(groups)))
    for index, group in enumerate(groups):
        part[group.rows] = index
    return Partition(part, space.gates.leading_to(groups))
