"""Points in a GeoPackage, through SQLite. Only stored tables are read: no view or extension is run."""

import sqlite3
import struct
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from fifagp_explore.data import limits
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.phrases import listed
from fifagp_explore.data.readers.archives import find_part
from fifagp_explore.data.readers.features import Positions, features_table, refuse_shape
from fifagp_explore.data.readers.files import File
from fifagp_explore.data.readers.maps import parse_wkt
from fifagp_explore.data.table import Table
from fifagp_explore.errors import DataError, Message, set_to

_POINT, _MULTIPOINT = 1, 4
_SHAPES = {2: "line", 3: "polygon", 5: "line", 6: "polygon"}
_SOME_DEGREES = 0  # the standard's number for a geographic system that is not defined
_SOME_PLANE = -1  # and for a Cartesian one
ENVELOPE_BYTES = (0, 32, 48, 48, 64)


def read_geopackage(file: File, choices: LoadChoices) -> Table:
    """The chosen layer, or else the first of points. Layers are offered as sheets."""
    with closing(connect(file)) as database:
        layers = feature_layers(database, file.name)
        points = [name for name, layer in layers.items() if "POINT" in layer["geometry_type_name"].upper()]
        name = find_part(choices.sheet, list(layers), "layer") if choices.sheet else [*points, *layers][0]
        try:
            table = _read_layer(database, layers[name], choices)
        except DataError as problem:
            if len(layers) == 1:
                raise
            table = Table(problem=Message(f"Layer {name!r}: ", problem))
    table = replace(table, sheets=tuple(layers), sheet=name, sheet_noun="layer")
    if choices.sheet or len(layers) == 1:
        return table
    others = listed(each for each in layers if each != name)
    return table.noting(f"Read the layer {name!r}. To read another ({others}), " + set_to("sheet") + ".")


def connect(file: File) -> sqlite3.Connection:
    if isinstance(file.content, bytes):
        database = sqlite3.connect(":memory:")
        # These two bytes may ask for a write-ahead log, which a database in memory cannot have.
        database.deserialize(file.content[:18] + b"\x01\x01" + file.content[20:])
    else:
        database = sqlite3.connect(f"{file.content.resolve().as_uri()}?mode=ro", uri=True)
    database.text_factory = lambda text: text.decode(errors="replace")
    database.execute("PRAGMA trusted_schema = OFF")
    return database


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def stored_table(database: sqlite3.Connection, table: str) -> pd.DataFrame | None:
    """A table's stored columns but its key, within the limits; None if there is no such stored table."""
    query = "SELECT 1 FROM sqlite_master WHERE type = 'table' AND rootpage > 0 AND name = ? COLLATE NOCASE"
    if not database.execute(query, (table,)).fetchone():
        return None
    described = database.execute(f"PRAGMA table_info({_quoted(table)})").fetchall()  # none that is computed
    names = [name for _, name, *_ in described]
    sizes = ", ".join(f"total(length(CAST({_quoted(name)} AS BLOB)))" for name in names)
    rows, *lengths = database.execute(f"SELECT count(*), {sizes} FROM {_quoted(table)}").fetchone()
    limits.check_shape(rows, len(names))
    limits.check_unpacked(int(sum(lengths)))
    found = database.execute(f"SELECT {', '.join(map(_quoted, names))} FROM {_quoted(table)}").fetchall()
    return pd.DataFrame(found, columns=names)


def feature_layers(database: sqlite3.Connection, name: str) -> dict[str, Any]:
    geometries = stored_table(database, "gpkg_geometry_columns")
    if geometries is not None and len(geometries):
        return {layer["table_name"]: layer for layer in geometries.to_dict("records")}
    if stored_table(database, "gpkg_contents") is None:
        raise DataError(f"{name!r} is an SQLite database, but no GeoPackage. Export its table as CSV.")
    raise DataError(
        f"{name!r} is a GeoPackage with no points. If it holds a raster, convert it to GeoTIFF: "
        "gdal_translate in.gpkg out.tif."
    )


def _read_layer(database: sqlite3.Connection, layer: Any, choices: LoadChoices) -> Table:
    rows = stored_table(database, layer["table_name"])
    if rows is None:
        raise DataError("The layer is a view, which is never run. Export it as a layer of its own.")
    geometry = next(name for name in rows.columns if name.lower() == layer["column_name"].lower())
    features = [_positions(blob) if isinstance(blob, bytes) else [] for blob in rows.pop(geometry)]
    crs, notes = numbered_system(stored_table(database, "gpkg_spatial_ref_sys"), layer["srs_id"])
    return features_table(features, rows, crs, choices, layer["srs_id"] == _SOME_DEGREES).noting(*notes)


def numbered_system(systems: pd.DataFrame | None, number: int) -> tuple[Any, tuple[str, ...]]:
    """By its WKT 2, which an extension adds; its WKT 1, which may say "undefined"; or its code."""
    import pyproj

    if number in (_SOME_DEGREES, _SOME_PLANE):
        return None, ()
    for row in [] if systems is None else systems[systems["srs_id"] == number].to_dict("records"):
        for text in (row.get("definition_12_063"), row.get("definition")):
            if isinstance(text, str) and (crs := parse_wkt(text)):
                return crs, ()
        authority, code = str(row.get("organization")).upper(), str(row.get("organization_coordsys_id"))
        if authority in ("EPSG", "ESRI") and code.isdigit():
            with suppress(pyproj.exceptions.CRSError):
                return pyproj.CRS.from_authority(authority, code), ()
    return None, (
        f"The reference system numbered {number} is not defined, so the positions are plain numbers.",
    )


def _positions(blob: bytes) -> Positions:
    """From the standard's header, which may hold an envelope, and then well-known binary."""
    is_empty, envelope = blob[3] & 0b10000, blob[3] >> 1 & 0b111
    return [] if is_empty else _well_known(blob, 8 + ENVELOPE_BYTES[envelope])[0]


def _well_known(blob: bytes, offset: int) -> tuple[list[tuple[float, ...]], int]:
    """The points of one geometry, and where it ends."""
    order = "<" if blob[offset] else ">"
    extras, kind = divmod(struct.unpack_from(f"{order}I", blob, offset + 1)[0], 1000)
    has_height, has_measure = extras % 2, extras // 2
    if kind == _POINT:
        point = struct.unpack_from(f"{order}{2 + has_height}d", blob, offset + 5)
        return [point], offset + 5 + 8 * (2 + has_height + has_measure)
    if kind != _MULTIPOINT:
        raise refuse_shape(_SHAPES.get(kind, "curved or mixed"))
    points, end = [], offset + 9
    for _ in range(struct.unpack_from(f"{order}I", blob, offset + 5)[0]):
        found, end = _well_known(blob, end)
        points += found
    return points, end
