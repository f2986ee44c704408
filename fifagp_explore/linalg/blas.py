"""SciPy's BLAS and LAPACK for compiled code, working in place on slices of row-major arrays.

numba's own bindings copy any slice that is not contiguous, and lack the triangular routines.
Fortran sees each row-major array as its transpose, hence the swapped arguments below.
"""

# ruff: noqa: RUF005 (numba joins tuples with +)

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic
from scipy.linalg import cython_lapack
from threadpoolctl import ThreadpoolController

from fifagp_explore._jit import inner
from fifagp_explore._types import Floats

# Fortran's flags are single characters.
_PLAIN = np.uint8(ord("N"))
_TRANSPOSED = np.uint8(ord("T"))
_LEFT = np.uint8(ord("L"))
_UPPER = np.uint8(ord("U"))
_ALL = np.uint8(ord("A"))
_VECTORS = np.uint8(ord("V"))


def check_integer_width(signature: str) -> None:
    """Integers are passed as 32 bits. A library built for 64 would read past them, and answer wrongly."""
    arguments = signature.partition("(")[2].split(",")
    if arguments[1].strip() != "int *":
        raise ImportError(
            f"SciPy's LAPACK takes integers as {arguments[1].strip()!r}, and fifagp-explore needs 32 bits. "
            "Install SciPy's usual wheel, which is not built with ILP64."
        )


# A capsule is named for its C signature.
check_integer_width(repr(cython_lapack.__pyx_capi__["dpotrf"]))


def _routine(library: str, name: str) -> Any:
    """A compiled-code callable for a Fortran routine. It takes the arguments as one tuple."""
    # Linking by name, not by address, lets numba cache the callers.
    symbol = f"fifagp_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointers = []
        for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, values[0]), strict=True):
            if isinstance(kind, types.Array):
                pointer = context.make_array(kind)(context, builder, value).data
            else:
                narrow = isinstance(kind, types.Integer) and kind.bitwidth > 32
                scalar = builder.trunc(value, ir.IntType(32)) if narrow else value
                pointer = cgutils.alloca_once_value(builder, scalar)
            pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        builder.call(cgutils.get_or_insert_function(builder.module, prototype, symbol), pointers)

    return intrinsic(lambda _context, arguments: (types.void(arguments), generate))


_gemm = _routine("blas", "dgemm")
_trsm = _routine("blas", "dtrsm")
_trmm = _routine("blas", "dtrmm")
_potrf = _routine("lapack", "dpotrf")
_gesvd = _routine("lapack", "dgesvd")
_gesdd = _routine("lapack", "dgesdd")
_stev = _routine("lapack", "dstev")
_geqrf = _routine("lapack", "dgeqrf")
_orgqr = _routine("lapack", "dorgqr")


@inner
def _lead(array: Floats) -> int:
    return max(array.strides[0] // 8, array.shape[1], 1)


@inner
def set_inner_products(left: Floats, right: Floats, out: Floats) -> None:
    """out = left @ right.T"""
    rows, length = left.shape
    columns = len(right)
    operands = (1.0, right, _lead(right), left, _lead(left), 0.0, out, _lead(out))
    _gemm((_TRANSPOSED, _PLAIN, columns, rows, length) + operands)


@inner
def add_combinations(scale: float, weights: Floats, basis: Floats, out: Floats) -> None:
    """out += scale * weights.T @ basis"""
    rows, length = out.shape
    operands = (scale, basis, _lead(basis), weights, _lead(weights), 1.0, out, _lead(out))
    _gemm((_PLAIN, _TRANSPOSED, length, rows, len(basis)) + operands)


@inner
def cholesky(square: Floats) -> float:
    """Overwrite the lower triangle with its Cholesky factor. Returns the log-determinant; NaN on failure."""
    status = np.zeros(1, np.int32)
    _potrf((_UPPER, len(square), square, _lead(square), status))
    if status[0] != 0:
        return np.nan
    logdet = 0.0
    product = 1.0
    for index in range(len(square)):
        product *= square[index, index]
        if not 1e-100 < product < 1e100:  # a logarithm of each entry would be a fifth of the work
            logdet += np.log(product)
            product = 1.0
    return 2.0 * (logdet + np.log(product))


@inner
def solve_lower(lower: Floats, rows: Floats, transposed: bool) -> None:
    """Replace each row r by L⁻¹r, or by L⁻ᵀr."""
    flags = (_LEFT, _UPPER, _PLAIN if transposed else _TRANSPOSED, _PLAIN)
    _trsm(flags + (len(lower), len(rows), 1.0, lower, _lead(lower), rows, _lead(rows)))


@inner
def multiply_lower(lower: Floats, rows: Floats) -> None:
    """Replace each row r by Lr."""
    flags = (_LEFT, _UPPER, _TRANSPOSED, _PLAIN)
    _trmm(flags + (len(lower), len(rows), 1.0, lower, _lead(lower), rows, _lead(rows)))


@inner
def right_singular_vectors(square: Floats) -> tuple[Floats, Floats]:
    """The singular values, falling, and the right singular vectors as rows. Destroys `square`."""
    size = len(square)
    values = np.empty(size)
    vectors = np.empty((size, size))
    work = np.empty(size * (4 * size + 70))
    status = np.zeros(1 + 8 * size, np.int32)
    if size > 25:  # where dividing and conquering begins to pay, though it finds both sets of vectors
        results = (values, vectors, size, np.empty((size, size)), size, work, len(work), status[1:], status)
        _gesdd((_ALL, size, size, square, size) + results)
    else:
        _gesvd(
            (_ALL, _PLAIN, size, size, square, size, values, vectors, size, work, 1, work, len(work), status)
        )
    if status[0] != 0:
        raise ArithmeticError("The singular value decomposition of a block did not converge.")
    return values, vectors


@inner
def tridiagonal_eigenvectors(diagonal: Floats, beside: Floats) -> Floats:
    """As rows. `diagonal` becomes the eigenvalues, rising, and `beside` is destroyed."""
    size = len(diagonal)
    vectors = np.empty((size, size))
    work = np.empty(2 * size)
    status = np.zeros(1, np.int32)
    _stev((_VECTORS, size, diagonal, beside, vectors, size, work, status))
    if status[0] != 0:
        raise ArithmeticError("The eigenvalues of a Gauss rule did not converge.")
    return vectors


@inner
def orthonormalize(rows: Floats) -> Floats:
    """In place, for no more rows than columns. Returns R, such that the old rows are R.T @ the new."""
    count, length = rows.shape
    triangle = np.zeros((count, count))
    reflectors = np.empty(count)
    work = np.empty(64 * count)
    status = np.zeros(1, np.int32)
    _geqrf((length, count, rows, _lead(rows), reflectors, work, len(work), status))
    for row in range(count):
        for earlier in range(row + 1):
            triangle[earlier, row] = rows[row, earlier]
    _orgqr((length, count, count, rows, _lead(rows), reflectors, work, len(work), status))
    return triangle


@cache
def _libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


_lock = threading.Lock()
_holders = 0
_thread_counts: list[int] = []


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread while any caller is inside: the calls are small, and chains use the cores."""
    global _holders
    with _lock:
        if _holders == 0:
            _thread_counts[:] = [library.get_num_threads() for library in _libraries()]
            for library in _libraries():
                library.set_num_threads(1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                for library, count in zip(_libraries(), _thread_counts, strict=True):
                    library.set_num_threads(count)
