"""A file on disk or in memory, and what format its first bytes show it to be."""

import io
import re
import zipfile
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from fifagp_explore.data import limits
from fifagp_explore.data.readers.foreign import refuse_foreign
from fifagp_explore.errors import DataError

TEXT, WORKBOOK, PARQUET, NETCDF = "text", "an Excel workbook", "a Parquet file", "a NetCDF file"
NPY, NPZ, ZIP, ZARR = "an npy array", "an npz archive", "a zip archive", "a Zarr store"
GZIP, BZIP2, XZ = "a gzip archive", "a bzip2 archive", "an xz archive"
TIFF, SURFER, SHAPEFILE = "a TIFF", "a binary Surfer grid", "a shapefile"
GEOPACKAGE, JSON = "a GeoPackage", "JSON"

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
    TIFF: (".tif", ".tiff"),
    SHAPEFILE: (".shp",),
    GEOPACKAGE: (".gpkg",),
}
_RENAMED = SUFFIXES | {SURFER: (".grd",)}  # NetCDF files and text have this suffix too
RECORD_SEPARATOR = b"\x1e"  # before each text of a JSON sequence (RFC 8142)
JSON_START = rb'(\xef\xbb\xbf)?\x1e?(\s*(//|#|```).*\n)*\s*(\{\s*"|\[\s*[\[{])'
_SIGNATURES = {
    rb"PK(\x03\x04|\x05\x06)": ZIP,
    rb"\x1f\x8b": GZIP,
    rb"BZh\d1AY": BZIP2,
    rb"\xfd7zXZ": XZ,
    rb"PAR1[\x00-\x1f]": PARQUET,
    rb"CDF[\x01\x02\x05]|\x89HDF": NETCDF,
    rb"\x93NUMPY": NPY,
    rb"\xd0\xcf\x11\xe0": WORKBOOK,
    rb"II[*+]\x00|MM\x00[*+]": TIFF,
    rb"DSBB|DSRB\x04\x00": SURFER,
    rb"\x00\x00\x27\x0a": SHAPEFILE,
    rb"SQLite format 3\x00": GEOPACKAGE,
    JSON_START: JSON,
}


@dataclass(frozen=True)
class File:
    """`name` is only ever shown, so an upload cannot lead to a path on the server.

    `archive` is the zip that it came out of, if it did and that is still open.
    """

    name: str
    content: bytes | Path
    archive: zipfile.ZipFile | None = None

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

    def beside(self, suffix: str) -> bytes | None:
        """The file with this suffix and the same stem, in the same folder or zip. An upload has none."""
        if self.archive is not None:
            wanted = (self.name.removesuffix(PurePosixPath(self.name).suffix) + suffix).lower()
            member = next((name for name in self.archive.namelist() if name.lower() == wanted), None)
            return self.archive.read(member) if member else None
        if isinstance(self.content, bytes):
            return None
        paths = (self.content.with_suffix(each) for each in (suffix, suffix.upper()))
        return next((File(path.name, path).read() for path in paths if path.is_file()), None)


def signature(file: File) -> str:
    """The format that the content starts like. Workbooks and npz files are zip archives here."""
    with file.open() as stream:
        start = stream.read(1024)
    if not start:
        raise DataError(f"{file.name!r} is empty. Download or export it again.")
    refuse_foreign(file.name, start)
    return next((name for pattern, name in _SIGNATURES.items() if re.match(pattern, start)), TEXT)


def check_label(file: File, found: str) -> None:
    """Refuse a file whose name promises another format: one of the two is a mistake."""
    promised = next((name for name, suffixes in SUFFIXES.items() if file.suffix in suffixes), found)
    if found in (promised, JSON) or (promised == ZIP and found in (ZARR, NPZ)):
        return
    remedy = f"If it is the right file, rename it to end in {_RENAMED.get(found, ('.zip',))[0]}."
    content = "is not one: it is text or damaged" if found == TEXT else f"is {found}"
    raise DataError(f"{file.name!r} is named as {promised} but {content}. {remedy}")
