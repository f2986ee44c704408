"""Points in a shapefile, through pyshp. It is handed bytes, never names, since it would fetch a URL."""

import io
from dataclasses import replace

import pandas as pd
import shapefile

from fifagp_explore.data import limits
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.readers.code_pages import stated_code_page
from fifagp_explore.data.readers.encoding import assumed_code_page, is_utf8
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
    encoding, notes = (
        (choices.encoding, ()) if choices.encoding else dbf_code_page(file.beside(".cpg"), fields)
    )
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
    table = features_table([shapes[record.oid] for record in records], attributes, crs, choices)
    if projection and crs is None:
        table = table.noting("The .prj part is not WKT, so the positions are plain numbers.")
    return replace(table, questions=("encoding",)).noting(*notes) if notes or choices.encoding else table


def _positions(shape: shapefile.Shape) -> Positions:
    heights = getattr(shape, "z", None) or ()
    return [(*point[:2], *heights[at : at + 1]) for at, point in enumerate(shape.points)]


def dbf_code_page(cpg: bytes | None, dbf: bytes) -> tuple[str, tuple[str, ...]]:
    """The code page, and a note if it had to be assumed."""
    # Without the header's binary fields: the columns' names, and then the records.
    start = int.from_bytes(dbf[8:10], "little")
    text = b" ".join(
        [*(dbf[at : at + 11].partition(b"\0")[0] for at in range(32, start - 32, 32)), dbf[start:]]
    )
    stated = stated_code_page(cpg, dbf)
    if is_utf8(text) and not (cpg and stated):  # some writers leave a language byte over UTF-8
        return "utf-8", ()
    return (stated, ()) if stated else assumed_code_page(text)
