"""Levels in words. A value's level is the number of its feature's boundaries that it exceeds."""

from __future__ import annotations

from collections.abc import Iterable

_LOWER_WORDS = ("very low", "low", "medium-low")
_UPPER_WORDS = ("medium-high", "high", "very high")
_MOST_NAMED_LEVELS = 9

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


def label_text(terms: Iterable[tuple[str, int, int]]) -> str:
    """Join (feature, level, n_levels) terms, as in "CD3 highest, CD4 lowest"."""
    words = [f"{name} {level_word(level, n_levels)}" for name, level, n_levels in terms if n_levels]
    return ", ".join(words) or UNNAMED
