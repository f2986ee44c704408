"""All of a `Data` value but its arrays, as plain values that a file can keep as JSON.

Keys that were added to the first four are optional, and stand beside them: a reader that knows only
those four still opens the file.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from fifagp_explore._types import Floats, Signs
from fifagp_explore.data.dataset import Data, Raster, Variable
from fifagp_explore.errors import Message, Remedy


def describe(data: Data) -> dict[str, Any]:
    return {
        "inputs": [_plain(variable) for variable in data.inputs],
        "response": _plain(data.response),
        "data_notes": data.notes,
        "title": data.title,
        "note_parts": [Message(note).parts for note in data.notes],
        "input_details": [{"axis": variable.axis, "alias": variable.alias} for variable in data.inputs],
        "logarithm_of": _origins(data.response),
        "crs": data.crs,
        "raster": data.raster,
        "input_zones": [variable.zone for variable in data.inputs],
        "input_levels": [variable.levels for variable in data.inputs],
        "exposure_name": data.exposure_name,
    }


def arrays_of(data: Data) -> dict[str, np.ndarray]:
    """The arrays that `restore` needs, without those that say nothing."""
    optional = {"error": data.error, "censored": data.censored if data.is_censored else None}
    optional["exposure"] = data.exposure
    return {"x": data.x, "y": data.y} | {name: each for name, each in optional.items() if each is not None}


def restore(
    description: dict[str, Any],
    x: Floats,
    y: Floats,
    error: Floats | None,
    censored: Signs | None = None,
    exposure: Floats | None = None,
) -> Data:
    """The inverse of `describe` and `arrays_of`."""
    notes = tuple(description["data_notes"])
    if "note_parts" in description:
        notes = tuple(Message(*map(_part, parts)) for parts in description["note_parts"])
    count = len(description["inputs"])
    inputs = tuple(
        Variable(**each, **details, zone=zone, levels=tuple(levels))
        for each, details, zone, levels in zip(
            description["inputs"],
            description.get("input_details", [{}] * count),
            description.get("input_zones", [""] * count),
            description.get("input_levels", [()] * count),
            strict=True,
        )
    )
    response = Variable(**description["response"])
    origin = None
    for each in reversed(description.get("logarithm_of", _noted_origins(response, notes))):
        origin = Variable(**each, logarithm_of=origin)
    raster = description.get("raster")
    return Data(
        x,
        y,
        error,
        inputs,
        replace(response, logarithm_of=origin),
        notes,
        description["title"],
        description.get("crs", ""),
        raster and Raster(tuple(raster[0]), *raster[1:]),
        np.zeros(len(y), np.int8) if censored is None else censored,
        exposure,
        description.get("exposure_name", ""),
    )


def _plain(variable: Variable) -> dict[str, Any]:
    return {"name": variable.name, "units": variable.units, "is_date": variable.is_date}


def _origins(variable: Variable) -> list[dict[str, Any]]:
    origin = variable.logarithm_of
    return [_plain(origin), *_origins(origin)] if origin else []


def _part(saved: Any) -> str | Remedy:
    return saved if isinstance(saved, str) else Remedy(saved[0], tuple(saved[1]), *saved[2:])


def _noted_origins(response: Variable, notes: tuple[str, ...]) -> list[dict[str, Any]]:
    """Files without the key tell of a logarithm only in the response's name and in a note."""
    if named := re.fullmatch(r"ln\((.*)\)", response.name):
        opening = rf"The response is the natural logarithm of (['\"]){re.escape(named[1])}(?: \((.*)\))?\1\."
        for note in notes:
            if found := re.match(opening, note):
                return [{"name": named[1], "units": found[2] or ""}]
    return []
