"""Open NetCDF files and Zarr stores lazily and undecoded, so that a slice reads only itself."""

import json
import math
import os
import threading
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from fifagp_explore.data import limits
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.readers.archives import ZARR_METADATA, find_part
from fifagp_explore.data.readers.files import File
from fifagp_explore.data.readers.gridded import read_dataset
from fifagp_explore.data.readers.npy import read_arrays
from fifagp_explore.data.table import Table
from fifagp_explore.errors import DataError

# Without indexes, opening reads no values, so nothing is allocated before the limits are checked.
_UNDECODED: dict[str, Any] = {"decode_cf": False, "create_default_indexes": False, "cache": False}
NETCDF_LIBRARY = threading.Lock()  # it is not thread-safe, and each browser tab reads on its own thread


@contextmanager
def open_netcdf(file: File) -> Iterator[Any]:
    """The root group. Hold `NETCDF_LIBRARY` around this.

    xarray guards the same library with a lock of its own, which is held too: a user's lazy dataset may be
    reading on another thread.
    """
    import netCDF4

    options: dict[str, Any] = {"filename": "upload.nc"}
    if not isinstance(file.content, bytes):
        options = {"filename": file.content.resolve()}
    elif file.content.startswith(b"CDF"):
        options["memory"] = file.content + bytes(
            4096
        )  # the library reads ahead, past the end of a small file
    else:
        _refuse_outside_references(file)
        options["memory"] = file.content
    with NETCDF4_PYTHON_LOCK, netCDF4.Dataset(**options) as root:
        yield root


def read_netcdf(file: File, choices: LoadChoices) -> Table:
    with NETCDF_LIBRARY, open_netcdf(file) as root:
        if root.data_model.startswith("NETCDF3"):
            _check_whole(file, root)
        groups = {group.path: xr.backends.NetCDF4DataStore(group, lock=False) for group in _groups(root)}
        return _read_group(list(groups), lambda path: xr.open_dataset(groups[path], **_UNDECODED), choices)


def read_xarray(source: xr.Dataset | xr.DataArray, choices: LoadChoices) -> Table:
    with NETCDF_LIBRARY:  # its values may still be in a file, while a run is being saved
        return read_dataset(source, choices)


def _refuse_outside_references(file: File) -> None:
    """HDF5 can take its values from other files by path, which would let an upload read the server's."""
    import h5py

    def points_outside(name: str, link: Any) -> bool | None:
        node = root[name] if isinstance(link, h5py.HardLink) else None
        has_outside_values = isinstance(node, h5py.Dataset) and (node.external or node.is_virtual)
        return True if has_outside_values or isinstance(link, h5py.ExternalLink) else None

    with file.open() as stream, h5py.File(stream, "r") as root:
        if root.visititems_links(points_outside):
            raise DataError("The file takes values from other files. Save a copy that holds all of its data.")


def _groups(group: Any) -> list[Any]:
    return [group, *(inner for child in group.groups.values() for inner in _groups(child))]


def _check_whole(file: File, root: Any) -> None:
    """The NetCDF library reads the missing end of a classic file as zeros. SciPy's reader notices it."""
    from scipy.io import netcdf_file

    if sum(variable.size * variable.dtype.itemsize for variable in root.variables.values()) > file.size:
        raise EOFError("it is shorter than its header says")
    if root.data_model == "NETCDF3_64BIT_DATA":
        return  # SciPy cannot read this rare form
    with file.open() as stream, warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        try:
            netcdf_file(stream, mmap=isinstance(file.content, Path)).close()
        except (ValueError, TypeError, IndexError) as problem:
            raise EOFError("it is shorter than its header says") from problem


def read_zarr_folder(path: Path, choices: LoadChoices) -> Table:
    found = (
        Path(folder, name) for folder, _, names in os.walk(path) for name in names if name in ZARR_METADATA
    )
    _refuse_pickles(each.read_bytes() for each in found)
    return _read_zarr(path.resolve(), choices)


def read_zarr_zip(archive: zipfile.ZipFile, choices: LoadChoices) -> Table:
    from zarr.buffer import cpu
    from zarr.storage import MemoryStore

    metadata = [name for name in archive.namelist() if PurePosixPath(name).name in ZARR_METADATA]
    _refuse_pickles(map(archive.read, metadata))
    top = min(metadata, key=lambda name: name.count("/"))
    folder = top.removesuffix(PurePosixPath(top).name)
    contents = {
        name.removeprefix(folder): cpu.Buffer.from_bytes(archive.read(name))
        for name in archive.namelist()
        if name.startswith(folder) and not name.endswith("/")
    }
    return _read_zarr(MemoryStore(contents, read_only=True), choices)


def _refuse_pickles(metadata: Iterable[bytes]) -> None:
    def check(entry: dict[str, Any]) -> dict[str, Any]:
        if "pickle" in (str(entry.get("id")), str(entry.get("name")).removeprefix("numcodecs.")):
            raise DataError(
                "The store holds pickled Python objects, which are never opened because they can run code. "
                "Save it with numbers only."
            )
        return entry

    for document in metadata:
        json.loads(document, object_hook=check)


def _read_zarr(store: Any, choices: LoadChoices) -> Table:
    """A group whose arrays name their dimensions is a dataset. Other arrays are read like an npz file's."""
    import zarr

    root = zarr.open(store, mode="r")
    members = [("value", root)] if isinstance(root, zarr.Array) else sorted(root.members(max_depth=None))
    arrays = {path: node for path, node in members if isinstance(node, zarr.Array)}
    if not arrays:
        raise DataError("The store holds no arrays. Check that it is the right one.")
    for array in arrays.values():
        limits.check_unpacked(math.prod(array.shards or array.chunks) * array.dtype.itemsize)
    if isinstance(root, zarr.Array) or not all(map(_names_its_dimensions, arrays.values())):
        limits.check_shape(sum(array.size for array in arrays.values()), 1)
        limits.check_unpacked(sum(array.nbytes for array in arrays.values()))
        return read_arrays({path: np.asarray(array[...]) for path, array in arrays.items()}, choices)

    def open_group(path: str) -> xr.Dataset:
        return xr.open_dataset(
            store, engine="zarr", group=path, consolidated=False, chunks=None, **_UNDECODED
        )

    return _read_group(
        list(dict.fromkeys("/" + path.rpartition("/")[0] for path in arrays)), open_group, choices
    )


def _names_its_dimensions(array: Any) -> bool:
    return bool(
        not array.ndim
        or array.attrs.get("_ARRAY_DIMENSIONS")
        or getattr(array.metadata, "dimension_names", None)
    )


def _read_group(paths: list[str], open_group: Callable[[str], xr.Dataset], choices: LoadChoices) -> Table:
    """The chosen group, or else the first that has variables. Groups are offered as sheets."""
    datasets = {path: open_group(path) for path in paths}
    offered = [path for path, dataset in datasets.items() if dataset.data_vars] or paths[:1]
    path = find_part("/" + choices.sheet.strip("/"), offered, "group") if choices.sheet else offered[0]
    dataset = datasets[path]
    for parent in map(str, PurePosixPath(path).parents):  # a group inherits the coordinates above it
        above = datasets[parent].variables if parent in datasets else {}
        inherited = {dim: above[dim] for dim in dataset.dims if dim in above and dim not in dataset.variables}
        dataset = dataset.assign_coords(inherited)
    table = read_dataset(dataset, choices)
    if len(offered) == 1 and not choices.sheet:
        return table
    return replace(table, sheets=tuple(offered), sheet=path).noting(f"Read the group {path!r}.")
