"""Name any partition of the cells by what its groups' pieces have in common."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.examples import Examples, members_of
from .._core.result import Labels
from .._prepare import Units
from .naming import name_examples
from .profiles import Cuts, Profiles, known_levels
from .short import merits
from .unions import Alternatives, find_alternatives, shared_levels, union_means
from .wording import Outline, word


class GroupNames(NamedTuple):
    labels: Labels
    boundaries: dict[int, NDArray[np.float64]]
    texts: list[str]
    short: list[str]
    only_positive: NDArray[np.bool_]
    """Groups × columns: above the negative range, but at no one level."""


def name_groups(
    pieces: Examples,
    group: NDArray[np.integer],
    units: Units,
    boundaries: Cuts,
    features: Sequence[str],
) -> GroupNames:
    """A piece is a group's cells within one cluster, and `group` gives each piece's group.

    Columns that have `boundaries` keep just those. Others may gain some.
    """
    profiles, sizes = Profiles.of(pieces), pieces.sizes
    own, boundaries = name_examples(pieces, profiles, units, boundaries)
    level, positive = known_levels(own), profiles.share_positive(boundaries)
    sign, unions = level.clip(max=1), members_of(group)[:-1]
    levels = np.array([shared_levels(level[union], sizes[union]) for union in unions])
    signs = np.array([shared_levels(sign[union], sizes[union]) for union in unions])
    mixes = [Alternatives()] * len(unions)
    if len(unions) < len(group):
        merit = merits(level, positive, sizes)
        mixes = [find_alternatives(sign[union], sizes[union], merit[union]) for union in unions]
    for number, mix in enumerate(mixes):
        levels[number, mix.columns] = signs[number, mix.columns] = -1

    n_levels = own.n_levels.max(axis=0) * (levels >= 0)
    labels = Labels(levels.clip(min=0).astype(np.int16), n_levels.astype(np.int16))
    tables = (union_means(table, group, sizes) for table in Outline.of(profiles, positive)[:-1])
    outline = Outline._make([*tables, np.bincount(group, sizes).astype(np.intp)])
    wording = word(labels, np.maximum(levels, signs), outline, features, mixes)
    return GroupNames(labels, boundaries, *wording, (levels < 0) & (signs > 0))
