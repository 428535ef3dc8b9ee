"""One iteration: cut the sample into pieces, join them into *parts*, and keep the way to each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core import tuning
from .._core.settings import Settings
from .._core.vectors import dot
from .._jit import kernel
from .._parallel.worker import StopFlag
from .joining import Groups, Search
from .pieces import Codes, Values, find_centres, two_nearest

_MOST_CANDIDATES = 128
_MOST_PIECES = 512
_ROWS_A_PIECE = 4  # the fewest, on average


class Route(NamedTuple):
    """How any row finds its part: the cut between its two nearest parts decides, if any."""

    centres: Values
    part: Codes  # of each centre
    cut: Codes  # parts × parts: a row of `planes` for a part above another, or -1
    planes: Values  # a direction, and then the threshold

    def follow(self, values: Values) -> Codes:
        nearest = two_nearest(values, self.centres, self.part)
        _cross_cuts(values, nearest, self.cut, self.planes)
        return nearest[0]


class Partition(NamedTuple):
    part: NDArray[np.uint16]  # of each row of the sample
    route: Route


def pieces_wanted(settings: Settings) -> int:
    return min(settings.n_candidates or tuning.N_PIECES, _MOST_CANDIDATES)


def iterate(search: Search, number: int, stop: StopFlag) -> Partition:
    values, settings = search.sample.values, search.settings
    rng = np.random.default_rng([settings.seed, number])
    n_pieces, most = pieces_wanted(settings), min(len(values) // _ROWS_A_PIECE + 1, _MOST_PIECES)
    while True:
        centres = find_centres(values, search.odds, min(n_pieces, most), rng)
        groups = Groups(search, centres)
        groups.join_alike(stop)
        # Where most pieces stay alone, some of them may well hold two populations.
        alone = groups.sizes[np.bincount(groups.of_piece, minlength=len(centres)) == 1].sum()
        if 2 * alone < len(values) or n_pieces >= most:
            break
        n_pieces *= 2

    part_of = _parts(groups, settings.max_depth)
    cut = np.full((part_of.max() + 1,) * 2, -1, np.int32)
    planes = np.empty((len(groups.borders), values.shape[1] + 1), np.float32)
    # The noise makes the votes of the rows in a valley disagree.
    shifts = (rng.standard_normal(len(planes)) / settings.gamma).clip(-0.5, 0.5).tolist()
    for index, ((one, other), (direction, valley, _)) in enumerate(groups.borders.items()):
        if settings.max_depth is None:
            cut[part_of[one], part_of[other]] = index
        planes[index, :-1] = direction
        planes[index, -1] = valley.middle + shifts[index] * (valley.end - valley.start)
    route = Route(centres, part_of[groups.of_piece], cut, planes)
    return Partition(route.part.astype(np.uint16).take(groups.piece), route)


def _parts(groups: Groups, max_depth: int | None) -> Codes:
    """Number the groups. Those that are over `max_depth` splits down their tree share a number."""
    from scipy.cluster.hierarchy import linkage, to_tree

    live, part_of = np.flatnonzero(groups.sizes), np.zeros(len(groups.sizes), np.int32)
    part_of[live] = np.arange(len(live))
    if max_depth is not None and len(live) > 1:
        nodes = [to_tree(linkage(groups.means[live], "ward"))]
        for _ in range(min(max_depth, len(live))):
            nodes = [x for n in nodes for x in ((n,) if n.is_leaf() else (n.left, n.right))]
        for number, node in enumerate(nodes):
            part_of[live[node.pre_order()]] = number
    return part_of


@kernel(allocates=False)
def _cross_cuts(values: Values, nearest: Codes, cut: Codes, planes: Values) -> None:
    """Put first whichever of each row's two nearest parts lies on its side of their cut."""
    for i in range(len(values)):
        above, below = nearest[0, i], nearest[1, i]
        if cut[above, below] < 0:
            above, below = below, above
        if cut[above, below] >= 0:
            plane = planes[cut[above, below]]
            nearest[0, i] = above if dot(values[i], plane) > plane[-1] else below
