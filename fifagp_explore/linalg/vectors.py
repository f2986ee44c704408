"""Pointers and vector registers for compiled code, since the compiler vectorises short loops poorly.

LLVM lowers these vectors to whatever the processor has.
"""

from typing import Any

from llvmlite import ir
from numba import carray, types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_jitable, register_model

from fifagp_explore._types import Floats


class Vector(types.Type):
    """So many float64 values, held in registers."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Vector{width}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.width))


def _row_pointer(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    held = context.make_array(kind)(context, builder, array)
    offset = builder.mul(cgutils.unpack_tuple(builder, held.strides)[0], row)
    return builder.bitcast(
        builder.gep(builder.bitcast(held.data, cgutils.voidptr_t), [offset]), held.data.type
    )


@intrinsic
def row_of(_context: Any, array: Any, row: Any) -> Any:
    """A bare pointer to array[row], whose entries must be adjacent.

    A slice would hide that from the compiler.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _row_pointer(context, builder, array, *values)

    return types.CPointer(array.dtype)(array, types.intp), generate


@intrinsic
def entry_of(_context: Any, array: Any, _row: Any, _column: Any) -> Any:
    """A bare pointer to array[row, column]."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(_row_pointer(context, builder, array, *values[:2]), [values[2]])

    return types.CPointer(array.dtype)(array, types.intp, types.intp), generate


@register_jitable
def shaped(room: Floats, rows: int, columns: int) -> Floats:
    """The start of `room`, which must be long enough and be kept alive, as an uncounted table."""
    return carray(row_of(room, 0), (rows, columns))


@intrinsic
def keep(_context: Any, value: Any) -> Any:
    """Keep arrays alive up to here, for those who have borrowed them."""
    return types.void(value), lambda context, *_: context.get_dummy_value()


@intrinsic
def borrowed(_context: Any, value: Any) -> Any:
    """The same arrays, in tuples to any depth, without their reference counts.

    Something else must keep them alive.

    A caller does so for a function's arguments. Each slice of a counted array costs two atomic operations,
    which is a tenth of the work at small nodes.
    """

    def uncounted(context: Any, builder: Any, kind: Any, held: Any) -> Any:
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, held)
            array.meminfo = array.meminfo.type(None)
            return array._getvalue()
        for index, part in enumerate(kind) if isinstance(kind, types.BaseTuple) else ():
            held = builder.insert_value(
                held, uncounted(context, builder, part, builder.extract_value(held, index)), index
            )
        return held

    return value(value), lambda context, builder, _signature, values: uncounted(
        context, builder, value, values[0]
    )


def _address(builder: Any, pointer: Any, index: Any, kind: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [index]), kind.as_pointer())


def _loader(width: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(
            _address(builder, values[0], values[1], context.get_value_type(Vector(width))), align=8
        )

    return intrinsic(lambda _context, pointer, _index: (Vector(width)(pointer, types.intp), generate))


# (pointer, index) to the values from pointer[index] on
load = _loader(4)
load_eight = _loader(8)
load_sixteen = _loader(16)


@intrinsic
def prefetch(_context: Any, pointer: Any) -> Any:
    """Ask for this address's cache line, without waiting for it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [builder.bitcast(values[0], cgutils.voidptr_t), word(0), word(2), word(1)])

    return types.void(pointer), generate


@intrinsic
def transpose_four(_context: Any, source: Any, _source_step: Any, target: Any, _target_step: Any) -> Any:
    """Copy a 4 by 4 block, transposed. Each step is the number of entries from one row to the next."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = context.get_value_type(Vector(4))
        lanes = ir.VectorType(ir.IntType(32), 4)
        sources, targets = (
            [_address(builder, pointer, builder.mul(step, step.type(row)), kind) for row in range(4)]
            for pointer, step in (values[:2], values[2:])
        )
        rows = [builder.load(address, align=8) for address in sources]
        for _ in range(2):  # two perfect shuffles
            rows = [
                builder.shuffle_vector(rows[row], rows[row + 2], lanes(half))
                for row in (0, 1)
                for half in ([0, 4, 1, 5], [2, 6, 3, 7])
            ]
        for row, address in zip(rows, targets, strict=True):
            builder.store(row, address, align=8)

    return types.void(source, types.intp, target, types.intp), generate


@intrinsic
def store(_context: Any, pointer: Any, _index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(builder, values[0], values[1], values[2].type), align=8)

    return types.void(pointer, types.intp, vector), generate


def _product(builder: Any, scale: Any, vector: Any) -> Any:
    first = builder.insert_element(ir.Constant(vector.type, None), scale, ir.IntType(32)(0))
    repeated = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.type.count)(None))
    return builder.fmul(repeated, vector, flags=["contract"])


@intrinsic
def scaled(_context: Any, _scale: Any, vector: Any) -> Any:
    """scale * vector"""
    return vector(types.float64, vector), lambda _, builder, _signature, values: _product(builder, *values)


@intrinsic
def add_scaled(_context: Any, total: Any, _scale: Any, vector: Any) -> Any:
    """total + scale * vector"""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fadd(values[0], _product(builder, *values[1:]), flags=["contract"])

    return vector(total, types.float64, vector), generate
