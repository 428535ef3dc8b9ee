"""Name each node of a tree by what sets it apart from its sibling."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .._core.examples import Examples
from .moments import Moments, separation
from .profiles import Cuts, Profiles, sign_of
from .short import merits
from .unions import Alternatives, find_alternatives, shared_levels, union_means
from .words import UNNAMED, degree_text, sign_text

if TYPE_CHECKING:
    from .._tree import Tree

MOST_TERMS = 2
_USEFUL_SHARE = 0.5  # of the first term's merit
_ABSENCE_WEIGHT = 0.5  # what a node has says more than what it lacks
_EVIDENCE = 4.0  # standard errors at which a difference counts half


def name_nodes(
    tree: Tree,
    leaves: Examples,
    cluster_of_leaf: NDArray[np.integer],
    boundaries: Cuts,
    features: Sequence[str],
) -> list[str]:
    """`leaves.cluster` and the index of `cluster_of_leaf` are positions in `tree.leaves`.

    A term reads "CD4+" or "CD4-" where the node may claim that sign and its sibling may not, and
    otherwise "CD27 higher" or "CD27 lower". A node is "" if it or its sibling has no cells.
    """
    held, position = np.unique(leaves.cluster, return_inverse=True)
    profiles = Profiles.of(Examples(leaves.values, position.astype(np.int32), leaves.sizes[held]))
    parts = np.split(profiles.values.astype(np.float64), profiles.starts[1:], axis=1)
    mean, variance = (np.array([of(part, axis=1) for part in parts]) for of in (np.mean, np.var))
    moments = Moments(np.ones_like(mean) * profiles.sizes[:, None], mean, variance)
    merit = sibling_merits(tree, tree.leaves[held], moments)
    below = tree.contains(np.arange(tree.n_nodes)[:, None], tree.leaves[held])
    sign, mixes = _signs(below, profiles, np.asarray(cluster_of_leaf)[held], boundaries)
    is_signed = (sign == (merit > 0)) & (sign != sign[tree.sibling])

    names = blank_names(tree)
    for node in named_nodes(tree, tree.leaves[held]):
        columns = telling(merit[node])
        # Beside a sign, "CD4 higher" would pass for one, though much of the node may lack CD4.
        columns = [at for at in columns if is_signed[node, at]] or columns
        terms = [
            sign_text(features[at], sign[node, at])
            if is_signed[node, at]
            else degree_text(features[at], int(merit[node, at] > 0), 2)
            for at in columns
            if at not in mixes[node].columns
        ]
        names[node] = mixes[node].after(", ".join(terms), features)
    return names


def blank_names(tree: Tree) -> list[str]:
    return [UNNAMED] + [""] * (tree.n_nodes - 1)


def named_nodes(tree: Tree, leaves: NDArray[np.integer]) -> list[int]:
    """The nodes, but for the root, that hold one of these leaves, and whose siblings do."""
    has_cells = tree.totals(np.isin(np.arange(tree.n_nodes), leaves))
    return np.flatnonzero(has_cells & has_cells[tree.sibling])[1:].tolist()


def sibling_merits(tree: Tree, leaves: NDArray[np.integer], of: Moments) -> NDArray[np.float64]:
    """Nodes × columns: how well each names a node. Negative where the sibling has more of it."""

    def total(of_leaves: NDArray[np.float64]) -> NDArray[np.float64]:
        table = np.zeros((tree.n_nodes, of_leaves.shape[1]))
        table[leaves] = of_leaves
        return tree.totals(table)

    own = of.pooled(total)
    apart = separation(own, own.at(tree.sibling), _EVIDENCE)
    return apart * np.where(apart > 0, 1, _ABSENCE_WEIGHT)


def telling(merit: NDArray[np.float64]) -> list[int]:
    """The columns that are worth naming, best first."""
    best, *others = np.argsort(-np.abs(merit), kind="stable")[:MOST_TERMS].tolist()
    return [best] + [at for at in others if abs(merit[at]) > _USEFUL_SHARE * abs(merit[best])]


def _signs(
    below: NDArray[np.bool_], leaves: Profiles, cluster: NDArray[np.integer], boundaries: Cuts
) -> tuple[NDArray[np.intp], list[Alternatives]]:
    """What each node may claim, as a union of its cells in each cluster."""
    signs, mixes = np.full((len(below), len(leaves.values)), -1), [Alternatives()] * len(below)
    if not boundaries:
        return signs, mixes
    positive = leaves.share_positive(boundaries)
    has_boundary = np.isin(np.arange(positive.shape[1]), list(boundaries))
    cluster = np.unique(cluster, return_inverse=True)[1]
    whole = union_means(positive, cluster, leaves.sizes)
    level = np.where(has_boundary, sign_of(whole), -1)
    merit = merits(level, whole, np.bincount(cluster, leaves.sizes).astype(np.intp))
    for node in np.flatnonzero(below.any(axis=1)):
        clusters, piece = np.unique(cluster[below[node]], return_inverse=True)
        weights = leaves.sizes[below[node]]
        sizes = np.bincount(piece, weights).astype(np.intp)
        sign = sign_of(union_means(positive[below[node]], piece, weights))
        sign[:, ~has_boundary] = -1
        signs[node] = shared_levels(sign, sizes)
        mixes[node] = find_alternatives(sign, sizes, merit[clusters])
    return signs, mixes
