"""Grids in text, ESRI's and Surfer's: a few lines that place the grid, and then its cells."""

import re

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import limits
from fifagp_explore.data.dataset import Raster
from fifagp_explore.data.phrases import counted
from fifagp_explore.data.readers.maps import place_columns
from fifagp_explore.data.table import Column, Table
from fifagp_explore.errors import DataError

SURFER_BLANK = 1.70141e38
_KEYS = rb"ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value"
_ENTRY = re.compile(rb"\s*(" + _KEYS + rb")[ \t]+(\S+)[ \t]*\n", re.IGNORECASE)
_IN_NUMBERS = b"0123456789+-.,eE \t\r\n\f\v" + b"nan infinity NAN INFINITY"
_SMALLER = "Save a smaller or coarser grid."


def is_text_grid(content: bytes) -> bool:
    return bool(re.match(rb"\s*(?i:n(cols|rows))[ \t]+\d|\s*\"?DSAA\b", content[:200]))


def read_text_grid(content: bytes) -> Table:
    """One row a cell, placed at the cell's centre."""
    is_surfer = b"DSAA" in content[:200]
    kind = "Surfer" if is_surfer else "ESRI"
    try:
        raster, east, north, offset, fill = (_surfer_header if is_surfer else _esri_header)(content)
        values = _numbers(content[offset:])
    except KeyError as absent:
        raise DataError(f"The {kind} grid's header has no {absent}. Export the grid again.") from absent
    except DataError:
        raise
    except (ValueError, OverflowError) as problem:
        raise DataError(
            f"The {kind} grid holds something other than numbers and spaces. Export it again."
        ) from problem
    size = f"{raster.height:,} by {raster.width:,} cells"
    if len(values) != raster.height * raster.width or not len(values):
        raise DataError(
            f"The {kind} grid's header promises {size}, but there are {len(values):,} "
            "values: the file is cut short or damaged. Download or export it again."
        )
    notes = [f"Read as {'a' if is_surfer else 'an'} {kind} grid of {size}; 'x' and 'y' are their centres."]
    # Programs round a fill such as -3.4028235e38 differently in the header and the cells.
    is_fill = np.isclose(values, fill, rtol=1e-6 if abs(fill) > 1e30 else 0, atol=0)
    if is_surfer:
        is_fill = values >= 0.9999 * fill
    if is_fill.any():
        marker = "Surfer" if is_surfer else "The header"
        notes.append(f"{marker} marks {fill:g} as no data ({counted(int(is_fill.sum()), 'cell')}).")
    x, y = place_columns(np.tile(east, len(north)), np.repeat(north, len(east)), raster=raster)
    value = Column("value", "number", np.where(is_fill, np.nan, values))
    return Table((x, y, value), tuple(notes), x=("x", "y"), y="value")


def _numbers(text: bytes) -> Floats:
    # Before NumPy 2.3, a stray letter ends the reading with no error.
    if re.search(rb"\d,\d+,\d", text) or text.translate(None, _IN_NUMBERS):
        raise ValueError("its cells are not numbers separated by spaces")
    return np.fromstring(text.replace(b",", b"."), sep=" ")


def _esri_header(content: bytes) -> tuple[Raster, Floats, Floats, int, float]:
    """The cells, their centres along each side in the file's order, where the values start, and the fill."""
    header, offset = {}, 0
    while entry := _ENTRY.match(content, offset):
        header[entry[1].decode().lower()] = float(entry[2].replace(b",", b"."))
        offset = entry.end()
    if not np.isfinite([value for key, value in header.items() if key != "nodata_value"]).all():
        raise ValueError("its position is not finite")
    height, width = _checked_shape(header["nrows"], header["ncols"])
    across, up = (header[step] if step in header else header["cellsize"] for step in ("dx", "dy"))
    west, south = (
        header[f"{axis}llcenter"] if f"{axis}llcenter" in header else header[f"{axis}llcorner"] + step / 2
        for axis, step in (("x", across), ("y", up))
    )
    east, north = west + across * np.arange(float(width)), south + up * np.arange(float(height))
    return (
        Raster.around(west, south, across, up, height, width),
        east,
        north[::-1],
        offset,
        header.get("nodata_value", np.nan),
    )


def _surfer_header(content: bytes) -> tuple[Raster, Floats, Floats, int, float]:
    """As for ESRI. The header gives the first and last nodes, and the rows run from south to north."""
    header = re.match(rb"\s*DSAA((?:\s+\S+){8})", content)
    if header is None or not np.isfinite(numbers := _numbers(header[1])).all():
        raise ValueError("its header is incomplete")
    columns, rows, west, east, south, north, _, _ = numbers.tolist()
    height, width = _checked_shape(rows, columns)
    across, up = (east - west) / max(width - 1, 1), (north - south) / max(height - 1, 1)
    raster = Raster.around(west, south, across, up, height, width)
    return (
        raster,
        np.linspace(west, east, width),
        np.linspace(south, north, height),
        header.end(),
        SURFER_BLANK,
    )


def _checked_shape(rows: float, columns: float) -> tuple[int, int]:
    if min(rows, columns) < 1:
        raise DataError("The grid's header gives it no cells. Export the grid again.")
    limits.check_shape(int(rows) * int(columns), 3, _SMALLER)
    return int(rows), int(columns)
