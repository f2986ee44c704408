"""Arithmetic on vector registers, lane by lane. They take + - * and / with each other and numbers."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, register_jitable, type_callable

from fifagp_explore._types import Floats
from fifagp_explore.linalg.vectors import Vector

LANES = 8  # So many float64 values fill an AVX-512 register, or a cache line.
Lanes = Any  # a vector of so many, which exists only in compiled code
_WORD = ir.IntType(32)  # LLVM numbers lanes with this type.
_BITS = ir.VectorType(ir.IntType(64), LANES)  # A vector's bits, for reading and writing exponents.
_WHOLE = 2.0**52  # from here up, a float's last bits are the number's own


@register_jitable
def aligned(rows: int, columns: int) -> Floats:
    """Zeros that start on a cache line. A vector that straddles two takes twice as long to load."""
    room = np.zeros(rows * columns + LANES)
    skip = -np.int64(room.ctypes.data // 8) % LANES
    return room[skip : skip + rows * columns].reshape(rows, columns)


class Register:
    """A vector while its instructions are being written, so that Python's loops can unroll them."""

    value: Any

    def __init__(self, builder: Any, value: Any) -> None:
        """From a vector, or from a number for every lane."""
        kind = ir.VectorType(ir.DoubleType(), LANES)
        if isinstance(value, Register):
            value = value.value
        elif isinstance(value, float):
            value = kind([value] * LANES)
        elif value.type != kind:
            first = builder.insert_element(kind(None), value, _WORD(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(_WORD, LANES)(None))
        self.builder = builder
        self.value = value

    def like(self, value: Any) -> "Register":
        return Register(self.builder, value)

    def apply(self, instruction: str, other: Any) -> "Register":
        write = getattr(self.builder, instruction)
        return self.like(write(self.value, self.like(other).value, flags=["contract"]))

    def __add__(self, other: Any) -> "Register":
        return self.apply("fadd", other)

    def __sub__(self, other: Any) -> "Register":
        return self.apply("fsub", other)

    def __mul__(self, other: Any) -> "Register":
        return self.apply("fmul", other)

    def __truediv__(self, other: Any) -> "Register":
        return self.apply("fdiv", other)

    def __getitem__(self, index: int) -> "Register":
        """One lane in every lane."""
        return self.shuffled(self, [index] * LANES)

    def shuffled(self, other: Any, lanes: list[int]) -> "Register":
        """These of its own lanes followed by the other's."""
        order = ir.VectorType(_WORD, LANES)(lanes)
        return self.like(self.builder.shuffle_vector(self.value, self.like(other).value, order))

    def call(self, name: str) -> "Register":
        kind = ir.FunctionType(self.value.type, [self.value.type])
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return self.like(self.builder.call(function, [self.value]))

    def unless(self, comparison: str, bar: Any, other: Any, judged: Any = None) -> "Register":
        """With the other's lanes where its own, or those of `judged`, compare so with the bar."""
        holds = self.builder.fcmp_ordered(comparison, (judged or self).value, self.like(bar).value)
        return self.like(self.builder.select(holds, self.like(other).value, self.value))


def _define(operation: Any, instruction: str) -> None:
    @type_callable(operation)
    def result_type(_context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            return Vector(LANES) if {left, right} - {types.float64} == {Vector(LANES)} else None

        return typer

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return Register(builder, values[0]).apply(instruction, values[1]).value

    for operands in ((Vector, Vector), (Vector, types.Float), (types.Float, Vector)):
        lower_builtin(operation, *operands)(generate)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


def _of_one(write: Callable[[Register], Register]) -> Any:
    """A function that compiled code can call, from one that writes its instructions."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return write(Register(builder, values[0])).value

    return intrinsic(lambda _context, one: (Vector(LANES)(one), generate))


def _of_two(write: Callable[[Register, Any], Register]) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return write(Register(builder, values[0]), values[1]).value

    return intrinsic(lambda _context, one, other: (Vector(LANES)(one, other), generate))


def _series(coefficients: list[float], x: Register) -> Register:
    """Even and odd powers apart, which halves the wait."""
    square = x * x
    halves = []
    for own in (coefficients[::2], coefficients[1::2]):
        halves.append(reduce(lambda total, each: total * square + each, own[-2::-1], x.like(own[-1])))
    return halves[0] + halves[1] * x


def _halved(count: Register) -> Register:
    builder = count.builder
    bits = builder.bitcast((count.like(_WHOLE + 1023) - count).value, _BITS)
    return count.like(builder.bitcast(builder.shl(bits, _BITS([52] * LANES)), count.value.type))


def _doublings(x: Register) -> Register:
    builder = x.builder
    biased = builder.lshr(builder.bitcast(x.value, _BITS), _BITS([52] * LANES))
    return x.like(builder.sitofp(builder.trunc(biased, ir.VectorType(_WORD, LANES)), x.value.type)) - 1023.0


def _decayed(x: Register) -> Register:
    count = (x * (1 / math.log(2))).call("rint")
    return _series([1 / math.factorial(k) for k in range(14)], count * math.log(2) - x) * _halved(count)


def _half_sine(x: Register) -> Register:
    return x * _series([(-1) ** (k // 2) * math.pi**k / math.factorial(k) for k in range(1, 23, 2)], x * x)


spread = _of_one(lambda number: number)  # into every lane
root = _of_one(lambda x: x.call("sqrt"))
size = _of_one(lambda x: x.call("fabs"))
rounded = _of_one(lambda x: x.call("rint"))
finite_or_one = _of_one(lambda x: x.unless("==", math.inf, 1.0))
halved = _of_one(_halved)  # 2 ** -x, for whole x
doublings = _of_one(_doublings)  # the whole part of log2 x, for positive x
decayed = _of_one(_decayed)  # exp(-x), for |x| < 700
half_sine = _of_one(_half_sine)  # sin(π x), for |x| ≤ 1/2
least = _of_two(lambda x, other: x.unless(">", other, other))
most = _of_two(lambda x, other: x.unless("<", other, other))
flushed = _of_two(lambda x, bar: x.unless("<", bar, 0.0, x.call("fabs")))  # with zeros for what is smaller


@intrinsic
def lane(_context: Any, vector: Any, _index: Any) -> Any:
    signature = types.float64(vector, types.intp)
    return signature, lambda _, builder, _signature, values: builder.extract_element(*values)


@intrinsic
def with_lane(_context: Any, vector: Any, _value: Any, _index: Any) -> Any:
    """A copy with a new value at one index."""
    signature = vector(vector, types.float64, types.intp)
    return signature, lambda _, builder, _signature, values: builder.insert_element(*values)


@intrinsic
def summed(_context: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total = Register(builder, values[0])
        for width in (4, 2, 1):
            total += total.shuffled(total, [index ^ width for index in range(LANES)])
        return builder.extract_element(total.value, _WORD(0))

    return types.float64(vector), generate
