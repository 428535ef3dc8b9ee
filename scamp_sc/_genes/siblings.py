"""Naming each node of a tree by what sets it apart from its sibling."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from .._naming.words import UNNAMED, degree_text, sign_text
from .._tree import Tree
from .choose import separation
from .moments import Moments

_MOST_TERMS = 2
_USEFUL_SHARE = 0.5  # of the first term's merit
_ABSENCE_WEIGHT = 0.5  # what a node has says more than what it lacks
_EVIDENCE = 4.0  # standard errors at which a difference counts half
_CLEAR = 0.5  # standard deviations from a boundary, for about 70% of cells to be on one side


def name_nodes(
    tree: Tree,
    nodes: NDArray[np.intp],
    moments: Moments,
    features: Sequence[str],
    positive_above: Mapping[int, float],
) -> list[str]:
    """A name for each node, from the `moments` of those leaves that have cells, `nodes`.

    A term reads "CD4+" or "CD4-" where the column's boundary parts the siblings, and otherwise
    "CD27 higher" or "CD27 lower". A node is "" if it or its sibling has no cells.
    """
    own = _with_ancestors(tree, nodes, moments)
    other = own.at(tree.sibling)
    apart = separation(own, other, _EVIDENCE)
    merit = np.abs(apart) * np.where(apart > 0, 1, _ABSENCE_WEIGHT)
    has_cells = own.cells.any(axis=1)
    names = [UNNAMED] + [""] * (tree.n_nodes - 1)
    columns = np.argsort(-merit, axis=1, kind="stable")[:, :_MOST_TERMS]
    is_useful = np.take_along_axis(merit, columns, 1) > _USEFUL_SHARE * merit.max(axis=1)[:, None]
    is_useful[:, 0] = True
    pairs = own.at(np.array([np.arange(tree.n_nodes), tree.sibling])[:, :, None], columns)
    is_higher = pairs.mean[0] > pairs.mean[1]
    boundaries = np.array([positive_above.get(at, np.inf) for at in range(len(features))])
    beyond = pairs.mean - boundaries[columns]
    is_clear = (np.abs(beyond) > _CLEAR * np.sqrt(pairs.variance)).all(axis=0)
    is_signed = is_clear & ((beyond[0] > 0) != (beyond[1] > 0))
    for node in np.flatnonzero(has_cells & has_cells[tree.sibling])[1:].tolist():
        terms = zip(columns[node], is_higher[node], is_signed[node], is_useful[node], strict=True)
        names[node] = ", ".join(
            sign_text(features[at], int(up)) if signed else degree_text(features[at], int(up), 2)
            for at, up, signed, useful in terms
            if useful
        )
    return names


def _with_ancestors(tree: Tree, nodes: NDArray[np.intp], leaves: Moments) -> Moments:
    holds = tree.holds[:, nodes].astype(np.float64)
    centre = leaves.mean[0]  # so that large values do not swamp their variance
    offset = leaves.mean - centre
    cells = holds @ leaves.cells
    mean = holds @ (leaves.cells * offset) / np.maximum(cells, 1)
    squares = holds @ (leaves.cells * (leaves.variance + offset**2)) / np.maximum(cells, 1)
    return Moments(cells, mean + centre, np.maximum(squares - mean**2, 0))
