"""Levels in words. A value's level is the number of its feature's boundaries that it exceeds."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

_LOWER_WORDS = ("very low", "low", "medium-low")
_UPPER_WORDS = ("medium-high", "high", "very high")
_MOST_NAMED_LEVELS = 9
_MOST_SIGNS = 3

UNNAMED = "all cells"
"""The label of a cluster that no feature describes."""


def level_word(level: int, n_levels: int) -> str:
    """The word for `level`, counted from 0, of a feature with `n_levels` levels."""
    if level == 0:
        return "lowest"
    if level == n_levels - 1:
        return "highest"
    if n_levels > _MOST_NAMED_LEVELS:
        return f"level {level + 1} of {n_levels}"
    each_side = n_levels // 2 - 1
    lower = _LOWER_WORDS[len(_LOWER_WORDS) - each_side :]
    middle = ("medium",) * (n_levels % 2)
    return (*lower, *middle, *_UPPER_WORDS[:each_side])[level - 1]


def sign_text(feature: str, level: int) -> str:
    """As in "CD3-", "CD3+" and, for the next level up, "CD3++"."""
    return feature + ("+" * level or "-" if level <= _MOST_SIGNS else f"+{level}")


def degree_word(step: int, n_steps: int) -> str:
    """The place, from 0, among clusters that differ only by degree."""
    if n_steps > 3:
        return f"rank {step + 1} of {n_steps}"
    return "lower" if step == 0 else "higher" if step == n_steps - 1 else "between"


def degree_text(feature: str, step: int, n_steps: int) -> str:
    """As in "CD27 higher"."""
    return f"{feature} {degree_word(step, n_steps)}"


def label_text(terms: Iterable[tuple[str, int, int]]) -> str:
    """Join (feature, level, n_levels) terms, as in "CD3 highest, CD4 lowest"."""
    words = [f"{name} {level_word(level, n_levels)}" for name, level, n_levels in terms if n_levels]
    return ", ".join(words) or UNNAMED


def lookalikes(names: Sequence[Hashable]) -> list[NDArray[np.intp]]:
    """The sets of two or more clusters whose names are equal."""
    sets: dict[Hashable, list[int]] = {}
    for number, name in enumerate(names):
        sets.setdefault(name, []).append(number)
    return [np.array(members) for members in sets.values() if len(members) > 1]
