"""Compressed files, unpacked in memory and never past the limit."""

import bz2
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any

from fifagp_explore.data import limits
from fifagp_explore.data.phrases import listed, quoted
from fifagp_explore.data.readers import files
from fifagp_explore.data.readers.files import File
from fifagp_explore.data.table import folded
from fifagp_explore.errors import DataError

OPENERS: dict[str, Callable[..., Any]] = {files.GZIP: gzip.open, files.BZIP2: bz2.open, files.XZ: lzma.open}
ZARR_METADATA = ("zarr.json", ".zgroup", ".zarray", ".zmetadata")
_BLOCK_BYTES = 1 << 24
_NOT_DATA = re.compile(
    r"(^|/)(__MACOSX|\.|(read_?me|licen[cs]e|metadata))"
    r"|\.(pdf|md|html?|xml|prj|shx|sb[nx]|cpg|qix|qpj|qmd|tfw|ovr)$",
    re.I,
)


def decompress(file: File, kind: str) -> File:
    blocks, size = [], 0
    with file.open() as packed, OPENERS[kind](packed) as stream:
        while block := stream.read(_BLOCK_BYTES):
            limits.check_unpacked(size := size + len(block))
            blocks.append(block)
    name = file.name[: -len(file.suffix)] if file.suffix in files.SUFFIXES[kind] else file.name
    return File(name, b"".join(blocks))


def zip_format(archive: zipfile.ZipFile) -> str:
    # zipfile stops at each member's stated size, so the sum bounds what can come out.
    limits.check_unpacked(sum(member.file_size for member in archive.infolist()))
    if any(member.flag_bits & 1 for member in archive.infolist()):
        raise DataError("The archive is locked with a password. Unpack it, and open the file inside.")
    members = archive.namelist()
    if "xl/workbook.xml" in members:
        return files.WORKBOOK
    if "[Content_Types].xml" in members or "mimetype" in members:
        raise DataError("The file is an office document, but not an xlsx workbook. Save it as xlsx or CSV.")
    if any(PurePosixPath(member).name in ZARR_METADATA for member in members):
        return files.ZARR
    return files.NPZ if members and all(member.endswith(".npy") for member in members) else files.ZIP


def data_members(archive: zipfile.ZipFile) -> list[str]:
    """The files that may hold data, largest first."""
    members = sorted(archive.infolist(), key=lambda member: -member.file_size)
    names = [m.filename for m in members if not m.is_dir() and not _NOT_DATA.search(m.filename)]
    shapes = {name[:-4].lower() for name in names if name.lower().endswith(".shp")}
    names = [name for name in names if not (name.lower().endswith(".dbf") and name[:-4].lower() in shapes)]
    names = [
        name for name in names if not name.lower().endswith(".json")
    ] or names  # often just a description
    if not names:
        raise DataError("The archive holds no data file. Check that it is the right one.")
    return names


def find_part(wanted: str, parts: list[str], noun: str) -> str:
    """The sheet, file or array that the user named."""
    for part in parts:
        if part == wanted:
            return part
    for part in parts:
        if folded(wanted) in (folded(part), folded(PurePosixPath(part).name)):
            return part
    raise DataError(f"There is no {noun} called {quoted(wanted)}. Choose from {listed(parts)}.")
