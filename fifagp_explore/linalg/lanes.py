"""More arithmetic on the vectors in `vectors`: lane by lane, and across the lanes."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


@intrinsic
def times(_context: Any, one: Any, other: Any) -> Any:
    return one(one, other), lambda _, builder, _signature, values: builder.fmul(*values, flags=["contract"])


@intrinsic
def add_times(_context: Any, total: Any, one: Any, other: Any) -> Any:
    """total + one * other"""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fadd(values[0], builder.fmul(*values[1:], flags=["contract"]), flags=["contract"])

    return total(total, one, other), generate


@intrinsic
def summed(_context: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (total,), width, word = values, vector.width, ir.IntType(32)
        while (width := width // 2) > 0:
            halves = (ir.VectorType(word, width)(list(range(first, first + width))) for first in (0, width))
            total = builder.fadd(*[builder.shuffle_vector(total, total, half) for half in halves])
        return builder.extract_element(total, word(0))

    return types.float64(vector), generate


@intrinsic
def flushed(_context: Any, vector: Any, _least: Any) -> Any:
    """With zeros for entries smaller than `least`. Left to decay, they would be subnormal, which is slow."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        entries, zeros = values[0], ir.Constant(values[0].type, None)
        first = builder.insert_element(zeros, builder.fmul(values[1], values[1]), ir.IntType(32)(0))
        bar = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.width)(None))
        return builder.select(builder.fcmp_ordered("<", builder.fmul(entries, entries), bar), zeros, entries)

    return vector(vector, types.float64), generate
