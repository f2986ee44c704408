"""Points in GeoJSON: a collection of features, or one feature after another."""

import json
import re
from typing import Any

import pandas as pd

from fifagp_explore.data import limits
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.readers.features import Positions, features_table, refuse_shape
from fifagp_explore.data.table import Table
from fifagp_explore.errors import DataError

_BYTES_A_VALUE = 60  # roughly what Python's objects take for each
_GAP = re.compile(r"(\s|(//|#|```).*)*")  # with the comments and fences that pasted text brings


def read_geojson(name: str, content: bytes, choices: LoadChoices) -> Table:
    """`content` is UTF-8."""
    if not re.search(rb'"type"\s*:\s*"(Feature|FeatureCollection)"', content):
        raise DataError(
            f"{name!r} is JSON, but not GeoJSON features. Save its table as CSV, with pandas.read_json."
        )
    limits.check_unpacked(_BYTES_A_VALUE * (content.count(b",") + content.count(b"[") + content.count(b"{")))
    try:
        documents = _documents(content.decode())
        features = [each for document in documents for each in document.get("features", [document])]
        positions = [_positions(feature.get("geometry")) for feature in features]
        properties = [feature.get("properties") or {} for feature in features]
        limits.check_shape(len(features), len({key for each in properties for key in each}))
        return features_table(positions, pd.DataFrame(properties), _crs(documents[0].get("crs")), choices)
    except json.JSONDecodeError as problem:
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


def _documents(text: str) -> list[Any]:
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


def _crs(stated: Any) -> Any:
    """Only a code is looked up: the older standard also allows a link, which is never followed."""
    import pyproj

    properties = (stated or {}).get("properties") or {}
    name = f"EPSG:{properties['code']}" if "code" in properties else str(properties.get("name"))
    if not stated or name.upper().endswith("CRS84"):
        return pyproj.CRS.from_epsg(4326)
    code = re.search(r"(EPSG|ESRI)\b.*?(\d+)$", name, re.IGNORECASE)
    try:
        return pyproj.CRS.from_authority(code[1].upper(), code[2]) if code else None
    except pyproj.exceptions.CRSError:
        return None
