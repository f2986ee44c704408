"""A file on disk or in memory, and what format its first bytes show it to be."""

import io
import re
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from fifagp_explore.data import limits
from fifagp_explore.errors import DataError

TEXT, WORKBOOK, PARQUET, NETCDF = "text", "an Excel workbook", "a Parquet file", "a NetCDF file"
NPY, NPZ, ZIP, ZARR = "an npy array", "an npz archive", "a zip archive", "a Zarr store"
GZIP, BZIP2, XZ = "a gzip archive", "a bzip2 archive", "an xz archive"

SUFFIXES = {
    TEXT: (".csv", ".tsv", ".txt", ".asc", ".tab"),
    WORKBOOK: (".xlsx", ".xlsm", ".xls"),
    PARQUET: (".parquet", ".pq"),
    NETCDF: (".nc", ".nc4", ".cdf"),
    NPY: (".npy",),
    NPZ: (".npz",),
    ZIP: (".zip",),
    GZIP: (".gz",),
    BZIP2: (".bz2",),
    XZ: (".xz",),
}
_SIGNATURES = {
    rb"PK(\x03\x04|\x05\x06)": ZIP,
    rb"\x1f\x8b": GZIP,
    rb"BZh\d1AY": BZIP2,
    rb"\xfd7zXZ": XZ,
    rb"PAR1[\x00-\x1f]": PARQUET,
    rb"CDF[\x01\x02\x05]|\x89HDF": NETCDF,
    rb"\x93NUMPY": NPY,
    rb"\xd0\xcf\x11\xe0": WORKBOOK,
}
_FOREIGN = {
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*": "an image",
    rb"\x80[\x02-\x05]": "a Python pickle, which is never opened because it can run code",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|head|body|table|\?xml)": "a web page or XML, not data",
    rb'(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*[\[{])': "JSON",
    rb"version https://git-lfs": "a Git LFS pointer, not the file that it stands for",
    rb"(?s).{257}ustar[\x00 ]": "a tar archive",
}


@dataclass(frozen=True)
class File:
    """`name` is only ever shown, so an upload cannot lead to a path on the server."""

    name: str
    content: bytes | Path

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    @property
    def size(self) -> int:
        return len(self.content) if isinstance(self.content, bytes) else self.content.stat().st_size

    def open(self) -> io.BytesIO | io.BufferedReader:
        return io.BytesIO(self.content) if isinstance(self.content, bytes) else self.content.open("rb")

    def read(self) -> bytes:
        limits.check_unpacked(self.size)
        return self.content if isinstance(self.content, bytes) else self.content.read_bytes()


def signature(file: File) -> str:
    """The format that the content starts like. Workbooks and npz files are zip archives here."""
    with file.open() as stream:
        start = stream.read(1024)
    if not start:
        raise DataError(f"{file.name!r} is empty. Download or export it again.")
    for pattern, what in _FOREIGN.items():
        if re.match(pattern, start):
            raise DataError(f"{file.name!r} is {what}. Give the data as CSV, xlsx, Parquet or NetCDF.")
    return next((name for pattern, name in _SIGNATURES.items() if re.match(pattern, start)), TEXT)


def check_label(file: File, found: str) -> None:
    """Refuse a file whose name promises another format: one of the two is a mistake."""
    promised = next((name for name, suffixes in SUFFIXES.items() if file.suffix in suffixes), found)
    if promised == found or (promised == ZIP and found in (ZARR, NPZ)):
        return
    remedy = f"If it is the right file, rename it to end in {SUFFIXES.get(found, SUFFIXES[ZIP])[0]}."
    content = "is not one: it is text or damaged" if found == TEXT else f"is {found}"
    raise DataError(f"{file.name!r} is named as {promised} but {content}. {remedy}")
