"""What a tab keeps in its URL: its page, lesson, sample and settings, and a name for reloading."""

import secrets
import threading
import weakref
from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import urlencode

import numpy as np
import param

from fifagp_explore.data.samples import SAMPLES
from fifagp_explore.errors import SettingsError
from fifagp_explore.frames.holding import from_ranges
from fifagp_explore.ui.controls import GRID_FIELDS, LARGEST
from fifagp_explore.ui.models import opening_formula
from fifagp_explore.ui.session import Session

_UNSHARED = ("name", "boxes", "grid_factor", "automatic_grid")
_GRID = "grid."  # before a component's name; the value is its least, its greatest and its count
_LONGEST_ROWS = 4000  # characters, since servers refuse a long address, and a reload would then fail
OWN_DATA = {"data": "own"}


def query_for(session: Session, extras: Mapping[str, Any]) -> str:
    """Only what differs from the defaults. Users' own data never enter it, nor the names of their columns."""
    controls, sample = session.controls, session.source.sample
    values = {name: getattr(controls, name) for name in controls.param if name not in (*_UNSHARED, "formula")}
    values = {name: value for name, value in values.items() if value != controls.param[name].default}
    for name in GRID_FIELDS if controls.automatic_grid or controls.grid_factor else ():
        values.pop(name, None)
    with suppress(SettingsError):  # a grid with a mistake in it
        values |= {
            _GRID + name: f"{grid[0]:.12g},{grid[-1]:.12g},{len(grid)}"
            for name, grid in controls.all_grids().items()
            if name
        }
    if len(controls.left_out) > _LONGEST_ROWS:
        values["left_out"] = "too many"
    if values or controls.formula != opening_formula(sample):
        values = {"formula": controls.formula, **values}
    if sample is None:
        values = {**OWN_DATA, "file": session.recent.token}
    elif sample != "co2":
        values = {"sample": sample, **values}
    return "?" + urlencode({name: value for name, value in {**values, **extras}.items() if value is not None})


def follow_query(session: Session, query: Mapping[str, str], is_return: bool = False) -> list[str]:
    """Returns the names whose values could not be used. On a return, what it leaves out is the default."""
    controls, refused = session.controls, []
    values: dict[str, Any] = {}
    sample = query.get("sample", "co2" if is_return else None)
    if sample is not None and sample not in SAMPLES:
        refused.append("sample")
    elif sample not in (None, session.source.sample):
        session.source.use_sample(str(sample))
    grids = {}
    for name, text in query.items():
        if name.startswith(_GRID) or name == "left_out":
            try:
                if name == "left_out":
                    from_ranges(text, len(session.data.y))
                    values[name] = text
                else:
                    grids[name.removeprefix(_GRID)] = _grid(text)
            except (ValueError, SettingsError):
                refused.append(name)
        elif name in controls.param and name not in _UNSHARED:
            parameter = controls.param[name]
            options = (
                (True, False) if isinstance(parameter, param.Boolean) else getattr(parameter, "objects", None)
            )
            if matches := [option for option in options or (text,) if _is_spelled(option, text)]:
                values[name] = matches[0]
            else:
                refused.append(name)
    # Settings without a formula have always been those of the paper's model.
    values.setdefault("formula", "" if values else opening_formula(session.source.sample))
    if is_return:
        defaults = {
            name: controls.param[name].default
            for name in controls.param
            if name not in (*_UNSHARED, *GRID_FIELDS)
        }
        is_automatic = not set(GRID_FIELDS) & set(values)
        session.go_back_to(
            defaults | values | ({} if controls.grid_factor else {"automatic_grid": is_automatic}), grids
        )
    else:
        session.go_back_to(values, grids)
    return refused


def _grid(text: str) -> tuple[float, ...]:
    least, greatest, count = text.split(",")
    if not (0 < float(least) <= float(greatest) < np.inf and 0 < int(count) <= LARGEST["count"]):
        raise ValueError(text)
    return tuple(np.geomspace(float(least), float(greatest), int(count)).tolist())


def _is_spelled(option: Any, text: str) -> bool:
    try:
        return str(option).lower() == text.lower() or (isinstance(option, float) and option == float(text))
    except ValueError:
        return False


class Tab:
    """A reload takes over the old page's session if it has both the tab's name and its secret.

    The name is in the URL, which people share. The secret is a cookie, set for a moment as the page unloads.
    """

    def __init__(self, session: Session) -> None:
        self.name, self.secret, self.session = secrets.token_hex(4), secrets.token_hex(16), session
        with _lock:
            _tabs[self.name] = self

    @property
    def cookie(self) -> str:
        return f"fifagp-{self.name}={self.secret}"

    @staticmethod
    def reloaded(name: str, cookies: Mapping[str, str]) -> Session | None:
        with _lock:
            tab = _tabs.get(name)
            if tab is None or not secrets.compare_digest(
                tab.secret.encode(), cookies.get(f"fifagp-{name}", "").encode()
            ):
                return None
            return _tabs.pop(name).session


_lock = threading.Lock()
_tabs: weakref.WeakValueDictionary[str, Tab] = weakref.WeakValueDictionary()
