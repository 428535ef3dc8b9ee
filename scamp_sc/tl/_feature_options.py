"""The options that are given feature by feature: `boundaries` and `limits`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._names import find_features

Value = TypeVar("Value")

_MOST_BOUNDARIES = 1_000


def check_boundaries(boundaries: Any, features: Sequence[str]) -> dict[str, NDArray[np.float64]]:
    """Ascending, distinct cuts by feature, from a mapping or the table of `get.boundaries`."""
    if isinstance(boundaries, pd.DataFrame) and {"feature", "boundary"} <= set(boundaries.columns):
        if "batch" in boundaries.columns:
            raise ValueError(
                "`boundaries` are shared by all batches, and this table has each batch's own. "
                "Take it from `get.boundaries` without `by_batch`."
            )
        boundaries = dict(iter(boundaries.groupby("feature", observed=True)["boundary"]))
    checked = {}
    for name, given in _by_name("boundaries", boundaries, features, "{'CD3': [1.5]}").items():
        cuts = _numbers(given)
        if cuts.ndim > 1 or not 0 < cuts.size <= _MOST_BOUNDARIES or not np.isfinite(cuts).all():
            raise ValueError(
                f"`boundaries` for {name!r} must be a list of 1 to {_MOST_BOUNDARIES:,} finite "
                f"numbers, not {given!r}."
            )
        checked[name] = np.unique(cuts)
    return checked


def check_limits(limits: Any, features: Sequence[str]) -> dict[str, tuple[float, float]]:
    """A floor and a ceiling by feature; an open side is infinite."""
    checked = {}
    for name, given in _by_name("limits", limits, features, "{'CD3': (0, None)}").items():
        floor = ceiling = np.nan
        if isinstance(given, tuple | list | np.ndarray) and np.iterable(given) and len(given) == 2:
            floor = -np.inf if given[0] is None else _number(given[0])
            ceiling = np.inf if given[1] is None else _number(given[1])
        if not floor < ceiling:
            raise ValueError(
                f"`limits` for {name!r} must be (floor, ceiling), with the floor below the ceiling "
                f"and None for an open side, not {given!r}."
            )
        checked[name] = (floor, ceiling)
    return checked


def by_column(by_name: Mapping[str, Value], features: Sequence[str]) -> dict[int, Value]:
    """The entries whose features were not left out, by their position."""
    return {column: by_name[name] for column, name in enumerate(features) if name in by_name}


def _by_name(option: str, given: Any, features: Sequence[str], example: str) -> dict[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise TypeError(f"`{option}` must be a dictionary by feature name, as in {example}.")
    find_features(given, features, f"the columns in use, but `{option}` names it")
    return {str(name): value for name, value in given.items()}


def _numbers(given: Any) -> NDArray[np.float64]:
    """`given` as floats, or NaN if it is anything else."""
    try:
        return np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        return np.array(np.nan)


def _number(given: Any) -> float:
    number = _numbers(given)
    return float(number) if number.ndim == 0 else np.nan
