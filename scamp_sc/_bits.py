"""Machine instructions that numba does not expose."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic


def _popcount(typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.uint64(types.uint64), generate


def _float_bits(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(types.int64))

    return types.int64(types.float64), generate


def _low_mask(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        odd = builder.or_(args[0], context.get_constant(types.int64, 1))
        leading_zeros = builder.ctlz(odd, context.get_constant(types.boolean, False))
        return builder.lshr(context.get_constant(types.int64, -1), leading_zeros)

    return types.int64(types.int64), generate


def _instruction(compiled: Callable[..., Any], interpreted: Callable[[Any], Any]) -> Any:
    disabled = numba.config.DISABLE_JIT  # type: ignore[attr-defined]
    return interpreted if disabled else intrinsic(compiled)


popcount = _instruction(_popcount, lambda word: np.uint64(int(word).bit_count()))
"""The number of set bits in a uint64."""

float_bits = _instruction(_float_bits, lambda value: np.float64(value).view(np.int64))
"""A float64's bits as an int64. Positive floats and their bits sort alike."""

low_mask = _instruction(_low_mask, lambda value: (1 << (int(value) | 1).bit_length()) - 1)
"""The smallest of 1, 3, 7, 15, ... that is at least the given int64."""
