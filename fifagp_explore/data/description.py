"""All of a `Data` value but its arrays, as plain values that a file can keep as JSON.

Keys that were added to the first four are optional, and stand beside them: a reader that knows only
those four still opens the file.
"""

import re
from dataclasses import replace
from typing import Any

from fifagp_explore._types import Floats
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
    }


def restore(description: dict[str, Any], x: Floats, y: Floats, error: Floats | None) -> Data:
    """The inverse of `describe`."""
    notes = tuple(description["data_notes"])
    if "note_parts" in description:
        notes = tuple(Message(*map(_part, parts)) for parts in description["note_parts"])
    details = description.get("input_details", [{}] * len(description["inputs"]))
    inputs = tuple(
        Variable(**each, **more) for each, more in zip(description["inputs"], details, strict=True)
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
