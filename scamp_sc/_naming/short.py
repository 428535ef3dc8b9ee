"""The few terms that a cytometrist would write for each cluster, lineage first.

No marker is known by name. A lineage marker is one that parts the cells cleanly and foretells the
other markers, so the clusters are gated by such markers in turn, and a name is a path of gates.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, reduce
from operator import and_

import numpy as np
from numpy.typing import NDArray
from scipy.special import entr

from . import histograms
from .words import lookalikes

_USUAL_TERMS = 3
_MOST_TERMS = 5  # more only where another cluster would have the same name
_MOST_GATES = 60  # the cleanest columns of a wide table
_OWN = 0.1  # of the other branch may be positive for a marker that stands for this one
_MOST = 0.75  # of a marker's positive cells must lie in a branch, for it to open the names there
_NEXT_TERM = 0.3  # what a term says of a cluster, beside the one before it

Term = tuple[int, int]
"""A column, and 0 for negative, 1 for positive, or more for a level above another positive one."""


def short_terms(
    level: NDArray[np.integer], positive: NDArray[np.float64], sizes: NDArray[np.integer]
) -> list[list[Term]]:
    """For each cluster. `positive` is its share of cells above each column's first boundary.

    `level` is -1 where a cluster has none.
    """
    sign = level.clip(max=1)
    say = histograms.say(sizes)
    clean = _cleanness(positive, say) * (sign == 1).any(axis=0)
    ranked = np.argsort(-clean, kind="stable")
    gates = ranked[:_MOST_GATES][(sign[:, ranked[:_MOST_GATES]] >= 0).any(axis=0)]
    paths = _gate(level[:, gates], positive[:, gates], say, clean[gates])
    rarity = positive**2 * np.sqrt(clean) / (say @ positive).clip(min=1e-9)

    @cache
    def holders(column: int, value: int) -> int:
        """The clusters with this sign on a column, as the bits of a number."""
        return int.from_bytes(np.packbits(sign[:, column] == value, bitorder="little"), "little")

    names = [
        _fewest(cluster, gates[path].tolist(), sign, ranked, rarity[cluster], holders)
        for cluster, path in enumerate(paths)
    ]
    terms = [[(at, int(sign[cluster, at])) for at in name] for cluster, name in enumerate(names)]
    _add_brightness(terms, level, ranked)
    _trim(terms)
    return terms


def merits(
    level: NDArray[np.integer], positive: NDArray[np.float64], sizes: NDArray[np.integer]
) -> NDArray[np.float64]:
    """Clusters × columns: the earlier a column comes in a cluster's short name, the more merit."""
    place = np.full(level.shape, _MOST_TERMS)
    for cluster, terms in enumerate(short_terms(level, positive, sizes)):
        place[cluster, [at for at, _ in terms]] = np.arange(len(terms)).clip(max=_MOST_TERMS)
    return _NEXT_TERM**place * _cleanness(positive, histograms.say(sizes))


def _cleanness(positive: NDArray[np.float64], say: NDArray[np.float64]) -> NDArray[np.float64]:
    """By column, from 0 to 1: how well a cell's cluster tells whether it is positive."""
    overall = say @ positive
    mixed = say @ (positive * (1 - positive))
    return (1 - mixed / np.maximum(overall * (1 - overall), 1e-9)).clip(0.01, 1)


def _gate(
    level: NDArray[np.integer],
    positive: NDArray[np.float64],
    say: NDArray[np.float64],
    clean: NDArray[np.float64],
) -> list[list[int]]:
    """For each cluster, the columns of the gates that lead to it."""
    paths: list[list[int]] = [[] for _ in say]
    everywhere = (say @ positive).clip(min=1e-9)
    pending = [(np.arange(len(say)), False)]
    while pending:
        members, has_lineage = pending.pop()
        signs, weight = level[members].clip(max=1), say[members] / say[members].sum()
        usable = np.flatnonzero((signs == 1).any(axis=0) & (signs == 0).any(axis=0))
        if not len(usable):
            continue
        shares = positive[np.ix_(members, usable)]
        # A marker that is dim in some clusters and bright in others stands for no one lineage.
        levels = level[np.ix_(members, usable)]
        dim = weight @ (levels == 1) / (weight @ (levels > 0))
        bright = shares * ((levels > 1) | (dim > 0.5))
        merit = _foretold(bright, levels > 0, weight, clean[usable]) * np.maximum(dim, 1 - dim) ** 4
        # A state, such as naive, turns up in other branches too, and least of all opens a name.
        at_home = say[members] @ positive[members] / everywhere
        merit *= at_home[usable] ** (1 if has_lineage else 2)
        gate = int(usable[np.argmax(merit * (_cleanness(shares, weight) * clean[usable]) ** 2)])
        if not has_lineage:
            gate = _parent_gate(gate, signs == 1, weight, clean, at_home >= _MOST)
        inside = signs[:, gate] == 1
        # "CD4+" says more than "CD8-".
        strays = weight[inside] @ (signs[inside] != 0) / weight[inside].sum()
        own = (signs[~inside] == 1).all(axis=0) & (strays <= _OWN)
        own &= has_lineage | (at_home >= _MOST)
        others = [int((clean * at_home * own).argmax()), gate] if own.any() else [gate]
        for cluster, is_inside in zip(members, inside, strict=True):
            paths[cluster] += [gate] if is_inside else others
        pending += [(members[inside], True), (members[~inside], has_lineage or own.any())]
    return paths


def _parent_gate(
    gate: int,
    has: NDArray[np.bool_],
    weight: NDArray[np.float64],
    clean: NDArray[np.float64],
    allowed: NDArray[np.bool_],
) -> int:
    """The gate that takes in this one and more, as CD3 does CD4, or else this one.

    Lineages lie within or beside one another, whereas a state cuts across them.
    """
    size = weight @ has
    both = (has.T * weight) @ has
    crossed = np.minimum(both, np.minimum(size, size[:, None]) - both) @ clean
    is_parent = allowed & (both[gate] >= (1 - _OWN) * size[gate]) & (size[gate] < _MOST * size)
    is_parent &= (crossed <= crossed[gate] + _OWN) & (clean >= _MOST * clean[gate])
    # CD45 takes in everything but debris, and so says nothing.
    is_parent &= ~has[has.any(axis=1)].all(axis=0)
    return int((clean * is_parent).argmax()) if is_parent.any() else gate


def _foretold(
    shares: NDArray[np.float64],
    inside: NDArray[np.bool_],
    weight: NDArray[np.float64],
    clean: NDArray[np.float64],
) -> NDArray[np.float64]:
    """For each gate, the information that it gives about all the markers.

    Lineages exclude one another, whereas the markers of a state come together and say one thing
    several times. So what a gate rules out counts in full, and what comes with it by half.
    """

    def entropy(share: NDArray[np.float64]) -> NDArray[np.float64]:
        return entr(share.clip(0, 1)) + entr(1 - share.clip(0, 1))

    overall, size = weight @ shares, (weight @ inside)[:, None]
    within = (inside.T * weight) @ shares / size
    without = (overall - size * within) / (1 - size)
    gain = entropy(overall) - size * entropy(within) - (1 - size) * entropy(without)
    return (gain * np.where(within > without, 0.5, 1)) @ clean


def _fewest(
    cluster: int,
    path: list[int],
    sign: NDArray[np.integer],
    ranked: NDArray[np.intp],
    rarity: NDArray[np.float64],
    holders: Callable[[int, int], int],
) -> list[int]:
    """A path's positive gates, and such of its negative ones as rule out another cluster."""
    own = sign[cluster]
    has = [at for at in dict.fromkeys(path) if own[at] == 1]
    lacks = [at for at in dict.fromkeys(path) if own[at] == 0]

    def n_alike(columns: list[int]) -> int:
        sets = (holders(at, own[at]) for at in columns)
        return reduce(and_, sets, (1 << len(sign)) - 1).bit_count()

    # The last branch is what no gate took, but its own marker says more than all that it lacks.
    rarest = int(np.where(own == 1, rarity, -1).argmax())
    if own[rarest] == 1 and (not has or (len(has) == 1 and 2 * n_alike([rarest]) < n_alike(has))):
        has.append(rarest)
    for at in lacks[::-1]:  # the first gate is kept longest, as in "CD56+ CD3-"
        fewer = [other for other in lacks if other != at]
        if len(has + lacks) > _USUAL_TERMS and n_alike(has + fewer) == n_alike(has + lacks):
            lacks = fewer
    # Gates end where a marker is left out of a label, or is not among the cleanest.
    while n_alike(has + lacks) > 1:
        alike = (sign[:, has + lacks] == own[has + lacks]).all(axis=1)
        parts = ((sign[alike] != own) & (own >= 0)).sum(axis=0)
        if not parts.any():
            break
        at = int(ranked[parts[ranked].argmax()])
        (has if own[at] else lacks).append(at)
    return has + lacks or ranked[own[ranked] >= 0][:_USUAL_TERMS].tolist()


def _add_brightness(
    terms: list[list[Term]], level: NDArray[np.integer], ranked: NDArray[np.intp]
) -> None:
    """Where names are equal, spell out the positive levels that differ."""
    pending = lookalikes([frozenset(name) for name in terms])
    while pending:
        members = pending.pop()
        differing = ranked[np.ptp(level[np.ix_(members, ranked)].clip(min=0), axis=0) > 0]
        if len(differing):
            at = int(differing[0])
            steps = level[members, at].clip(min=0)
            for cluster in members[steps > 0]:
                terms[cluster] = list(
                    (dict(terms[cluster]) | {at: int(level[cluster, at])}).items()
                )
            pending += [members[steps == step] for step in np.unique(steps)]


def _trim(terms: list[list[Term]]) -> None:
    """Cut long names down, negative terms first and the lineage last, while they stay unique."""
    alike: dict[frozenset[Term], list[int]] = {}
    for cluster, name in enumerate(terms):
        alike.setdefault(frozenset(name), []).append(cluster)
    taken = set(alike)
    for members in alike.values():
        name = terms[members[0]]
        room = _MOST_TERMS - (len(members) > 1)  # equal names will get a degree
        negative = [term for term in name if term[1] == 0]
        for term in negative[:-1] + [term for term in name[2:] if term not in negative[:-1]]:
            if len(name) > room and frozenset(name) - {term} not in taken:
                taken.remove(frozenset(name))
                name.remove(term)
                taken.add(frozenset(name))
        for cluster in members[1:]:
            terms[cluster] = name
