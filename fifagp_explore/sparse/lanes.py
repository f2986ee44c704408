"""Arithmetic on vector registers, so that compiled code can work on several small problems at once."""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, register_jitable, type_callable

from fifagp_explore._types import Floats
from fifagp_explore.linalg.vectors import Vector

LANES = 8


@register_jitable
def aligned(rows: int, columns: int) -> Floats:
    """Zeros that start on a cache line. A vector that straddles two takes twice as long to load."""
    room = np.zeros(rows * columns + LANES)
    skip = -np.int64(room.ctypes.data // 8) % LANES
    return room[skip : skip + rows * columns].reshape(rows, columns)


def _define(operation: Any, instruction: str) -> None:
    @type_callable(operation)
    def result_type(_context: Any) -> Any:
        return lambda left, right: left if isinstance(left, Vector) and left == right else None

    @lower_builtin(operation, Vector, Vector)
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=["contract"])


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


@intrinsic
def spread(_context: Any, _value: Any) -> Any:
    """One number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, word = context.get_value_type(Vector(LANES)), ir.IntType(32)
        first = builder.insert_element(ir.Constant(kind, None), values[0], word(0))
        return builder.shuffle_vector(first, first, ir.VectorType(word, LANES)(None))

    return Vector(LANES)(types.float64), generate


@intrinsic
def root(_context: Any, vector: Any) -> Any:
    """The square root of each lane, which is NaN for a negative one."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        name = f"llvm.sqrt.v{vector.width}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return vector(vector), generate
