"""A short Python script that makes the run on screen. Users' text enters it only as string literals."""

import base64
import zlib
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from fifagp_explore.data import Data
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.places import angles
from fifagp_explore.data.readers.files import File
from fifagp_explore.model import Priors, Settings
from fifagp_explore.model.settings import AUTO
from fifagp_explore.ui.session import Session

_MOST_LISTED = 50


def reproducing_script(session: Session) -> str:
    run = session.worker.report.run
    settings = run.settings if run else session.controls.settings()
    chosen = {field.name: getattr(settings, field.name) for field in fields(Settings)}
    if run is not None and run.draws:
        chosen["draws"] = run.draws
    usual = Settings(kernel=AUTO) if settings.is_automatic else Settings()
    arguments = "".join(
        f"    {name}={_literal(value)},\n" for name, value in chosen.items() if value != getattr(usual, name)
    )
    lines = [
        *_loading(session),
        *_holding_out(session, settings.seed),
        f"run = fx.fit(\n    data,\n{arguments})",
    ]
    lines += ["print(run)", "print(run.summary())", 'hv.save(run.plot(), "figure.html", resources="inline")']
    imports = [
        *(["import base64", "import zlib", ""] if any("zlib." in line for line in lines) else []),
        "import holoviews as hv",
        *(["import numpy as np"] if any("np." in line for line in lines) else []),
        "import fifagp_explore as fx",
    ]
    return "\n".join([*imports, "", *lines, ""])


def _loading(session: Session) -> list[str]:
    state, source = session.source, session.source.origin
    name = (
        source.name if isinstance(source, File) else None if isinstance(source, Data) else Path(source).name
    )
    chosen = {field.name: getattr(state.choices, field.name) for field in fields(LoadChoices)}
    options = "".join(
        f", {key}={_literal(value)}" for key, value in chosen.items() if value != getattr(LoadChoices(), key)
    )
    if name is not None:
        return ["# Run this in the folder that holds the file.", f"data = fx.load({name!r}{options})"]
    if state.sample is None:
        return [
            "# These data came from no file. Download the run as well: it holds them.",
            'data = fx.open_run("run.nc").data',
        ]
    sample = f"fx.sample_data({state.sample!r})"
    return [f"data = fx.load({sample}{options})" if options else f"data = {sample}"]


def _holding_out(session: Session, seed: int) -> list[str]:
    split, controls = session.split, session.controls
    if split.is_fitted is None or (session.source.sample is None and isinstance(session.source.origin, Data)):
        return []
    lines = []
    if split.left_out is not None:
        lines += ["# The rows that were left out.", *_mask("left_out", session.is_left_out)]
    if split.is_held is None:
        return [*lines, "data = data.rows(~left_out)"]
    is_on_calendar = len(split.whole.inputs) == 1 and any(is_on_chart for _, is_on_chart in controls.boxes)
    if is_on_calendar or controls.hold != "random":
        lines += ["# The rows that were held out.", *_mask("held", split.is_held)]
    else:
        count = round(controls.share_held_out() * len(split.whole.y))
        lines.append(f"held = np.random.default_rng({seed}).permutation(len(data.y)) < {count}")
        lines += [f"held |= {_in_box(split.whole, sides)}" for sides, _ in controls.boxes]
    if split.left_out is None:
        return [*lines, "data, held_out = data.rows(~held), data.rows(held)"]
    return [*lines, "data, held_out = data.rows(~held & ~left_out), data.rows(held & ~left_out)"]


def _mask(name: str, mask: np.ndarray) -> list[str]:
    """A few rows are listed, and many are packed a bit to a row."""
    if mask.sum() <= _MOST_LISTED:
        return [f"{name} = np.isin(np.arange(len(data.y)), {np.flatnonzero(mask).tolist()})"]
    packed = base64.b85encode(zlib.compress(np.packbits(mask).tobytes(), 9))
    return [
        f"bits = zlib.decompress(base64.b85decode({packed!r}))",
        f"{name} = np.unpackbits(np.frombuffer(bits, np.uint8), count=len(data.y)) == 1",
    ]


def _in_box(data: Data, sides: tuple[tuple[int, float, float], ...]) -> str:
    return " & ".join(
        f"((data.x[:, {axis}] - {least!r}) % 360 <= {greatest - least!r})"
        if axis == angles(data)[0]
        else f"(data.x[:, {axis}] >= {least!r}) & (data.x[:, {axis}] <= {greatest!r})"
        for axis, least, greatest in sides
    )


def _literal(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {_literal(each)}" for key, each in value.items()) + "}"
    is_grid = (
        isinstance(value, tuple)
        and len(value) > 3
        and all(isinstance(each, float) and each > 0 for each in value)
    )
    if is_grid and np.array_equal(value, np.geomspace(value[0], value[-1], len(value))):
        return f"np.geomspace({value[0]!r}, {value[-1]!r}, {len(value)})"
    return f"fx.{value!r}" if isinstance(value, Priors) else repr(value)
