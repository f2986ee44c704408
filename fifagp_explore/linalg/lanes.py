"""Lane by lane products of the vectors in `vectors`."""

from typing import Any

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
