"""Machine instructions that numba does not expose."""

from __future__ import annotations

from typing import Any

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


popcount: Any = intrinsic(_popcount)
"""The number of set bits in a uint64."""

float_bits: Any = intrinsic(_float_bits)
"""A float64's bits as an int64. Positive floats and their bits sort alike."""

low_mask: Any = intrinsic(_low_mask)
"""The smallest of 1, 3, 7, 15, ... that is at least the given int64."""
