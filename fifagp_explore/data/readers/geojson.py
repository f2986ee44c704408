"""Points in GeoJSON: a collection of features, or one feature after another."""

import json
import re
from contextlib import suppress
from typing import Any

import pandas as pd

from fifagp_explore.data import limits
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.phrases import quoted
from fifagp_explore.data.readers.features import Positions, features_table, refuse_shape
from fifagp_explore.data.table import Table
from fifagp_explore.errors import DataError, via

BYTES_A_VALUE = 60  # roughly what Python's objects take for each
_OGC_CODES = {"84": "4326", "83": "4269", "27": "4267"}  # EPSG's for the same datums, with latitude first
# As "EPSG:4326", "urn:ogc:def:crs:EPSG:6.6:4326" or ".../def/crs/EPSG/0/4326". In a compound name, the
# horizontal system comes first.
_SYSTEM = re.compile(
    r"CRS:?(?P<ogc>84|83|27)|(?P<authority>EPSG|ESRI)(?:[:/][\d.]*(?=[:/]))?(?:\.xml)?[:/#](?P<code>\d+)",
    re.IGNORECASE,
)
_GAP = re.compile(r"(\s|(//|#|```).*)*")  # with the comments and fences that pasted text brings


def read_geojson(name: str, content: bytes, choices: LoadChoices, is_code_page_assumed: bool) -> Table:
    """`content` is UTF-8."""
    if not re.search(rb'"type"\s*:\s*"(Feature|FeatureCollection)"', content):
        raise DataError(
            f"{name!r} is JSON, but not GeoJSON features. Save its table as CSV, with pandas.read_json."
        )
    limits.check_unpacked(BYTES_A_VALUE * (content.count(b",") + content.count(b"[") + content.count(b"{")))
    try:
        documents = json_documents(content.decode())
        features = [each for document in documents for each in document.get("features", [document])]
        positions = [_positions(feature.get("geometry")) for feature in features]
        properties = [feature.get("properties") or {} for feature in features]
        limits.check_shape(len(features), len({key for each in properties for key in each}))
        crs, notes = named_system(documents[0].get("crs"))
        return features_table(positions, pd.DataFrame(properties), crs, choices).noting(*notes)
    except json.JSONDecodeError as problem:
        if is_code_page_assumed:  # in some code pages, half of a letter can be a backslash
            cause = (
                f"{name!r} is not UTF-8, as GeoJSON should be, and line {problem.lineno:,} cannot be read. "
            )
            return Table(problem=cause + "Name its code page, such as cp932" + via("encoding") + ".")
        raise DataError(
            f"{name!r} is not whole JSON ({problem.msg}, in line {problem.lineno:,}). "
            "It is probably cut short or damaged: download or save it again."
        ) from problem
    except DataError:
        raise
    except (AttributeError, TypeError, ValueError, KeyError, RecursionError, OverflowError) as problem:
        raise DataError(
            f"{name!r} does not follow GeoJSON: each feature needs a point with coordinates in numbers, "
            "and properties by name. Export it again."
        ) from problem


def json_documents(text: str) -> list[Any]:
    documents, decoder, offset = [], json.JSONDecoder(), 0
    while (offset := _GAP.match(text, offset).end()) < len(text):  # type: ignore[union-attr]
        document, offset = decoder.raw_decode(text, offset)
        documents += document if isinstance(document, list) else [document]
    return documents


def _positions(geometry: Any) -> Positions:
    if geometry is None:
        return []
    if geometry["type"] not in ("Point", "MultiPoint"):
        raise refuse_shape(str(geometry["type"])[:40])
    points = [geometry["coordinates"]] if geometry["type"] == "Point" else geometry["coordinates"]
    if not all(isinstance(point, list) for point in points):
        raise TypeError("a position is a list")
    return [point for point in points if point]


def named_system(stated: Any) -> tuple[Any, tuple[str, ...]]:
    """The system, or a note on why there is none. RFC 7946 has only WGS 84; the 2008 text lets one be named.

    Only a code is looked up: that text also allows a link, which is never followed.
    """
    import pyproj

    if not stated:
        return pyproj.CRS.from_epsg(4326), ()
    properties = {"name": stated} if isinstance(stated, str) else stated.get("properties") or {}
    name = next((str(properties[key]) for key in ("name", "urn", "href") if key in properties), "")
    name = f"EPSG:{properties['code']}" if "code" in properties else name
    if found := _SYSTEM.search(name):
        with suppress(pyproj.exceptions.CRSError):
            code = found["code"] or _OGC_CODES[found["ogc"]]
            return pyproj.CRS.from_authority((found["authority"] or "EPSG").upper(), code), ()
    return None, (f"The reference system {quoted(name)} is not known, so the positions are plain numbers.",)
