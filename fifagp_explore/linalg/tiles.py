"""Matrices in tiles of eight by eight, for compiled loops so short that an array's slice would outlast them.

A `Corner` is a place in a table, with no shape and no bounds. corner[row] is the vector of the eight entries
that start in that row, and corner[row, column] is one entry. Work is done in whole tiles, so tables need
zeros up to a multiple of eight.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from fifagp_explore._jit import inner
from fifagp_explore.linalg.lanes import LANES, Lanes, Register, lane, spread, with_lane
from fifagp_explore.linalg.vectors import Vector

Corner = Any  # exists only in compiled code
# A plain 8 has a type of its own, for which each function that it reached would compile again.
TILE: Any = np.int64(LANES)
_INDEX = ir.IntType(64)


class _CornerType(types.Type):
    def __init__(self) -> None:
        super().__init__("Corner")


@register_model(_CornerType)
class _CornerModel(models.StructModel):
    def __init__(self, manager: Any, kind: _CornerType) -> None:
        members = [("first", types.CPointer(types.float64)), ("down", types.intp), ("across", types.intp)]
        super().__init__(manager, kind, members)


_CORNER = _CornerType()


def _address(builder: Any, place: Any, row: Any, column: Any = None) -> Any:
    offset = builder.mul(builder.extract_value(place, 1), row)
    if column is not None:
        offset = builder.add(offset, builder.mul(builder.extract_value(place, 2), column))
    return builder.gep(builder.extract_value(place, 0), [offset])


def _vector_address(builder: Any, place: Any, row: Any) -> Any:
    return builder.bitcast(_address(builder, place, row), ir.VectorType(ir.DoubleType(), LANES).as_pointer())


@type_callable(operator.getitem)
def _type_of_read(_context: Any) -> Any:
    def typer(place: Any, index: Any) -> Any:
        if place != _CORNER:
            return None
        return Vector(LANES) if isinstance(index, types.Integer) else types.float64

    return typer


@type_callable(operator.setitem)
def _type_of_write(_context: Any) -> Any:
    return lambda place, _index, _value: types.void if place == _CORNER else None


def _indexed(builder: Any, place: Any, index: Any) -> Any:
    if isinstance(index.type, ir.IntType):
        return _vector_address(builder, place, index)
    return _address(builder, place, *cgutils.unpack_tuple(builder, index))


@lower_builtin(operator.getitem, _CornerType, types.Any)
def _read(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    return builder.load(_indexed(builder, *values), align=8)


@lower_builtin(operator.setitem, _CornerType, types.Any, types.Any)
def _write(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    builder.store(values[2], _indexed(builder, *values[:2]), align=8)
    return context.get_dummy_value()


@intrinsic
def corner(_context: Any, table: Any, _row: Any, _column: Any) -> Any:
    """A place in a row-major array, which must be kept alive; or a place counted from another corner."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = values[0]
        if table != _CORNER:
            array = context.make_array(table)(context, builder, place)
            width = cgutils.unpack_tuple(builder, array.shape)[-1]
            place = cgutils.make_anonymous_struct(builder, [array.data, width, width.type(1)])
        return builder.insert_value(place, _address(builder, place, *values[1:]), 0)

    return _CORNER(table, types.intp, types.intp), generate


@intrinsic
def turned(_context: Any, place: Any) -> Any:
    """The transpose, whose entries can be used but not its vectors."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, down, across = cgutils.unpack_tuple(builder, values[0], 3)
        return cgutils.make_anonymous_struct(builder, [first, across, down])

    return place(place), generate


@inner
def take(place: Corner, count: int, filler: float) -> Lanes:
    """The vector at a corner, where only so many entries may be left."""
    if count >= LANES:
        return place[0]
    vector = spread(filler)
    for index in range(count):
        vector = with_lane(vector, place[0, index], index)
    return vector


@inner
def give(place: Corner, count: int, vector: Lanes) -> None:
    """The reverse of `take`."""
    if count >= LANES:
        place[0] = vector
        return
    for index in range(count):
        place[0, index] = lane(vector, index)


@inner
def multiply(out: Corner, adds: bool, left: Corner, right: Corner, shape: tuple[int, int, int]) -> None:
    """Set `out` to left @ right, or add that to it. The shape is rows, depth and columns."""
    rows, depth, columns = shape
    for row in range(0, rows, LANES):
        weights = corner(left, row, 0)
        for column in range(0, columns, LANES):
            tile = corner(out, row, column)
            source = corner(right, 0, column)
            a = b = c = d = e = f = g = h = spread(0.0)
            if adds:
                a = tile[0]
                b = tile[1]
                c = tile[2]
                d = tile[3]
                e = tile[4]
                f = tile[5]
                g = tile[6]
                h = tile[7]
            for step in range(depth):
                vector = source[step]
                a += weights[0, step] * vector
                b += weights[1, step] * vector
                c += weights[2, step] * vector
                d += weights[3, step] * vector
                e += weights[4, step] * vector
                f += weights[5, step] * vector
                g += weights[6, step] * vector
                h += weights[7, step] * vector
            tile[0] = a
            tile[1] = b
            tile[2] = c
            tile[3] = d
            tile[4] = e
            tile[5] = f
            tile[6] = g
            tile[7] = h


def _load(builder: Any, place: Any) -> list[Register]:
    addresses = (_vector_address(builder, place, _INDEX(row)) for row in range(LANES))
    return [Register(builder, builder.load(address, align=8)) for address in addresses]


def _store(builder: Any, place: Any, rows: list[Register]) -> None:
    for row, vector in enumerate(rows):
        builder.store(vector.value, _vector_address(builder, place, _INDEX(row)), align=8)


def _transposed(rows: list[Register]) -> list[Register]:
    for width in (1, 2, 4):  # swap the corners of ever larger squares
        low = [index + (LANES - width if index & width else 0) for index in range(LANES)]
        rows = [
            rows[row & ~width].shuffled(rows[row | width], [index + (row & width) for index in low])
            for row in range(LANES)
        ]
    return rows


def _substituted(builder: Any, lower: Any, rows: list[Register]) -> list[Register]:
    def entry(row: int, column: int) -> Any:
        return builder.load(builder.gep(_address(builder, lower, _INDEX(row)), [_INDEX(column)]))

    for row in range(LANES):
        rows[row + 1 :] = [rows[later] - rows[row] * entry(row, later) for later in range(row + 1, LANES)]
    return [rows[row] * entry(LANES, row) for row in range(LANES)]


@intrinsic
def transpose(_context: Any, source: Any, target: Any) -> Any:
    """Copy one tile, transposed."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        _store(builder, values[1], _transposed(_load(builder, values[0])))

    return types.void(source, target), generate


@intrinsic
def cholesky(_context: Any, tile: Any, noise: Any) -> Any:
    """Factorise a covariance's upper triangle plus diag(noise) as L L'. Returns the squares of L's diagonal.

    Row j becomes L's column j below the diagonal, over that diagonal. A ninth row holds 1 / the diagonal.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = _load(builder, values[0])
        pivots = Register(builder, values[1])
        for row in range(LANES):
            # Rounding may take what earlier rows leave below zero, which it never truly is.
            pivot = rows[row][row].unless("<", 0.0, 0.0) + Register(builder, values[1])[row]
            below = rows[row].shuffled(0.0, [index if index > row else LANES for index in range(LANES)])
            rows[row] = below / pivot
            for later in range(row + 1, LANES):
                rows[later] -= below[later] * rows[row]
            pivots = pivots.shuffled(pivot, [LANES if index == row else index for index in range(LANES)])
        _store(builder, values[0], [*rows, pivots.like(1.0) / pivots.call("sqrt")])
        return pivots.value

    return noise(tile, noise), generate


@intrinsic
def substitute(_context: Any, lower: Any, tile: Any) -> Any:
    """Multiply a tile by L⁻¹, as `cholesky` left it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        _store(builder, values[1], _substituted(builder, values[0], _load(builder, values[1])))

    return types.void(lower, tile), generate


@intrinsic
def substitute_back(_context: Any, lower: Any, vector: Any) -> Any:
    """The transpose of L⁻¹ times one vector."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        inverses = builder.load(_vector_address(builder, values[0], _INDEX(LANES)), align=8)
        solved = Register(builder, values[1]) * inverses
        rows = _transposed(_load(builder, values[0]))
        for row in range(LANES - 1, 0, -1):
            solved -= solved[row] * rows[row]
        return solved.value

    return vector(lower, vector), generate


@intrinsic
def whiten(_context: Any, lower: Any, tile: Any, _scale: Any, other: Any) -> Any:
    """Write L⁻¹ tile' into the other tile, and its transpose times the scale into the first."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        rows = _substituted(builder, values[0], _transposed(_load(builder, values[1])))
        _store(builder, values[3], rows)
        _store(builder, values[1], [row * values[2] for row in _transposed(rows)])

    return types.void(lower, tile, types.float64, other), generate
