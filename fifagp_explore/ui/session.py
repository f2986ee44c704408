"""One tab's state, and the rules that tie its data, its settings and its run together."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import fields, replace
from typing import Any

import numpy as np
import param

from fifagp_explore.data import Data
from fifagp_explore.data.places import between
from fifagp_explore.diagnostics.scores import random_rows
from fifagp_explore.errors import SettingsError
from fifagp_explore.frames.pictures import Request, Split
from fifagp_explore.model import Settings
from fifagp_explore.runs import Run
from fifagp_explore.sampling.watch import Curve
from fifagp_explore.ui.controls import GRID_FIELDS, Controls
from fifagp_explore.ui.data import DataState
from fifagp_explore.ui.view import View
from fifagp_explore.ui.worker import Report, Worker

# These change which factors the model has, so grids and length-scales by factor no longer apply.
_RESHAPING = {"formula", "terms"}


class Session(param.Parameterized):
    changed = param.Event(doc="Fires when the user has done something that the page must show.")

    def __init__(self, data: Data | None = None, earlier: "Session | None" = None) -> None:
        """`earlier` is this tab's session before a reload.

        It hands over its data, its settings and its run.
        """
        super().__init__()
        self.source: DataState = earlier.source.copy() if earlier else DataState(data)
        self.controls, self.view, self.worker = Controls(), View(), Worker()
        self.previous: Curve | None = None
        self.split = Split(self.data, self.data)
        self._near: dict[int, float] = {}
        self._split_by: tuple[Any, ...] = ()
        self._is_quiet = False
        self.view.start_on(self.data)
        if earlier is not None:
            for own, theirs in ((self.controls, earlier.controls), (self.view, earlier.view)):
                own.param.update(
                    {name: value for name, value in theirs.param.values().items() if name != "name"}
                )
            self.controls.grids, self.controls.exact = earlier.controls.grids, earlier.controls.exact
            self.previous, self.split, self._split_by = earlier.previous, earlier.split, earlier._split_by
            self.worker, earlier.worker = earlier.worker, self.worker
        for store, watcher in ((self.controls, self._setting_changed), (self.view, self._view_changed)):
            store.param.watch(watcher, [name for name in store.param if name != "name"])
        self.source.param.watch(self._data_changed, "data")
        if earlier is None:
            self._data_changed()

    @property
    def data(self) -> Data:
        return self.source.data

    def run(self, paused: bool = False) -> None:
        if (settings := self.checked_settings()) is not None:
            if self.worker.report.model is None:
                self._reset(settings)
            self.worker.look(self._request())  # a failure stops the pictures
            self.worker.start(self.split.fitted, settings, paused)

    def step(self) -> None:
        """One iteration: of the run in hand, or of a new one."""
        if self.worker.report.state in ("running", "paused"):
            self.worker.pause()
            self.worker.step()
        else:
            self.run(paused=True)

    def apply(self, changes: Mapping[str, Any]) -> None:
        """Follow a finding's advice: extend the run, or change settings and run again."""
        run = self.worker.report.run
        if "extend" in changes and run is not None:
            settings = replace(run.settings, draws=run.draws + changes["extend"])
            with self._quietly():
                self.controls.draws = str(settings.draws)
            self.worker.start(run.data, settings, earlier=run)
        else:
            self.take(changes)
            self.run()
        self.param.trigger("changed")

    def take(self, changes: Mapping[str, Any]) -> None:
        """Change settings, given as `fit` takes them."""
        with self._quietly():
            self.controls.take(changes)
            for name, grid in (changes.get("length_scales") or {}).items():
                self.controls.grids[name if self.controls.grid_factor else ""] = tuple(grid)
            self._show_grid()
        self._settings_moved(set(changes))

    def fill_in_grid(self, report: Report) -> None:
        """While the grid is automatic, its fields show what was chosen, ready to be edited."""
        if report.model is None:
            return
        names = [factor.name for factor in report.model.factors]
        with self._quietly():
            if self.controls.grid_factor not in (names if len(names) > 1 else [""]):
                self.controls.grid_factor = names[0] if len(names) > 1 else ""
                self._show_grid()
            if self.controls.automatic_grid:
                number = names.index(self.controls.grid_factor) if len(names) > 1 else 0
                grid = (
                    report.family.grids[number]
                    if report.family and report.run
                    else report.model.factors[number].candidates
                )
                self._fill_in(grid, len(grid) if len(grid) < 1000 else int(self.controls.param.count.default))

    def checked_settings(self) -> Settings | None:
        """None, with the reason on the page, if they cannot be used."""
        try:
            settings = self.controls.settings()
            self._hold_out(self.controls.share_held_out(), settings.seed)
        except SettingsError as problem:
            self.worker.refuse(str(problem))
            return None
        return settings

    def in_box(self) -> np.ndarray:
        if self.controls.box is None:
            return np.zeros(len(self.data.y), np.bool_)
        (sides, is_on_chart), chart = self.controls.box, self.view.chart
        x = chart.from_inputs(self.data.x) if chart and is_on_chart else self.data.x
        return np.all([between(self.data, axis, x[:, axis], *ends) for axis, *ends in sides], axis=0)

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        was_quiet, self._is_quiet = self._is_quiet, True
        try:
            yield
        finally:
            self._is_quiet = was_quiet

    def _fill_in(self, grid: Any, count: int) -> None:
        least, greatest = (f"{float(f'{end:.4g}'):g}" for end in (grid[0], grid[-1]))
        self.controls.param.update(least=least, greatest=greatest, count=str(count))

    def _show_grid(self) -> None:
        if (grid := self.controls.grids.get(self.controls.grid_factor)) is not None:
            self._fill_in(grid, len(grid))
        self.controls.automatic_grid = grid is None

    def _setting_changed(self, *events: Any) -> None:
        if self._is_quiet:
            return
        names, controls = {event.name for event in events}, self.controls
        with self._quietly():
            if names == {"grid_factor"}:
                self._turn_to_factor(events[0].old)
                return
            for name in names:
                controls.exact.pop(name, None)
            if names & {*GRID_FIELDS, "automatic_grid"}:
                controls.grids.pop(controls.grid_factor, None)
                controls.automatic_grid &= not names & set(GRID_FIELDS)
            elif "formula" in names or ("terms" in names and not controls.formula.strip()):
                controls.grids.clear()
                controls.param.update(automatic_grid=True, grid_factor="")
            if "formula" in names and controls.formula.strip() and "terms" not in controls.formula:
                controls.terms = "auto"
        self._settings_moved(names)

    def _turn_to_factor(self, before: str) -> None:
        """Keep the grid that was on show, and show another's. A grid with a mistake stays on show."""
        wanted, self.controls.grid_factor = self.controls.grid_factor, before
        with suppress(SettingsError):
            self.controls.grids, self.controls.grid_factor = self.controls.all_grids(), wanted
            self._show_grid()
        self.param.trigger("changed")

    def _settings_moved(self, names: set[str]) -> None:
        report = self.worker.report
        # A drag restarts many times. The fit worth keeping is the last one that got past its scan.
        if report.run is not None and report.matrix is not None:
            self._near[self.view.slot] = report.matrix.length_scale
            self.previous = report.picture and report.picture.curve
        if names & {"kernel", *_RESHAPING}:
            self._near = {}
        if names & _RESHAPING:
            with self._quietly():
                self.view.slot = 0
        self._start_afresh()

    def _data_changed(self, *_events: Any) -> None:
        """The old fit, model, grid and period are in the old data's terms."""
        self.previous, self._near, self.controls.grids, self.controls.exact = None, {}, {}, {}
        is_binary = (
            self.data.error is None and self.data.y.max() == 1 and bool(np.isin(self.data.y, (0, 1)).all())
        )
        with self._quietly():
            self.controls.param.update(
                automatic_grid=True, period="", formula="", terms="auto", grid_factor="", box=None
            )
            self.controls.likelihood = "probit" if is_binary else "gaussian"
            self.view.start_on(self.data)
        self.split, self._split_by = Split(self.data, self.data), ()
        if self.source.run is None:
            self._start_afresh()
        else:
            self._open(self.source.run)

    def _open(self, run: Run) -> None:
        grids, factors = run.settings.length_scales, run.record.model.factors
        with self._quietly():
            self.controls.take({field.name: getattr(run.settings, field.name) for field in fields(Settings)})
            self.controls.param.update(held_out="0", grid_factor=factors[0].name if len(factors) > 1 else "")
            for factor in factors:
                own = (
                    next(filter(None, map(grids.get, factor.keys)), None)
                    if isinstance(grids, Mapping)
                    else grids
                )
                self.controls.grids |= {factor.name if len(factors) > 1 else "": own} if own else {}  # type: ignore[dict-item]
            self._show_grid()
        self.worker.show(run, self._request())
        self.param.trigger("changed")

    def _view_changed(self, *_events: Any) -> None:
        if not self._is_quiet:
            self.worker.look(self._request())
            self.param.trigger("changed")

    def _request(self) -> Request:
        view = self.view
        return Request(
            self.split,
            "Diagnostics" if view.page == "Diagnostics" else view.mode,
            view.axes,
            view.held,
            view.slot,
        )

    def _hold_out(self, share: float, seed: int) -> None:
        wanted, data = (share, seed if share else 0, self.controls.box), self.data
        if wanted == (self._split_by or (0, 0, None)):
            return
        is_held = random_rows(len(data.y), share, seed) | self.in_box()
        if len(is_held) - is_held.sum() < 2:
            raise SettingsError("Nearly every row is held out. Clear the box, or draw a smaller one.")
        self._split_by = wanted
        self.split = (
            Split(data, data.rows(~is_held), data.rows(is_held), ~is_held)
            if is_held.any()
            else Split(data, data)
        )

    def _reset(self, settings: Settings) -> None:
        self.worker.reset(settings, self._request(), self._near)

    def _start_afresh(self) -> None:
        state = self.worker.report.state
        if (settings := self.checked_settings()) is not None:
            self._reset(settings)
            if state in ("running", "paused"):
                self.worker.start(self.split.fitted, settings, paused=state == "paused")
        else:
            self.worker.look(self._request())
        self.param.trigger("changed")
