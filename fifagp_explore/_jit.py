"""The one way that this package compiles code."""

import re
import warnings
import zlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# A plain 0, True or False has a type of its own in numba, and each function that it reaches is compiled
# again.
ZERO: Any = np.int64(0)
NO: Any = np.bool_(False)
YES: Any = np.bool_(True)
# Enough to vectorise sums. Full fastmath would drop the NaN tests that catch a failed factorisation.
_FAST_MATH = {"contract", "reassoc", "nsz"}
_PACKAGE = Path(__file__).parent


_IMPORT = re.compile(rb"^from fifagp_explore([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _compiled_imports(source: Path) -> frozenset[Path]:
    """The files of compiled code that a file imports. Constants must come from such files too."""
    files = set()
    for module, names in _IMPORT.findall(source.read_bytes()):
        home = _PACKAGE.joinpath(*module.decode().split("."))
        files |= {
            home.with_suffix(".py"),
            *(home / f"{name}.py" for name in re.findall(r"\w+", names.decode())),
        }
    return frozenset(
        file
        for file in files
        if file.is_file() and re.search(rb"_jit import|(import|from) numba", file.read_bytes())
    )


@cache
def _fingerprint(source: Path) -> int:
    """Of a file, and of all the compiled code that it can reach through its imports."""
    files, waiting = set(), {source}
    while waiting:
        files.add(file := waiting.pop())
        waiting |= _compiled_imports(file) - files
    return zlib.crc32(b"".join(file.read_bytes() for file in sorted(files)))


def inner(function: Function) -> Function:
    """As `compiled`, for a function that only compiled code calls.

    It needs no slow-to-build way in from Python.
    """
    return compiled(function, no_cpython_wrapper=True)


def compiled(function: Function, **options: bool) -> Function:
    """Compile on first use, cache on disk, and release the GIL."""
    # numba notices an edit only to the function's own file, not to the files of the functions it calls.
    # The cache is filed under this name, so any edit to the compiled sources starts a fresh one.
    function.__qualname__ += f"_{_fingerprint(Path(function.__code__.co_filename)):08x}"
    jit = partial(
        numba.njit, nogil=True, fastmath=_FAST_MATH, error_model="numpy", no_cfunc_wrapper=True, **options
    )
    try:
        return cast(Function, jit(cache=True)(function))
    except RuntimeError as problem:
        if "cannot cache" not in str(problem):
            raise
    _warn_of_no_cache()
    return cast(Function, jit(cache=False)(function))


@cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        "Neither the package's folder nor your cache folder can be written to, so the sampler is compiled "
        "again at every start. Set NUMBA_CACHE_DIR to a folder that can.",
        stacklevel=2,
    )


@intrinsic
def power_of_two(_context: Any, _exponent: Any) -> Any:
    """2 ** exponent, for a whole number held as a float, by writing it into the exponent's bits."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        biased = builder.fadd(values[0], context.get_constant(types.float64, 2.0**52 + 1023))
        bits = builder.bitcast(biased, context.get_value_type(types.int64))
        return builder.bitcast(builder.shl(bits, bits.type(52)), biased.type)

    return types.float64(types.float64), generate
