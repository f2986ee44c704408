"""One tab's state, and the rules that tie its data, its settings and its run together."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import Any

import numpy as np
import param

from fifagp_explore.data import Data
from fifagp_explore.data.places import between
from fifagp_explore.errors import SettingsError
from fifagp_explore.frames.holding import Split, held_rows
from fifagp_explore.frames.requests import Request
from fifagp_explore.model import Settings
from fifagp_explore.model.settings import AUTO
from fifagp_explore.runs import Run
from fifagp_explore.sampling.watch import Curve
from fifagp_explore.ui import grids
from fifagp_explore.ui.controls import Controls
from fifagp_explore.ui.data import DataState
from fifagp_explore.ui.models import model_menu, opening_formula
from fifagp_explore.ui.serving import gate
from fifagp_explore.ui.shelf import Kept, RunShelf, Setup
from fifagp_explore.ui.view import View
from fifagp_explore.ui.worker import Report, Worker

# These change which factors the model has, so grids and length-scales by factor no longer apply.
_RESHAPING = {"formula", "model", "terms"}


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
        self.shelf, self.trouble = RunShelf(), ""
        self.setup: Setup | None = None  # of the run on screen
        self.models = model_menu(self.data)
        self.view.start_on(self.data)
        if earlier is not None:
            for own, theirs in ((self.controls, earlier.controls), (self.view, earlier.view)):
                own.param.update(
                    {name: value for name, value in theirs.param.values().items() if name != "name"}
                )
            self.controls.grids, self.controls.exact = earlier.controls.grids, earlier.controls.exact
            self.previous, self.split, self._split_by = earlier.previous, earlier.split, earlier._split_by
            self.shelf, self.setup = earlier.shelf, earlier.setup
            self.worker, earlier.worker = earlier.worker, self.worker
        for store, watcher in ((self.controls, self._setting_changed), (self.view, self._view_changed)):
            store.param.watch(watcher, [name for name in store.param if name != "name"])
        self.source.param.watch(self._data_changed, "data")
        if earlier is None:
            self._data_changed()

    @property
    def data(self) -> Data:
        return self.source.data

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """A fault becomes a message on the page, and the tab goes on."""
        try:
            yield
        except Exception as error:
            self.complain(error)

    def complain(self, error: BaseException) -> None:
        trouble = f"That failed ({type(error).__name__}: {error}). The server's log has the details."
        if trouble != self.trouble:
            logging.getLogger(__name__).error("A callback failed", exc_info=error)
            self.trouble = trouble

    def model_name(self, formula: str | None) -> str:
        """What the menu calls it, or else the formula itself."""
        formula = (formula or "").strip()
        return next((name for name, each in self.models.items() if each == formula), formula)

    def look(self) -> None:
        self.worker.look(self._request())

    def shelve(self) -> None:
        """Keep the run on screen, if it has ended, with all that is known of it by now."""
        report, picture = self.worker.report, self.worker.report.picture
        if self.setup is not None and report.state in ("done", "stopped") and report.run and report.run.draws:
            is_final = picture is not None and picture.snapshot is report.snapshot and not picture.is_rough
            scored = picture.scored if picture and is_final else None
            self.shelf.keep(Kept(self.setup, report.run, report.seconds, report.findings, scored))
        if self.shelf.runs:
            self.shelf.trim(gate.TAB_MB * 1e6 - (report.family.estimate_bytes() if report.family else 0))
            if self.view.page == "Runs":
                self.look()

    def bring_back(self, kept: Kept) -> None:
        self.shelve()
        with self._quietly():
            self.controls.restore(kept.setup.controls)
            self.view.slot = 0
        self.setup, self.split, self._split_by = kept.setup, kept.setup.split, kept.setup.split_by
        self.previous, self._near = None, {}
        self.worker.show(kept.run, self._request(), kept.findings, kept.seconds)
        self.param.trigger("changed")

    def go_back_to(self, values: Mapping[str, Any]) -> None:
        """Set the controls, and bring back the run that was made with them if it is still kept."""
        self.controls.param.update(values)
        settings = self.checked_settings() if self.worker.report.state == "idle" else None
        if settings is not None and (kept := self.shelf.find(self._setup_for(settings))):
            self.bring_back(kept)

    def run(self, paused: bool = False) -> None:
        self.shelve()
        if (settings := self.checked_settings()) is not None:
            if self.worker.report.model is None:
                self._reset(settings)
            self.worker.look(self._request())  # a failure stops the pictures
            self._start(settings, paused)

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
            if self.setup is not None:
                self.shelf.drop(self.setup)
                self.setup = self._setup_for(replace(self.setup.settings, draws=settings.draws))
            self.worker.start(run.data, settings, earlier=run)
        else:
            self.take(changes)
            self.run()
        self.param.trigger("changed")

    def take(self, changes: Mapping[str, Any]) -> None:
        """Change settings, given as `fit` takes them."""
        with self._quietly():
            if "length_scales" in changes:
                grids.pin_model(self.controls, self.worker.report.model)
            if "model" in changes:
                self.controls.grids.clear()
                self.controls.param.update(terms="auto", grid_factor="")
            self.controls.take(changes)
            for name, grid in (changes.get("length_scales") or {}).items():
                self.controls.grids[name if self.controls.grid_factor else ""] = tuple(grid)
            grids.show_grid(self.controls)
        self._settings_moved(set(changes))

    def fill_in_grid(self, report: Report) -> None:
        if report.family is not None:
            with self._quietly():
                grids.follow_family(self.controls, report.family, report.run is not None)

    def checked_settings(self) -> Settings | None:
        """None, with the reason on the page, if they cannot be used."""
        try:
            settings = self.controls.settings()
            self._hold_out(self.controls.share_held_out(), settings.seed)
        except SettingsError as problem:
            self.worker.refuse(str(problem))
            return None
        return settings

    def _in_box(self) -> np.ndarray:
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

    def _setting_changed(self, *events: Any) -> None:
        if self._is_quiet:
            return
        names, controls = {event.name for event in events}, self.controls
        if names == {"grid_factor"}:
            with self._quietly():
                grids.turn_from(controls, events[0].old)
            self.param.trigger("changed")
            return
        with self._quietly():
            for name in names:
                controls.exact.pop(name, None)
            grids.follow_edits(controls, names, self.worker.report.model)
            if (
                names & {"formula", "terms"} == {"formula"}
                and controls.formula.strip()
                and "terms" not in controls.formula
            ):
                controls.terms = "auto"
        self._settings_moved(names)

    def _settings_moved(self, names: set[str]) -> None:
        self.shelve()
        report = self.worker.report
        # A drag restarts many times. The fit worth keeping is the last one that got past its scan.
        if report.run is not None and report.matrix is not None:
            self._near[self.view.slot] = report.matrix.length_scale
            is_curve = report.picture is not None and report.picture.request.mode == "Curve"
            self.previous = report.picture.curve if report.picture and is_curve else None
        if names & {"kernel", *_RESHAPING}:
            self._near = {}
        if names & _RESHAPING:
            with self._quietly():
                self.view.slot = 0
        self._start_afresh()

    def _data_changed(self, *_events: Any) -> None:
        """The old fit, model, grid and period are in the old data's terms."""
        self.previous, self._near, self.controls.grids, self.controls.exact = None, {}, {}, {}
        self.shelf, self.setup, self.models = RunShelf(), None, model_menu(self.data)
        is_binary = (
            self.data.error is None and self.data.y.max() == 1 and bool(np.isin(self.data.y, (0, 1)).all())
        )
        with self._quietly():
            self.controls.param.update(
                automatic_grid=True,
                formula=opening_formula(self.source.sample),
                terms="auto",
                box=None,
                hold="random",
                noise=AUTO,
                solver=AUTO,
                **dict.fromkeys(["period", "grid_factor", "noise_sd", "signal_sd"], ""),
            )
            self.controls.likelihood = "probit" if is_binary else "gaussian"
            self.view.start_on(self.data)
        self.split, self._split_by = Split(self.data, self.data), ()
        if self.source.run is None:
            self._start_afresh()
        else:
            self._open(self.source.run)

    def _open(self, run: Run) -> None:
        with self._quietly():
            self.controls.take({field.name: getattr(run.settings, field.name) for field in fields(Settings)})
            self.controls.held_out = "0"
            grids.follow_run(self.controls, run)
        self.setup = self._setup_for(run.settings)
        self.worker.show(run, self._request())
        self.param.trigger("changed")

    def _view_changed(self, *_events: Any) -> None:
        if not self._is_quiet:
            self.worker.look(self._request())
            self.param.trigger("changed")

    def _request(self) -> Request:
        return self.view.request(self.split, self.shelf.records)

    def _hold_out(self, share: float, seed: int) -> None:
        way, box, data = self.controls.hold, self.controls.box, self.data
        wanted = (share, way, seed, box) if share else (box,) if box else ()
        if wanted == self._split_by:
            return
        is_held = held_rows(data, way, share, seed) | self._in_box()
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

    def _setup_for(self, settings: Settings) -> Setup:
        return Setup(settings, self.controls.saved(), self.split, self._split_by)

    def _start(self, settings: Settings, paused: bool) -> None:
        self.setup = self._setup_for(settings)
        self.worker.start(self.split.fitted, settings, paused)

    def _start_afresh(self) -> None:
        state = self.worker.report.state
        if (settings := self.checked_settings()) is not None:
            self._reset(settings)
            if state in ("running", "paused"):
                self._start(settings, state == "paused")
        else:
            self.worker.look(self._request())
        self.param.trigger("changed")
