"""One tab's state, and the rules that tie its data, its settings and its run together."""

from typing import Any

import param

from fifagp_explore.data import Data
from fifagp_explore.errors import SettingsError
from fifagp_explore.model import Settings
from fifagp_explore.results import Curve
from fifagp_explore.sampling.scan import AUTOMATIC_GRID_SIZE
from fifagp_explore.ui.controls import GRID_FIELDS, Controls
from fifagp_explore.ui.data import DataState
from fifagp_explore.ui.worker import Report, Worker


class Session(param.Parameterized):
    changed = param.Event(doc="Fires when the user has done something that the page must show.")

    def __init__(self, data: Data | None = None) -> None:
        super().__init__()
        self.source, self.controls, self.worker = DataState(data), Controls(), Worker()
        self.previous: Curve | None = None
        self._length_scale: float | None = None
        self._is_filling_in = False
        self.controls.param.watch(
            self._setting_changed, [name for name in self.controls.param if name != "name"]
        )
        self.source.param.watch(self._data_changed, "data")
        self._start_afresh()

    @property
    def data(self) -> Data:
        return self.source.data

    def run(self, paused: bool = False) -> None:
        if (settings := self._settings()) is not None:
            if self.worker.report.preview is None:
                self.worker.reset(self.data, settings, self._length_scale)
            self.worker.start(self.data, settings, paused)

    def step(self) -> None:
        """One iteration: of the run in hand, or of a new one."""
        if self.worker.report.state in ("running", "paused"):
            self.worker.pause()
            self.worker.step()
        else:
            self.run(paused=True)

    def fill_in_grid(self, report: Report) -> None:
        """While the grid is automatic, its fields show what was chosen, ready to be edited."""
        run = report.snapshot and report.snapshot.run
        if self.controls.automatic_grid and report.preview is not None:
            ends = run.length_scales[[0, -1]] if run else report.preview.length_scale_range
            least, greatest = (f"{float(f'{end:.4g}'):g}" for end in ends)
            self._set_quietly(least=least, greatest=greatest, count=str(AUTOMATIC_GRID_SIZE))

    def _set_quietly(self, **values: Any) -> None:
        self._is_filling_in = True
        try:
            self.controls.param.update(values)
        finally:
            self._is_filling_in = False

    def _setting_changed(self, *events: Any) -> None:
        if self._is_filling_in:
            return
        names = {event.name for event in events}
        if names & set(GRID_FIELDS):
            self._set_quietly(automatic_grid=False)
        snapshot = self.worker.report.snapshot
        # A drag restarts many times. The fit worth keeping is the last one that got past its scan.
        if snapshot is not None and snapshot.run is not None:
            self.previous, self._length_scale = snapshot.curve, snapshot.length_scale
        if "kernel" in names:
            self._length_scale = None
        self._start_afresh()

    def _data_changed(self, _event: Any) -> None:
        """The old fit, grid and period are in the old data's units."""
        self.previous = self._length_scale = None
        self._set_quietly(automatic_grid=True, period="")
        self._start_afresh()

    def _start_afresh(self) -> None:
        state = self.worker.report.state
        if (settings := self._settings()) is not None:
            self.worker.reset(self.data, settings, self._length_scale)
            if state in ("running", "paused"):
                self.worker.start(self.data, settings, paused=state == "paused")
        self.param.trigger("changed")

    def _settings(self) -> Settings | None:
        try:
            return self.controls.settings()
        except SettingsError as problem:
            self.worker.refuse(str(problem))
            return None
