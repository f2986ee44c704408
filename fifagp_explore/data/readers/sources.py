"""Hand any source to the reader of its format. Each library is imported when it is first needed."""

import os
import re
import sys
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.dataset import Data
from fifagp_explore.data.phrases import listed
from fifagp_explore.data.readers import archives, files, frames, npy
from fifagp_explore.data.readers.encoding import to_utf8, without_nuls
from fifagp_explore.data.readers.files import File
from fifagp_explore.data.readers.geoeas import geoeas_header, read_geoeas
from fifagp_explore.data.readers.geojson import read_geojson
from fifagp_explore.data.readers.regular import read_regular
from fifagp_explore.data.readers.text import read_text
from fifagp_explore.data.readers.text_grids import is_text_grid, read_text_grid
from fifagp_explore.data.table import Table
from fifagp_explore.errors import DataError, Message, set_to

MOST_NESTING = 3


def read_source(source: Any, choices: LoadChoices) -> Table:
    if isinstance(source, str | os.PathLike):
        source = local_file(source)
    if isinstance(source, File):
        return _read_file(source, choices, MOST_NESTING)
    if isinstance(source, Data):
        return frames.read_data(source)
    if isinstance(source, pd.Series):
        source = source.to_frame("value" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        return frames.read_frame(source, choices)
    if isinstance(source, np.ndarray):
        return frames.read_array(source, choices)
    xarray = sys.modules.get("xarray")
    if xarray and isinstance(source, xarray.Dataset | xarray.DataArray):
        from fifagp_explore.data.readers.stores import read_xarray

        return read_xarray(source, choices)
    raise DataError(
        f"A {type(source).__name__} cannot be read. Give a path, a DataFrame or an xarray object."
    )


def local_file(name: str | os.PathLike[str]) -> File:
    if re.match(r"[a-zA-Z][\w+.-]+://", os.fspath(name)):
        raise DataError(f"{os.fspath(name)!r} is a URL, and only local files are read. Download it first.")
    path = Path(os.path.expanduser(name))
    if not os.path.exists(path):
        raise DataError(f"There is no file {os.fspath(name)[:300]!r}. Check the name and the folder.")
    if path.is_dir() or path.is_file():
        return File(path.name or str(path), path)
    raise DataError(f"{os.fspath(name)!r} is a pipe or a device. Save its data to a file first.")


def _read_file(file: File, choices: LoadChoices, nesting: int) -> Table:
    kind = "a file"
    try:
        if isinstance(file.content, Path) and file.content.is_dir():
            kind = files.ZARR
            return _read_folder(file.content, choices)
        kind = files.signature(file)
        if kind in (files.ZIP, *archives.OPENERS) and nesting == 0:
            raise DataError("The archive holds archives within archives. Unpack it, and open the data file.")
        if kind != files.ZIP:
            files.check_label(file, kind)
            return _read_format(file, kind, choices, nesting)
        with file.open() as stream, zipfile.ZipFile(stream) as archive:
            kind = archives.zip_format(archive)
            files.check_label(file, kind)
            if kind == files.WORKBOOK:
                return _read_format(file, kind, choices, nesting)
            return _read_zip(archive, kind, choices, nesting)
    except DataError:
        raise
    except PermissionError as problem:
        raise DataError(
            f"{file.name!r} may not be read. Close other programs, or check its permissions."
        ) from problem
    except Exception as problem:
        # The libraries report damage with a dozen types of exception, and several of their own.
        if kind == files.TEXT:
            raise
        told = problem.__cause__ if kind in (files.TIFF, files.SURFER) and problem.__cause__ else problem
        cause = str(getattr(told, "strerror", None) or told).strip().partition("\n")[0]
        cause = re.sub(r"'?(/vsimem/\S+|[-0-9a-f]{36}\S*) ?", "", cause)[:150].rstrip(
            "."
        )  # GDAL's name for it
        raise DataError(
            f"{file.name!r} starts like {kind} but cannot be read ({cause}). "
            "It is probably cut short or damaged: download or save it again."
        ) from problem


def _read_folder(path: Path, choices: LoadChoices) -> Table:
    if not any((path / name).exists() for name in archives.ZARR_METADATA):
        raise DataError(f"{str(path)!r} is a folder, and not a Zarr store. Choose a file in it.")
    from fifagp_explore.data.readers.stores import read_zarr_folder

    return read_zarr_folder(path, choices)


def _read_format(file: File, kind: str, choices: LoadChoices, nesting: int) -> Table:
    if kind in archives.OPENERS:
        return _read_file(archives.decompress(file, kind), choices, nesting - 1)
    if kind == files.WORKBOOK:
        from fifagp_explore.data.readers.workbook import read_workbook

        return read_workbook(file, choices)
    if kind == files.NETCDF:
        from fifagp_explore.data.readers.stores import read_netcdf

        return read_netcdf(file, choices)
    if kind in (files.PARQUET, files.NPY):
        with file.open() as stream:
            if kind == files.PARQUET:
                return frames.read_parquet(stream, choices)
            return frames.read_array(npy.load_array(stream), choices)
    if kind in (files.TIFF, files.SURFER):
        from fifagp_explore.data.readers.rasters import read_raster

        return read_raster(file, choices)
    if kind == files.SHAPEFILE:
        from fifagp_explore.data.readers.shapefiles import read_shapefile

        return read_shapefile(file, choices)
    if kind == files.GEOPACKAGE:
        from fifagp_explore.data.readers.geopackage import read_geopackage

        return read_geopackage(file, choices)
    return _read_any_text(file, kind, choices)


def _read_any_text(file: File, kind: str, choices: LoadChoices) -> Table:
    if kind == files.TEXT and (table := read_regular(file, choices)):
        return table
    content = file.read()
    if kind == files.JSON:
        content = content.replace(files.RECORD_SEPARATOR, b"")
    content, notes = to_utf8(content, choices.encoding)
    content, repairs = without_nuls(content)
    if not content or content.isspace():
        raise DataError(f"{file.name!r} is empty. Download or export it again.")
    if re.match(files.JSON_START, content[:1024]):
        table = read_geojson(file.name, content, choices, is_code_page_assumed=bool(notes))
    elif is_text_grid(content):
        table = read_text_grid(content)
    elif header := geoeas_header(content):
        table = read_geoeas(content, header, choices)
    else:
        table = read_text(content, choices)
    table = table.noting(*repairs)
    return replace(table, questions=("encoding",)).noting(*notes) if notes or choices.encoding else table


def _read_zip(archive: zipfile.ZipFile, kind: str, choices: LoadChoices, nesting: int) -> Table:
    if kind == files.NPZ:
        return npy.read_npz(archive, choices)
    if kind == files.ZARR:
        from fifagp_explore.data.readers.stores import read_zarr_zip

        return read_zarr_zip(archive, choices)
    members = archives.data_members(archive)
    if len(members) == 1 and choices.sheet != members[0]:
        return _read_file(File(members[0], archive.read(members[0]), archive), choices, nesting - 1)
    member = archives.find_part(choices.sheet, members, "file") if choices.sheet else members[0]
    try:
        table = _read_file(
            File(member, archive.read(member), archive), replace(choices, sheet=None), nesting - 1
        )
    except DataError as problem:
        table = Table(problem=Message(f"In {member!r}: ", problem))
    table = replace(table, sheets=tuple(members), sheet=member, sheet_noun="file")
    if choices.sheet:
        return table
    return table.noting(
        f"Read the archive's largest file, {member!r}. For {listed(members[1:])}, " + set_to("sheet") + "."
    )
