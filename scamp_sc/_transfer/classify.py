"""Assigning rows to the clusters and leaves of the stored examples."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.cells import Cells
from .._core.envelopes import Envelopes
from .._core.examples import Examples, members_of
from .._core.settings import Resources
from .._parallel.blas import one_blas_thread
from .._prepare import Units
from .templates import Templates


class Assignment(NamedTuple):
    cluster: NDArray[np.int32]
    confidence: NDArray[np.float32]  # the share of the cluster's group; 0 for an outlier
    outlier: NDArray[np.bool_]
    leaf: NDArray[np.int32] | None = None  # one of its cluster's, or -1 if that has none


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
    """Each row's likeliest cluster, whether it fits that, and its likeliest leaf there.

    Doubt between clusters of one `group` costs no confidence, and `cluster_of_leaf` then names
    groups. A leaf of cluster -1 is not used.
    """
    examples = examples._replace(values=units.working(examples.values))
    with one_blas_thread():
        templates, within = Templates(examples), None
        if leaves is not None and cluster_of_leaf is not None:
            within = _leaf_templates(leaves, units, cluster_of_leaf)
    envelopes = Envelopes.fit(examples.values, examples.cluster)
    assign = partial(_assign, units, templates, envelopes, group, within)
    cluster, confidence, outlier, leaf = zip(*cells.map(assign, resources=resources), strict=True)
    return Assignment(
        np.concatenate(cluster),
        np.concatenate(confidence),
        np.concatenate(outlier),
        None if within is None else np.concatenate(leaf),
    )


def _leaf_templates(
    leaves: Examples, units: Units, cluster_of_leaf: NDArray[np.integer]
) -> dict[int, tuple[NDArray[np.int32], Templates]]:
    """By cluster: its leaves, and what chooses among them."""
    within = {}
    for number, rows in enumerate(members_of(cluster_of_leaf[leaves.cluster])[:-1]):
        if len(rows):
            own, place = np.unique(leaves.cluster[rows], return_inverse=True)
            values = units.working(leaves.values[rows])
            within[number] = (
                own,
                Templates(Examples(values, place.astype(np.int32), leaves.sizes[own])),
            )
    return within


def _assign(
    units: Units,
    templates: Templates,
    envelopes: Envelopes,
    group: NDArray[np.integer] | None,
    within: Mapping[int, tuple[NDArray[np.int32], Templates]] | None,
    block: NDArray[np.floating],
) -> Assignment:
    values = units.working(block)
    cluster, confidence = templates.choose(values, group)
    outlier = envelopes.reach(values, cluster) > 1
    confidence[outlier] = 0
    if within is None:
        return Assignment(cluster, confidence, outlier)
    leaf = np.full(len(block), -1, np.int32)
    for number, rows in enumerate(members_of(cluster if group is None else group[cluster])[:-1]):
        if len(rows) and number in within:
            own, among_own = within[number]
            leaf[rows] = own[among_own.choose(values[rows])[0]]
    return Assignment(cluster, confidence, outlier, leaf)
