"""NumPy's npy and npz files. Pickled objects are refused, since loading them can run code."""

import math
import zipfile
from dataclasses import replace
from typing import IO

import numpy as np
import pandas as pd

from fifagp_explore.data import limits
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.phrases import listed
from fifagp_explore.data.readers.archives import find_part
from fifagp_explore.data.readers.frames import read_array, read_frame
from fifagp_explore.data.table import Table
from fifagp_explore.errors import DataError, set_to, via


def load_array(stream: IO[bytes]) -> np.ndarray:
    """The array, once its header shows that it is plain and within the limits."""
    is_old = np.lib.format.read_magic(stream) == (1, 0)
    shape, _, dtype = (
        np.lib.format.read_array_header_1_0 if is_old else np.lib.format.read_array_header_2_0
    )(stream)
    if dtype.hasobject:
        raise DataError(
            "The array holds pickled Python objects, which are never opened because they can run code. "
            "Save it as numbers, with array.astype(float)."
        )
    limits.check_shape(math.prod(shape), len(dtype.names or " "))
    limits.check_unpacked(math.prod(shape) * dtype.itemsize)
    stream.seek(0)
    array = np.lib.format.read_array(stream, allow_pickle=False)
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def read_npz(archive: zipfile.ZipFile, choices: LoadChoices) -> Table:
    arrays = {}
    for member in archive.namelist():
        with archive.open(member) as stream:
            arrays[member.removesuffix(".npy")] = load_array(stream)
    return read_arrays(arrays, choices)


def read_arrays(arrays: dict[str, np.ndarray], choices: LoadChoices) -> Table:
    """Arrays of one length as columns, a matrix with a vector for each side as a grid, or a single array."""
    arrays = {name: array.squeeze() for name, array in arrays.items()}
    if choices.sheet or len(arrays) == 1:
        name = find_part(choices.sheet or next(iter(arrays)), list(arrays), "array")
        return replace(read_array(arrays[name], choices), sheets=tuple(arrays), sheet=name)
    columns = _as_columns(arrays)
    unused = [name for name in arrays if name not in columns and f"{name}1" not in columns]
    table = replace(read_frame(pd.DataFrame(columns), choices), sheets=tuple(arrays))
    if "x1" in map(str.lower, columns) and "y" in columns:
        table = replace(table, x=tuple(name for name in columns if name[0] in "xX" and name[1:].isdigit()))
    note = f"Left out {listed(unused)}, of other shapes. To read one array alone, " + set_to("sheet") + "."
    return table.noting(note) if unused else table


def _as_columns(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    largest = max(arrays.values(), key=lambda array: array.size)
    alike = {name: array for name, array in arrays.items() if array.shape == largest.shape}
    vectors = {name: array for name, array in arrays.items() if array.ndim == 1}
    columns = {name: array.ravel() for name, array in alike.items()}
    if largest.ndim < 2:
        return columns
    sides = [[name for name, vector in vectors.items() if len(vector) == size] for size in largest.shape]
    if all(len(side) == 1 for side in sides) and len({side[0] for side in sides}) == len(sides):
        limits.check_shape(largest.size, len(sides) + len(alike))
        axes = np.meshgrid(*(vectors[side[0]] for side in sides), indexing="ij")
        return {side[0]: axis.ravel() for side, axis in zip(sides, axes, strict=True)} | columns
    if largest.ndim == 2 and sides[0] and not sides[1]:
        parts = {f"{name}{at}": part for name, array in alike.items() for at, part in enumerate(array.T, 1)}
        return parts | {name: vectors[name] for name in sides[0]}
    if len(alike) > 1:
        return columns
    shapes = ", ".join(f"{name!r} {array.shape}" for name, array in arrays.items())
    raise DataError(
        f"The arrays' shapes do not show how they fit together: {shapes}. Choose one" + via("sheet") + "."
    )
