"""The script that makes the run on screen: its data's source, the rows held out, and its settings."""

import base64
import zlib
from pathlib import Path

import numpy as np

from fifagp_explore.data import Data
from fifagp_explore.data.places import angles
from fifagp_explore.data.readers.files import File
from fifagp_explore.reporting.script import loading_file, loading_sample, script_for
from fifagp_explore.ui.session import Session

_MOST_LISTED = 50


def reproducing_script(session: Session) -> str:
    run = session.worker.report.run
    settings = run.settings if run else session.controls.settings()
    loading = [*_loading(session), *_holding_out(session, settings.seed)]
    return script_for(loading, settings, run.draws if run else 0)


def _loading(session: Session) -> list[str]:
    state, source = session.source, session.source.origin
    if not isinstance(source, Data):
        return loading_file(source.name if isinstance(source, File) else Path(source).name, state.choices)
    if state.sample is None:
        return [
            "# These data came from no file. Download the run as well: it holds them.",
            'data = fx.open_run("run.nc").data',
        ]
    return loading_sample(state.sample, state.choices)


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
