"""ESRI ASCII grids: a few lines that place the grid, then its rows from north to south."""

import re

import numpy as np

from fifagp_explore.data import limits
from fifagp_explore.data.phrases import counted
from fifagp_explore.data.table import Column, Table
from fifagp_explore.data.wide import grid_table
from fifagp_explore.errors import DataError

_KEYS = rb"ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value"
_ENTRY = re.compile(rb"\s*(" + _KEYS + rb")[ \t]+(\S+)[ \t]*\n", re.IGNORECASE)


def is_esri(content: bytes) -> bool:
    return bool(re.match(rb"\s*n(cols|rows)[ \t]+\d", content[:200], re.IGNORECASE))


def read_esri(content: bytes) -> Table:
    """One row a cell, placed at the cell's centre."""
    header, offset = {}, 0
    try:
        while entry := _ENTRY.match(content, offset):
            header[entry[1].decode().lower()] = float(entry[2].replace(b",", b"."))
            offset = entry.end()
        if not np.isfinite([value for key, value in header.items() if key != "nodata_value"]).all():
            raise ValueError("its position is not finite")
        height, width = int(header["nrows"]), int(header["ncols"])
        limits.check_shape(height * width, 3, "Save a smaller or coarser grid.")
        east, north = _centres(header, "x", width), _centres(header, "y", height)[::-1]
        cells = content[offset:]
        if re.search(rb"\d,\d+,\d", cells):
            raise ValueError("its cells are not separated by spaces")
        values = np.fromstring(cells.replace(b",", b"."), sep=" ")
    except KeyError as absent:
        raise DataError(f"The ESRI grid's header has no {absent}. Export the grid again.") from absent
    except DataError:
        raise
    except (ValueError, OverflowError) as problem:
        raise DataError(
            "The ESRI grid holds something other than numbers and spaces. Export it again."
        ) from problem
    if len(values) != height * width or not len(values):
        raise DataError(
            f"The ESRI grid's header promises {height:,} by {width:,} cells, but there are {len(values):,} "
            "values: the file is cut short or damaged. Download or export it again."
        )
    notes = [f"Read as an ESRI grid of {height:,} by {width:,} cells; 'x' and 'y' are their centres."]
    fill = header.get("nodata_value", np.nan)
    # Programs round a fill such as -3.4028235e38 differently in the header and the cells.
    is_fill = np.isclose(values, fill, rtol=1e-6 if abs(fill) > 1e30 else 0, atol=0)
    if is_fill.any():
        notes.append(f"The header marks {fill:g} as no data ({counted(int(is_fill.sum()), 'cell')}).")
    value = Column("value", "number", np.where(is_fill, np.nan, values))
    y, x, value = grid_table(Column("y", "number", north), Column("x", "number", east), value)
    return Table((x, y, value), tuple(notes), x=("x", "y"), y="value")


def _centres(header: dict[str, float], axis: str, count: int) -> np.ndarray:
    size = header[f"d{axis}"] if f"d{axis}" in header else header["cellsize"]
    first = header[f"{axis}llcenter"] if f"{axis}llcenter" in header else header[f"{axis}llcorner"] + size / 2
    return first + size * np.arange(count)
