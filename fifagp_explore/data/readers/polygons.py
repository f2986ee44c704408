"""Polygons with their attributes: from GeoJSON, a shapefile or a GeoPackage, or from Python's own objects."""

import io
import os
import sqlite3
import struct
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import closing
from typing import Any, NamedTuple

import pandas as pd
import shapefile
import shapely
from shapely.geometry import shape

from fifagp_explore.data import limits, places
from fifagp_explore.data.phrases import listed
from fifagp_explore.data.readers import archives, files, geojson, geopackage
from fifagp_explore.data.readers.encoding import to_utf8
from fifagp_explore.data.readers.files import File
from fifagp_explore.data.readers.maps import parse_wkt
from fifagp_explore.data.readers.shapefiles import dbf_code_page
from fifagp_explore.data.readers.sources import local_file
from fifagp_explore.errors import DataError, via

MOST_BYTES = limits.UPLOAD_BYTES
MOST_POLYGONS = 20_000
MOST_VERTICES = 5_000_000
_SUFFIXES = (".shp", ".gpkg", ".geojson", ".json")  # in a zip, the likeliest first
_MALFORMED = (AttributeError, TypeError, ValueError, LookupError, RecursionError, shapely.errors.ShapelyError)
_DAMAGED = (
    sqlite3.Error,
    struct.error,
    zlib.error,
    zipfile.BadZipFile,
    shapefile.ShapefileException,
    EOFError,
)


class Features(NamedTuple):
    """Shapely geometries, of which any may be None; a row of attributes for each; a pyproj CRS, or None."""

    geometries: list[Any]
    attributes: pd.DataFrame
    crs: Any = None
    notes: tuple[str, ...] = ()


def read_polygons(source: Any, layer: str | None = None) -> Features:
    """From a path or an upload; or from geometries or GeoJSON's mappings: one, a list, or a mapping by name.

    `layer` is one of a GeoPackage's, or a file in a zip.
    """
    source = local_file(source) if isinstance(source, str | os.PathLike) else source
    try:
        found = _read_file(source, layer) if isinstance(source, File) else _from_objects(source)
    except DataError:
        raise
    except (*_MALFORMED, *_DAMAGED) as problem:
        subject = repr(source.name) if isinstance(source, File) else f"This {type(source).__name__}"
        raise DataError(
            f"{subject} cannot be read as polygons ({str(problem)[:150].strip()}). "
            "Give whole GeoJSON, a shapefile, a GeoPackage, or shapely geometries."
        ) from problem
    _check_count(len(found.geometries), MOST_POLYGONS, "polygons")
    _check_count(int(shapely.get_num_coordinates(found.geometries).sum()), MOST_VERTICES, "vertices")
    return found


def _check_count(count: int, most: int, noun: str) -> None:
    if count > most:
        raise DataError(
            f"There are {count:,} {noun}, over the limit of {most:,}. Keep fewer polygons, or simplify them."
        )


def _read_file(file: File, layer: str | None) -> Features:
    if not (isinstance(file.content, bytes) or file.content.is_file()):
        raise DataError(f"{file.name!r} is a folder. Choose the file of polygons in it.")
    _check_count(file.size, MOST_BYTES, f"bytes in {file.name!r}")
    kind = files.signature(file)
    if kind == files.ZIP and file.archive is None:
        with file.open() as stream, zipfile.ZipFile(stream) as archive:
            return _read_zip(archive, layer)
    if kind == files.GEOPACKAGE:
        return _read_geopackage(file, layer)
    if kind == files.SHAPEFILE:
        return _read_shapefile(file)
    if kind == files.JSON:
        return _read_geojson(file)
    raise DataError(f"{file.name!r} is {kind}. Polygons come from GeoJSON, a shapefile or a GeoPackage.")


def _chosen(names: list[str], wanted: str | None) -> tuple[str, tuple[str, ...]]:
    """The layer that is wanted, or else the first, with a note of any others."""
    if wanted is not None:
        return archives.find_part(wanted, names, "layer"), ()
    note = f"Read the layer {names[0]!r}. The others are {listed(names[1:])}" + via("layer") + "."
    return names[0], (note,) if names[1:] else ()


def _read_zip(archive: zipfile.ZipFile, layer: str | None) -> Features:
    archives.zip_format(archive)  # refuses one that is locked, or too large once unpacked
    members = archives.data_members(archive)
    members = [name for suffix in _SUFFIXES for name in members if name.lower().endswith(suffix)]
    if not members:
        raise DataError(
            "The archive holds no shapefile, GeoPackage or GeoJSON. Check that it is the right one."
        )
    member, notes = _chosen(members, layer if members[1:] else None)
    found = _read_file(File(member, archive.read(member), archive), None if members[1:] else layer)
    return found._replace(notes=(*notes, *found.notes))


def _read_geojson(file: File) -> Features:
    content = to_utf8(file.read().replace(files.RECORD_SEPARATOR, b""), None)[0]
    limits.check_unpacked(geojson.BYTES_A_VALUE * sum(map(content.count, b",[{")))
    documents = geojson.json_documents(content.decode())
    found = _from_objects(documents[0] if len(documents) == 1 else documents)
    # The standard allows only longitudes and latitudes, but many files hold metres and do not say so.
    is_silent = found.crs is None and not found.notes
    if is_silent and places.could_be_degrees(*shapely.get_coordinates(found.geometries).T):
        return found._replace(crs=geojson.named_system(None)[0])
    return found


def _from_objects(source: Any) -> Features:
    crs, notes = getattr(source, "crs", None), ()  # a GeoDataFrame has one
    source = source if isinstance(source, shapely.Geometry) else getattr(source, "__geo_interface__", source)
    if isinstance(source, Mapping) and not isinstance(source.get("type"), str):
        source = [{"type": "Feature", "id": name, "geometry": each} for name, each in source.items()]
    if isinstance(source, Mapping) and source.get("crs"):
        crs, notes = geojson.named_system(source["crs"])  # type: ignore[assignment]
    geometries, rows, ids = [], [], []
    for item in [source] if isinstance(source, Mapping | shapely.Geometry) else source:
        for each in item.get("features", [item]) if isinstance(item, Mapping) else [item]:
            is_feature = isinstance(each, Mapping) and each["type"] == "Feature"
            feature = each if is_feature else {"geometry": each}
            geometry = feature["geometry"]
            geometries.append(geometry if isinstance(geometry, shapely.Geometry | None) else shape(geometry))
            rows.append(feature.get("properties") or {})
            ids.append(feature.get("id"))
    limits.check_shape(len(rows), len({key for row in rows for key in row}))
    return Features(geometries, pd.DataFrame(rows, index=None if None in ids else ids), crs, notes)


def _read_shapefile(file: File) -> Features:
    content, fields, projection = file.read(), file.beside(".dbf"), file.beside(".prj")
    if fields is None:
        raise DataError(f"{file.name!r} is one part of a shapefile. Zip it with its .dbf and .prj parts.")
    if len(content) < 2 * int.from_bytes(content[24:28], "big"):
        raise EOFError("it is shorter than its header says")
    encoding = dbf_code_page(file.beside(".cpg"), fields)[0]
    with shapefile.Reader(
        shp=io.BytesIO(content), dbf=io.BytesIO(fields), encoding=encoding, encodingErrors="replace"
    ) as reader:
        _check_count(len(reader), MOST_POLYGONS, "polygons")
        shapes, records = list(reader.iterShapes()), list(reader.iterRecords())
    geometries = [shape(each) if (each := shapes[record.oid]).points else None for record in records]
    crs = parse_wkt(projection.decode(errors="replace")) if projection else None
    return Features(geometries, pd.DataFrame([record.as_dict() for record in records]), crs)


def _read_geopackage(file: File, wanted: str | None) -> Features:
    with closing(geopackage.connect(file)) as database:
        layers = geopackage.feature_layers(database, file.name)
        of_areas = [name for name, each in layers.items() if "POLYGON" in each["geometry_type_name"].upper()]
        name, notes = _chosen(list(layers) if wanted or not of_areas else of_areas, wanted)
        rows = geopackage.stored_table(database, name)
        if rows is None:
            raise DataError("The layer is a view, which is never run. Export it as a layer of its own.")
        systems = geopackage.stored_table(database, "gpkg_spatial_ref_sys")
    crs, doubts = geopackage.numbered_system(systems, layers[name]["srs_id"])
    column = next(each for each in rows.columns if each.lower() == layers[name]["column_name"].lower())
    geometries = [
        shapely.from_wkb(blob[8 + geopackage.ENVELOPE_BYTES[blob[3] >> 1 & 0b111] :])
        if isinstance(blob, bytes)
        else None
        for blob in rows.pop(column)
    ]
    return Features(geometries, rows, crs, (*notes, *doubts))
