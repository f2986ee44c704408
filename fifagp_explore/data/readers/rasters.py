"""GeoTIFFs and Surfer's binary grids, through rasterio. GDAL is only ever given the one driver that fits."""

import math
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import rasterio
from rasterio.windows import Window

from fifagp_explore.data import limits
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.dataset import Raster
from fifagp_explore.data.phrases import counted, listed
from fifagp_explore.data.ranges import in_range
from fifagp_explore.data.readers.archives import find_part
from fifagp_explore.data.readers.files import File
from fifagp_explore.data.readers.maps import parse_wkt, place_columns
from fifagp_explore.data.table import Column, Table, distinct_names, folded
from fifagp_explore.errors import DataError, Message, set_to, via

FULL_SIZE = "full size"
COMFORTABLE_CELLS = 4_000_000  # of an overview that is chosen for the user
_DRIVERS = {b"II": "GTiff", b"MM": "GTiff", b"DSBB": "GSBG", b"DSRB": "GS7BG"}
_CACHE_BYTES = 64_000_000
_CONTROL_MISS = 0.5  # in cells: a control point then still falls in its own cell
_READ_LESS = "Read a window of it" + via("within", form="{name: (least, greatest)}") + "."


def read_raster(file: File, choices: LoadChoices) -> Table:
    """One row a cell, at its centre. Bands are offered as variables, and overviews as sheets."""
    with _opened(file) as source:
        levels = {f"overview 1:{step}": level for level, step in enumerate(source.overviews(1))}
        sheets, notes = (FULL_SIZE, *levels) if levels else (), []
        sheet = find_part(choices.sheet, list(sheets), "overview") if choices.sheet and levels else FULL_SIZE
        has_window = any(bounds != (None, None) for bounds in choices.within.values())
        if levels and not (choices.sheet or has_window) and 3 * source.width * source.height > limits.CELLS:
            cells = [source.width * source.height / step**2 for step in source.overviews(1)]
            sheet = next(
                (name for name, n in zip(levels, cells, strict=True) if n <= COMFORTABLE_CELLS), sheets[-1]
            )
            notes.append(
                f"The {source.height:,} by {source.width:,} cells are too many, so {sheet} was read. "
                "For another, " + set_to("sheet") + ". For full detail: " + _READ_LESS
            )
        # GDAL gives an overview none of the full image's names, units, scales and offsets.
        with _opened(file, **({"overview_level": levels[sheet]} if sheet in levels else {})) as level:
            table = _read_bands(level, source, choices)
    return replace(table, sheets=sheets, sheet=sheet if levels else None).noting(*notes)


@contextmanager
def _opened(file: File, **options: Any) -> Iterator[Any]:
    with file.open() as stream:
        start = stream.read(4)
    driver = _DRIVERS.get(start) or _DRIVERS[start[:2]]
    settings: dict[str, Any] = {"GDAL_CACHEMAX": _CACHE_BYTES}
    with ExitStack() as stack:
        stack.enter_context(
            warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning)
        )
        if isinstance(file.content, bytes):  # an upload has no neighbours, such as a world file
            stack.enter_context(rasterio.Env(**settings, GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"))
            source = stack.enter_context(rasterio.MemoryFile(file.content)).open(driver=driver, **options)
        else:
            stack.enter_context(rasterio.Env(**settings))
            source = rasterio.open(file.content.resolve(), driver=driver, **options)
        stack.enter_context(source)
        # GDAL would open this path or URL, with any driver, when first asked about overviews or masks.
        if any(key.upper() == "OVERVIEW_FILE" for key in source.tags(ns="OVERVIEWS")):
            raise DataError("The file takes values from other files. Save a copy that holds all of its data.")
        yield source


def _read_bands(source: Any, full: Any, choices: LoadChoices) -> Table:
    """The cells of `source`, which is the image `full` or one of its overviews."""
    limits.check_shape(max(source.shape), 1)
    limits.check_shape(1, source.count)
    bands = _bands(full)
    table = Table(variables=tuple(band.name for band in bands))
    try:
        response = Table(tuple(bands)).find(choices.y) if choices.y else bands[0]
        table = replace(table, y=response.name)
        asked = {folded(name) for name in choices.named}
        wanted = [
            band for band in bands if band is response or asked & set(map(folded, (band.name, *band.aliases)))
        ]
        transform, system, placing = _placement(source, full)
        crs = parse_wkt(system.to_wkt()) if system else None
        whole = Raster(transform, source.height, source.width)
        is_placed = not (full.transform.is_identity and transform == tuple(source.transform)[:6])
        # Until the window is known, the edges stand for the table: they show what there is to choose from.
        table = replace(table, columns=_corners(whole, crs, is_placed))
        window = _window(whole, crs, is_placed, choices)
        _check_size(source, window, len(wanted))
        a, b, _, d, e, _ = whole.transform
        west, top = whole.centres(window.row_off - 0.5, window.col_off - 0.5)
        raster = Raster((a, b, float(west), d, e, float(top)), window.height, window.width)
        east, north = raster.centres(np.arange(raster.height)[:, None], np.arange(raster.width))
        axes = _axes(east.ravel(), north.ravel(), crs, raster, is_placed)
        values = [_filled(source, full, bands.index(band) + 1, band, window) for band in wanted]
    except DataError as problem:
        return replace(table, problem=Message(problem))
    kind = "a GeoTIFF" if source.driver == "GTiff" else "a Surfer grid"
    notes = [f"Read as {kind} of {whole.height:,} by {whole.width:,} cells, each placed at its centre."]
    if not is_placed:
        placing = placing or "The image does not say where it lies."
        notes = [f"{placing} So the inputs are its rows and columns, counted from 1."]
    elif placing:
        notes.append(placing)
    if raster != whole:
        notes.append(f"Read a window of {raster.height:,} by {raster.width:,} cells.")
    if not choices.y and len(bands) > 1:
        notes.append(f"Guessed the response: {response.name!r}, of {listed(table.variables)}.")
    return replace(table, columns=(*axes, *values), notes=tuple(notes), x=tuple(axis.name for axis in axes))


def _placement(source: Any, full: Any) -> tuple[tuple[float, ...], Any, str]:
    """The transform and the reference system, and a sentence if the file places its cells in another way."""
    stated, (points, system) = tuple(source.transform)[:6], full.gcps
    if not full.transform.is_identity or not (points or full.rpcs):
        return stated, full.crs, ""
    warp = "Warp it to a grid first, with gdalwarp, to have positions."
    if not points:
        return stated, None, f"The image is placed by a camera model (RPCs), which is not applied. {warp}"
    cells = np.array([(point.col, point.row, 1) for point in points])
    positions = np.array([(point.x, point.y) for point in points])
    fitted, _, rank, _ = np.linalg.lstsq(cells, positions, rcond=None)
    control = f"The image is placed by {counted(len(points), 'control point')}"
    if rank < 3 or np.linalg.matrix_rank(fitted[:2]) < 2:
        return stated, None, f"{control}, which are too few or in one line."
    miss = np.abs((cells @ fitted - positions) @ np.linalg.inv(fitted[:2])).max()
    if miss > _CONTROL_MISS:
        return stated, None, f"{control}, which no even grid fits: one is {miss:.3g} cells off. {warp}"
    fitted[:2][np.abs(fitted[:2]) < 1e-9 * np.abs(fitted[:2]).max()] = 0  # rounding must not slant the grid
    fitted[:2] *= [[full.width / source.width], [full.height / source.height]]
    return tuple(fitted.T.ravel().tolist()), system, f"{control}, which an even grid fits to half a cell."


def _bands(source: Any) -> list[Column]:
    """Each band's names and units, with no values yet."""
    numbered = [f"band_{number}" for number in source.indexes]
    unnamed = numbered if source.count > 1 else ["value"]
    labels = [(given or "").strip() or name for given, name in zip(source.descriptions, unnamed, strict=True)]
    labels = [
        name if folded(label) in ("x", "y", "longitude", "latitude") else label
        for label, name in zip(labels, unnamed, strict=True)
    ]
    return [
        Column(
            name,
            "number",
            np.empty(0),
            units or "",
            aliases=(f"band_{number}", f"band {number}", str(number)),
        )
        for number, name, units in zip(source.indexes, distinct_names(labels), source.units, strict=True)
    ]


def _axes(east: Any, north: Any, crs: Any, raster: Raster, is_placed: bool) -> tuple[Column, Column]:
    if is_placed:
        return place_columns(east, north, crs, raster)
    return Column("row", "number", north + 0.5, is_exact=True), Column(
        "column", "number", east + 0.5, is_exact=True
    )


def _corners(raster: Raster, crs: Any, is_placed: bool) -> tuple[Column, Column]:
    east, north = raster.centres(np.array([[0], [raster.height - 1]]), np.array([0, raster.width - 1]))
    return _axes(east.ravel(), north.ravel(), crs, raster, is_placed)


def _window(raster: Raster, crs: Any, is_placed: bool, choices: LoadChoices) -> Any:
    """The rows and columns that hold the ranges asked for. A slanted grid is read whole."""
    spans = [(0, raster.height), (0, raster.width)]
    corners = Table(_corners(raster, crs, is_placed))
    for name, bounds in choices.within.items() if raster.transform[1] == raster.transform[3] == 0 else ():
        axis = next((c for c in corners.columns if folded(name) in map(folded, (c.name, *c.aliases))), None)
        if axis is None:
            continue
        is_across = axis.axis == "east" or axis.name == "column"
        centres = (
            raster.centres(0, np.arange(raster.width))[0]
            if is_across
            else raster.centres(np.arange(raster.height), 0)[1]
        )
        inside = np.flatnonzero(
            in_range(replace(axis, values=centres if is_placed else centres + 0.5), bounds, corners)[0]
        )
        spans[is_across] = (int(inside[0]), int(inside[-1]) + 1)
    return Window.from_slices(*spans)


def _check_size(source: Any, window: Any, bands: int) -> None:
    """Whole blocks are decoded, with every band in them if the bands are interleaved."""
    if source.dtypes[0].startswith("complex"):
        raise DataError("The bands hold complex numbers. Save their magnitude or their real part.")
    limits.check_shape(window.height * window.width, 2 + bands, _READ_LESS)
    height, width = source.block_shapes[0]
    blocks = math.prod(
        math.ceil(stop / side) - start // side
        for (start, stop), side in zip(window.toranges(), (height, width), strict=True)
    )
    depth = source.count if source.interleaving == rasterio.enums.Interleaving.pixel else bands
    limits.check_unpacked(blocks * height * width * depth * np.dtype(source.dtypes[0]).itemsize)


def _filled(source: Any, full: Any, number: int, band: Column, window: Any) -> Column:
    stored = source.read(number, window=window, masked=True)
    scale, offset = full.scales[number - 1], full.offsets[number - 1]
    values = np.ma.filled(stored.astype(np.float64), np.nan).ravel() * scale + offset
    notes = []
    if count := int(np.ma.count_masked(stored)):
        notes.append(f"The file marks {counted(count, 'cell')} of {band.name!r} as no data.")
    if (scale, offset) != (1, 0):
        notes.append(f"The file's scale ({scale:g}) and offset ({offset:g}) were applied to {band.name!r}.")
    return replace(band, values=values, notes=tuple(notes))
