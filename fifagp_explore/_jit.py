"""The one way that this package compiles code."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# A plain 0 has a type of its own in numba, and each function that it reaches is compiled twice.
ZERO: Any = np.int64(0)
# Enough to vectorise sums. Full fastmath would drop the NaN tests that catch a failed factorisation.
_FAST_MATH = {"contract", "reassoc", "nsz"}


def _fingerprint() -> int:
    package = Path(__file__).parent
    sources = [package / "_jit.py", package / "kernels.py", *sorted((package / "hodlr").glob("*.py"))]
    return zlib.crc32(b"".join(source.read_bytes() for source in sources))


_FINGERPRINT = _fingerprint()


def compiled(function: Function) -> Function:
    """Compile on first use, cache on disk, and release the GIL."""
    # numba notices an edit only to the function's own file, not to the files of the functions it calls.
    # The cache is filed under this name, so any edit to the compiled sources starts a fresh one.
    function.__qualname__ += f"_{_FINGERPRINT:08x}"
    jit = numba.njit(cache=True, nogil=True, fastmath=_FAST_MATH, error_model="numpy")
    return cast(Function, jit(function))
