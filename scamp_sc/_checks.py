"""Checks of single options, with errors that name the option and what it takes."""

from __future__ import annotations

import math
from numbers import Integral, Real

import numpy as np

_LARGEST_COUNT = 2**31 - 1


def whole_number(name: str, value: object, *, at_least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"`{name}` must be a whole number, not {value!r}.")
    number = int(value)
    if number < at_least:
        raise ValueError(f"`{name}` must be at least {at_least}, not {number}.")
    if number > _LARGEST_COUNT:
        raise ValueError(f"`{name}` must be at most {_LARGEST_COUNT:,}, not {number}.")
    return number


def number_between(name: str, value: object, low: float, high: float = math.inf) -> float:
    """A number strictly between `low` and `high`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"`{name}` must be a number, not {value!r}.")
    if not low < float(value) < high:
        upper = "finite" if high == math.inf else f"below {high:g}"
        raise ValueError(f"`{name}` must be above {low:g} and {upper}, not {value}.")
    return float(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"`{name}` must be True or False, not {value!r}.")
    return bool(value)


def optional_flag(name: str, value: object) -> bool | None:
    return None if value is None else flag(name, value)


def text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"`{name}` must be text, not {type(value).__name__}.")
    return value
