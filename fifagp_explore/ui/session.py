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
from fifagp_explore.frames.holding import Split, as_ranges, from_ranges, held_rows
from fifagp_explore.frames.requests import Request
from fifagp_explore.model import Settings
from fifagp_explore.model.settings import AUTO
from fifagp_explore.runs import Run
from fifagp_explore.sampling.family import Family
from fifagp_explore.sampling.watch import Curve
from fifagp_explore.ui import best_fits, grids
from fifagp_explore.ui.controls import BOUNDS, Controls
from fifagp_explore.ui.data import DataState
from fifagp_explore.ui.models import model_menu, opening_formula, opening_likelihood
from fifagp_explore.ui.previews import ACCURACIES, LENGTH_SCALE, Fidelity, Knobs
from fifagp_explore.ui.recent import RecentData, Work
from fifagp_explore.ui.serving import gate, keeping
from fifagp_explore.ui.shelf import Kept, RunShelf, Setup
from fifagp_explore.ui.view import View
from fifagp_explore.ui.worker import Report, Worker

# These change which factors the model has, so grids and length-scales by factor no longer apply.
_RESHAPING = {"formula", "model", "terms"}
_OWN_FITS_KEPT = 4  # so that Undo and Back need no new search


class Session(param.Parameterized):
    changed = param.Event(doc="Fires when the user has done something that the page must show.")

    def __init__(self, data: Data | None = None, earlier: "Session | None" = None) -> None:
        """`earlier` is this tab's session before a reload.

        It hands over its data, its settings and its run.
        """
        super().__init__()
        self.source: DataState = earlier.source.copy() if earlier else DataState(data)
        self.recent: RecentData = RecentData(self.source, earlier and earlier.recent)
        self.controls, self.view, self.worker = Controls(), View(), Worker()
        self.previous: Curve | None = None
        self.split = Split(self.data, self.data)
        self._near: dict[int, float] = {}
        self._split_by: tuple[Any, ...] = ()
        self._is_quiet = False
        self.shelf, self.trouble = RunShelf(), ""
        self.remark = ""  # on something that could not be done; it goes at the next Run or change of settings
        self.earlier_left_out: list[str] = []  # for Undo
        self._own_fits = best_fits.BestFits(_OWN_FITS_KEPT)
        self._last_moved = "tolerance"
        self._saved: tuple[Setup | None, int] = (
            None,
            0,
        )  # the last run that the user has a file of, and its draws
        self._stored: tuple[Setup | None, int] = None, 0  # likewise, for the next launch
        self._opened: tuple[Setup | None, int] = None, 0  # likewise, the one that came from a file
        self._solver_at_reset: str | None = None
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
            self.earlier_left_out, self._saved = earlier.earlier_left_out, earlier._saved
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
        self.show_knobs()

    def show_knobs(self) -> None:
        self.worker.turn(self.knobs if self.view.page == "Fit" else None)

    @property
    def knobs(self) -> Knobs:
        is_of_a_run = self.setup is not None and self.worker.report.state != "idle"
        fitted = Fidelity.of(self.setup.settings if self.setup and is_of_a_run else Settings())
        view = self.view
        return Knobs(
            self.controls.accuracy(), fitted, view.solver, view.slot, view.length_scale, self._last_moved
        )

    def is_previewing(self, report: Report) -> bool:
        """Whether the sliders have left the fit on screen."""
        return report.held is not None and self.knobs.are_moved(report.held)

    def end_preview(self) -> None:
        """Put the sliders back where the fit on screen had them."""
        report, changes = self.worker.report, self.knobs.fitted._asdict()
        if self.has_two_solvers(report):
            changes["solver"] = (
                self.setup.settings.solver if self.setup and report.run else self._solver_at_reset
            )
        self.take(changes)
        self.view.param.update(solver="", length_scale=None)

    @property
    def is_left_out(self) -> np.ndarray:
        """For each row of the data."""
        return from_ranges(self.controls.left_out, len(self.data.y))

    def leave_out(self, mask: np.ndarray) -> None:
        """These rows and no others."""
        if (ranges := as_ranges(mask)) != self.controls.left_out:
            self.earlier_left_out.append(self.controls.left_out)
            self.go_back_to({"left_out": ranges})

    def undo_leaving_out(self) -> None:
        if self.earlier_left_out:
            self.go_back_to({"left_out": self.earlier_left_out.pop()})

    def shelve(self) -> None:
        """Keep the run on screen, if it has ended, with all that is known of it by now."""
        self._keep_on_shelf()
        if self.shelf.runs:
            family = self.worker.report.family
            self.shelf.trim(gate.TAB_MB * 1e6 - (family.estimate_bytes() if family else 0))
            if self.view.page == "Runs":
                self.look()

    def _keep_on_shelf(self) -> None:
        report, picture = self.worker.report, self.worker.report.picture
        if self.setup is not None and report.state in ("done", "stopped") and report.run and report.run.draws:
            is_final = picture is not None and picture.snapshot is report.snapshot and not picture.is_rough
            scored = picture.scored if picture and is_final else None
            self.shelf.keep(Kept(self.setup, report.run, report.seconds, report.findings, scored))
            if keeping.STORE is not None and not any(map(self._is_on_screen, (self._stored, self._opened))):
                self._stored = self.setup, report.run.draws
                keeping.STORE.keep_run(report.run)

    @property
    def has_unsaved_run(self) -> bool:
        run = self.worker.report.run
        if run is not None and run.draws:
            return not any(map(self._is_on_screen, (self._saved, self._opened)))
        filed = (self._saved[0], self._opened[0])
        return any(all(each.setup is not setup for setup in filed) for each in self.shelf.runs[:1])

    def mark_saved(self, setup: Setup | None, draws: int) -> None:
        self._saved = setup, draws

    def _is_on_screen(self, marked: tuple[Setup | None, int]) -> bool:
        run = self.worker.report.run
        return run is not None and marked[0] is self.setup and marked[1] == run.draws

    def bring_back(self, kept: Kept) -> None:
        self.shelve()
        with self._quietly():
            self.controls.restore(kept.setup.controls)
            self.view.param.update(slot=0, solver="", length_scale=None)
        self.setup, self.split, self._split_by = kept.setup, kept.setup.split, kept.setup.split_by
        self.previous, self._near = None, {}
        self.worker.show(kept.run, self._request(), kept.findings, kept.seconds)
        self.param.trigger("changed")

    def go_back_to(self, values: Mapping[str, Any], named_grids: Mapping[str, Any] | None = None) -> None:
        """Set the controls, and bring back the run that was made with them if it is still kept."""
        self.controls.param.update(values)
        if named_grids is not None and named_grids != grids.named(self.controls):
            with self._quietly():
                self.controls.grids = dict(named_grids)
                if self.controls.grid_factor:
                    grids.show_grid(self.controls)
            self._settings_moved({"length_scales"})
        report = self.worker.report
        settings = self.checked_settings() if report.state in ("idle", "stopped", "done") else None
        kept = self.shelf.find(self._setup_for(settings)) if settings else None
        if kept is not None and not (report.run and self.setup and kept.setup.matches(self.setup)):
            self.bring_back(kept)

    def run(self, paused: bool = False) -> None:
        self.shelve()
        self.remark = ""
        if (settings := self.checked_settings()) is not None:
            report = self.worker.report
            if self.is_previewing(report):
                self._remember_curve(report)
            if report.model is None:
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
        """Follow a finding's advice: extend the run, or change the settings or the data and run again."""
        run = self.worker.report.run
        if "extend" in changes and run is not None:
            settings = replace(run.settings, draws=run.draws + changes["extend"])
            with self._quietly():
                self.controls.draws = str(settings.draws)
            if self.setup is not None:
                self.shelf.drop(self.setup)
                self.setup = self._setup_for(replace(self.setup.settings, draws=settings.draws))
            self.worker.start(run.data, settings, earlier=run)
        elif "data" in changes:
            self.source.restore(DataState(changes["data"]))
            self.run()
        elif changes == {"method": "exact"} and run is not None and (exact := run.record.family.exact()):
            self._run_exactly(exact)
        else:
            self.take(changes)
            self.run()
        self.param.trigger("changed")

    def _run_exactly(self, family: Family) -> None:
        """From the approximation's mode, with no new search."""
        self.shelve()
        self._remember_curve(self.worker.report)
        with self._quietly():
            self.controls.take({"method": family.settings.method, "warmup": family.settings.warmup})
        if (settings := self.checked_settings()) is not None:
            self.setup = self._setup_for(settings)
            self.worker.start(family.model.data, family.settings, family=family)

    def take(self, changes: Mapping[str, Any]) -> None:
        """Change settings, given as `fit` takes them."""
        with self._quietly():
            if "model" in changes:
                self.controls.grids.clear()
                self.controls.param.update(terms="auto", grid_factor="")
            self.controls.take(changes)
            for name, grid in (changes.get("length_scales") or {}).items():
                self.controls.grids[name if self.controls.grid_factor else ""] = tuple(grid)
            grids.show_grid(self.controls)
        self._settings_moved(set(changes))

    def fill_in_grid(self, report: Report) -> None:
        family, lead = report.family, report.leading_slot
        if family is not None and (lead is not None or not report.is_fitted):
            with self._quietly():
                grids.follow_family(self.controls, family, lead)

    def lead_with_what_matters(self, report: Report) -> None:
        """Unless the user has chosen whose traces to see."""
        if not self.view.has_chosen_slot and (lead := report.leading_slot) is not None:
            self.view.slot = lead

    def checked_settings(self) -> Settings | None:
        """None, with the reason on the page, if they cannot be used."""
        try:
            settings = self.controls.settings()
            self._hold_out(self.controls.share_held_out(), settings.seed)
        except SettingsError as problem:
            self.worker.refuse(str(problem))
            return None
        return settings

    def _in_boxes(self) -> np.ndarray:
        is_inside, chart = np.zeros(len(self.data.y), np.bool_), self.view.chart
        for sides, is_on_chart in self.controls.boxes:
            x = chart.from_inputs(self.data.x) if chart and is_on_chart else self.data.x
            is_inside |= np.all(
                [between(self.data, axis, x[:, axis], *ends) for axis, *ends in sides], axis=0
            )
        return is_inside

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
            grids.follow_edits(controls, names)
            if (
                names & {"formula", "terms"} == {"formula"}
                and controls.formula.strip()
                and "terms" not in controls.formula
            ):
                controls.terms = "auto"
        self._settings_moved(names)

    def _settings_moved(self, names: set[str]) -> None:
        self.shelve()
        self.remark = ""
        report = self.worker.report
        if self._can_preview(names, report):
            self._preview(names, report)
            return
        if report.run is not None or not names <= {*best_fits.RUN_ONLY, "method"}:  # or it is the same fit
            self._remember_curve(report)
        if names & {"kernel", *_RESHAPING}:
            self._near = {}
        if names & _RESHAPING:
            with self._quietly():
                self.view.slot = 0
        self._start_afresh()

    def _can_preview(self, names: set[str], report: Report) -> bool:
        """Whether only the matrix has changed, and there is a fit at rest to solve again with it."""
        is_sparse = report.matrix is not None and report.matrix.sparsity is not None
        if is_sparse and report.state != "failed" and names <= {"tolerance", "block_size"}:
            return True  # even with no fit, or during a run, since the sparse solver reads neither
        has_fit = (
            report.is_seeking
            or report.held is not None
            or (report.run and report.state in ("stopped", "done"))
        )
        can_switch = self.has_two_solvers(report) and not report.is_seeking
        return bool(has_fit) and names <= {*ACCURACIES, *(["solver"] if can_switch else [])}

    def has_two_solvers(self, report: Report) -> bool:
        family = report.family
        is_map = family is not None and family.model.factors[0].sites.shape[1] > 1
        return is_map and family is not None and bool(family.traits.open_formula)

    def _preview(self, names: set[str], report: Report) -> None:
        solver = "hodlr" if names & {"tolerance", "block_size"} else "sparse"
        if "solver" in names:
            solver = "" if self.controls.solver == AUTO else self.controls.solver
        self._last_moved = next((name for name in ACCURACIES if name in names), self._last_moved)
        with self._quietly():
            self.view.solver = solver if self.has_two_solvers(report) else ""
        self.look()
        self.param.trigger("changed")

    def _remember_curve(self, report: Report) -> None:
        """A drag restarts a run many times. The fit worth keeping is the last that got past its search."""
        if report.is_fitted and report.matrix is not None:
            self._near[self.view.slot] = report.matrix.length_scale
            is_curve = report.picture is not None and report.picture.request.mode == "Curve"
            self.previous = report.picture.curve if report.picture and is_curve else None

    def _data_changed(self, *events: Any) -> None:
        """The old fit, model, grid and period are in the old data's terms."""
        if events:
            self._keep_on_shelf()
            self.recent.put_away(Work(events[0].old, self.controls.saved(), self.shelf))
        self.previous, self._near, self.controls.grids, self.controls.exact = None, {}, {}, {}
        self.shelf, self.setup, self.models = RunShelf(), None, model_menu(self.data)
        self.earlier_left_out, self.remark = [], ""
        with self._quietly():
            self.controls.param.update(
                automatic_grid=True,
                formula=opening_formula(self.source.sample),
                terms="auto",
                boxes=(),
                hold="random",
                noise=AUTO,
                solver=AUTO,
                **dict.fromkeys(
                    [
                        "period",
                        "grid_factor",
                        "noise_sd",
                        "signal_sd",
                        "left_out",
                        "least",
                        "greatest",
                        *BOUNDS,
                    ],
                    "",
                ),
            )
            self.controls.likelihood = opening_likelihood(self.data)
            self.view.start_on(self.data)
        self.split, self._split_by = Split(self.data, self.data), ()
        work = self.recent.work_on(self.data)
        if self.source.run is not None:
            self._open(self.source.run)
        elif work is None:
            self._start_afresh()
        else:
            with self._quietly():
                self.controls.restore(work.controls)
            self._start_afresh()
            self.shelf = work.shelf
            self.go_back_to({})

    def _open(self, run: Run) -> None:
        with self._quietly():
            self.controls.take({field.name: getattr(run.settings, field.name) for field in fields(Settings)})
            self.controls.held_out = "0"
            grids.follow_run(self.controls, run)
            self.view.param.update(solver="", length_scale=None)
        self.setup = self._setup_for(run.settings)
        self._opened = self.setup, run.draws
        self.worker.show(run, self._request())
        self.param.trigger("changed")

    def _view_changed(self, *events: Any) -> None:
        if any(event.name == LENGTH_SCALE for event in events):
            self._last_moved = "tolerance" if self.view.length_scale is None else LENGTH_SCALE
        if not self._is_quiet:
            self.look()
            self.param.trigger("changed")

    def _request(self) -> Request:
        return self.view.request(self.split, self.shelf.records)

    def _hold_out(self, share: float, seed: int) -> None:
        controls, data = self.controls, self.data
        wanted = (share and (share, controls.hold, seed), controls.boxes, controls.left_out)
        wanted = wanted if any(wanted) else ()  # type: ignore[assignment]
        if wanted != self._split_by:
            is_held = held_rows(data, controls.hold, share, seed) | self._in_boxes()
            self.split, self._split_by = Split.of(data, is_held, self.is_left_out), wanted

    def _reset(self, settings: Settings) -> None:
        fitted, best = self.split.fitted, None
        if len(fitted.y) <= best_fits.MOST_ROWS:
            best = (best_fits.OF_SAMPLES if self.source.sample else self._own_fits).of(fitted, settings)
        self._solver_at_reset = settings.solver
        with self._quietly():
            self.view.param.update(solver="", length_scale=None)
        self.worker.reset(settings, self._request(), self._near, best)

    def _setup_for(self, settings: Settings) -> Setup:
        return Setup(settings, self.controls.saved(), self.split, self._split_by)

    def _start(self, settings: Settings, paused: bool) -> None:
        self.setup = self._setup_for(settings)
        with self._quietly():
            self.view.param.update(solver="", length_scale=None)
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
