"""Points in a shapefile, through pyshp. It is handed bytes, never names, since it would fetch a URL."""

import codecs
import io
from collections.abc import Callable

import pandas as pd
import shapefile

from fifagp_explore.data import limits
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.readers.features import Positions, features_table, refuse_shape
from fifagp_explore.data.readers.files import File
from fifagp_explore.data.readers.maps import parse_wkt
from fifagp_explore.data.table import Table
from fifagp_explore.errors import DataError


def read_shapefile(file: File, choices: LoadChoices) -> Table:
    content, fields = file.read(), file.beside(".dbf")
    if fields is None:
        raise DataError(
            f"{file.name!r} is one part of a shapefile, and its values are in the .dbf part. "
            "Zip the .shp, .dbf and .prj files together, and open the zip."
        )
    if len(content) < 2 * int.from_bytes(content[24:28], "big"):
        raise EOFError("it is shorter than its header says")
    encoding = choices.encoding or _code_page(file.beside)
    with shapefile.Reader(
        shp=io.BytesIO(content), dbf=io.BytesIO(fields), encoding=encoding, encodingErrors="replace"
    ) as reader:
        if "POINT" not in reader.shapeTypeName:
            raise refuse_shape(reader.shapeTypeName)
        labels = [field[0] for field in reader.fields[1:]]
        limits.check_shape(len(reader), len(labels) + 2)
        shapes = [_positions(shape) for shape in reader.iterShapes()]
        if len(shapes) != len(reader):
            raise ValueError(f"it has {len(shapes):,} shapes, but its .dbf has {len(reader):,} records")
        records = list(reader.iterRecords())  # without those that are marked as deleted
    projection = file.beside(".prj")
    crs = parse_wkt(projection.decode(errors="replace")) if projection else None
    attributes = pd.DataFrame([list(record) for record in records], columns=labels)
    return features_table([shapes[record.oid] for record in records], attributes, crs, choices)


def _positions(shape: shapefile.Shape) -> Positions:
    heights = getattr(shape, "z", None) or ()
    return [(*point[:2], *heights[at : at + 1]) for at, point in enumerate(shape.points)]


def _code_page(beside: Callable[[str], bytes | None]) -> str:
    stated = (beside(".cpg") or b"utf-8").decode(errors="replace").strip().removeprefix("ANSI ")
    try:
        return codecs.lookup(stated).name
    except (LookupError, ValueError):
        return "cp1252"  # code pages agree on digits, so this can garble only names
