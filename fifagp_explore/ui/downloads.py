"""The Download menu.

Files are made off the server's event loop, and handed to the browser when they are ready.
"""

import base64
import tempfile
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as pmui
from panel.custom import JSComponent

from fifagp_explore.errors import SettingsError
from fifagp_explore.frames.lines import is_series, reaching
from fifagp_explore.frames.pictures import Painter
from fifagp_explore.frames.plane import default_plane
from fifagp_explore.frames.requests import Picture, Request
from fifagp_explore.plots.page import as_page
from fifagp_explore.runs import Run, Snapshot
from fifagp_explore.runs.beside import on_own_stamps, predict_beside_data
from fifagp_explore.runs.estimates import write_table
from fifagp_explore.runs.export import write_predictions
from fifagp_explore.sampling.mixtures import Question
from fifagp_explore.ui.figure_dialog import PICTURE, FigureDialog
from fifagp_explore.ui.predicting import GRID, POINTS, PredictionDialogs
from fifagp_explore.ui.script import reproducing_script
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.shelf import Setup
from fifagp_explore.ui.worker import describe

if TYPE_CHECKING:
    from fifagp_explore.reporting.figures import Sheet

_RUN = "run.nc"
_REPORT = "report.html"
_ESTIMATES = "estimates.csv"
_FILES = {
    "Report (HTML)": _REPORT,
    "The run (NetCDF)": _RUN,
    "Predictions (CSV)": "predictions.csv",
    "Predictions (NetCDF)": "predictions.nc",
    "Estimates (CSV)": _ESTIMATES,
    "Figure (HTML)": "figure.html",
    "Python script": "fit.py",
}
# Or the menu would take the colours of the bar that it drops from.
_MENU_LOOK = {"background": "var(--fx-card)", "color": "var(--fx-ink)"}


class Saver(JSComponent):
    _esm = """
    export function render({ model }) {
      model.on("msg:custom", ({ name, content }) => {
        const text = atob(content), bytes = new Uint8Array(text.length)
        for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index)
        const href = URL.createObjectURL(new Blob([bytes]))
        Object.assign(document.createElement("a"), { href, download: name }).click()
        setTimeout(() => URL.revokeObjectURL(href), 60000)
      })
      return document.createElement("span")
    }
    """


class Downloads:
    """`note` tells the user that a file is being made. Why one could not be is the session's remark."""

    def __init__(self, session: Session, look: dict[str, Any]) -> None:
        self._session, self._saver, self.note = session, Saver(width=0, height=0, margin=0), ""
        self._thread: threading.Thread | None = None
        self._made: tuple[str, bytes] | None = None
        self._saving: tuple[Setup | None, int] = None, 0
        self._menu = pmui.MenuButton(
            label="Download",
            items=[{"label": label} for label in (*_FILES, PICTURE, GRID, POINTS)],
            variant="text",
            sx=look,
            margin=(0, 0, 0, 8),
            align="center",
            theme_config={"components": {"MuiMenu": {"styleOverrides": {"paper": _MENU_LOOK}}}},
        )
        self._menu.on_click(lambda item: self._start(_FILES.get(item["label"], item["label"])))
        self.dialogs = PredictionDialogs(self._run_with_draws, self._make)
        self._figure_dialog: FigureDialog | None = None
        self._figure_holder = pn.Row(width=0, height=0, margin=0)
        self.dialog_layouts = [self.dialogs.layout, self._figure_holder]
        self.layout = pn.Row(self._menu, self._saver, align="center")

    @property
    def is_busy(self) -> bool:
        return self._thread is not None

    def save(self) -> None:
        self._start(_RUN)

    def offer(self, name: str, content: Callable[[], bytes]) -> None:
        """A page's own file. `content` is called off the page's thread."""
        if self.is_busy:
            self._session.remark = "Another file is still being made. Wait for it."
        else:
            self._make(name, content)

    def open_masked_grid(self, zones: Any) -> None:
        self._session.remark = ""
        self._start(GRID)
        if not self._session.remark:
            self.dialogs.mask_with(zones)

    def show(self) -> None:
        if self._thread is not None and not self._thread.is_alive():
            self._thread, made, self._made = None, self._made, None
            self.dialogs.show()
            if made is not None and made[0] == _RUN:
                self._session.mark_saved(*self._saving)
            if made is not None:
                self._saver._send_msg({"name": made[0], "content": base64.b64encode(made[1]).decode()})
        self._menu.disabled = self.is_busy

    def _start(self, name: str) -> None:
        report, session = self._session.worker.report, self._session
        if self.is_busy:
            return
        try:
            if name == "fit.py":
                script = reproducing_script(session).encode()
                self._make(name, lambda: script)
            elif name in (GRID, POINTS):
                self.dialogs.open(name)
            elif name == PICTURE:
                self._open_figure_dialog()
            elif name == _REPORT:
                self._report()
            elif name == "figure.html":
                self._run_with_draws()
                self._make(name, partial(_figure, session.view.request(session.split, ()), report.snapshot))
            else:
                run = report.run if name == _RUN and report.run else self._run_with_draws()
                self._saving = session.setup, run.draws
                self._make(name, lambda: _content(name, run, report.picture))
        except SettingsError as problem:
            session.remark = str(problem)
        session.param.trigger("changed")

    def _open_figure_dialog(self) -> None:
        self._run_with_draws()
        self._figure_dialog = self._figure_dialog or FigureDialog(self._still)
        self._figure_dialog.dialog.open = True  # first, since a change is lost while the browser builds it
        self._figure_holder.objects = [self._figure_dialog.dialog]

    def _still(self, sheet: "Sheet", draws: bool, rings: bool) -> None:
        from fifagp_explore.ui.handing_in import still_figure  # Matplotlib would slow the app's start

        content = still_figure(self._session, self._run_with_draws(), sheet, draws, rings)
        self._make(f"figure.{sheet.format}", content)

    def _report(self) -> None:
        from fifagp_explore.ui.handing_in import report

        self._make(_REPORT, report(self._session, self._run_with_draws(), partial(setattr, self, "note")))

    def _run_with_draws(self) -> Run:
        if self.is_busy:
            raise SettingsError("Another file is still being made. Wait for it.")
        if (run := self._session.worker.report.run) is None or not run.draws:
            raise SettingsError("There are no draws to download yet. Press Run.")
        return run

    def _make(self, name: str, content: Callable[[], bytes]) -> None:
        def work() -> None:
            try:
                self._made = name, content()
            except Exception as error:
                self._session.remark = describe(error)
            self.note = ""

        self.note = f"Making {name}…"
        self._thread = threading.Thread(target=work, name="fifagp-download", daemon=True)
        self._thread.start()
        self._session.param.trigger("changed")


def _figure(request: Request, snapshot: Snapshot | None) -> bytes:
    is_map = request.mode == "Maps" or not is_series(request.split.whole)
    request, painter = request._replace(mode="Maps" if is_map else "Curve", window=None), Painter()
    while (picture := painter.paint(request, snapshot)).is_rough:
        pass
    return as_page(picture).encode()


def _content(name: str, run: Run, picture: Picture | None) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        if name == _RUN:
            run.save(Path(folder, name))
        elif name == _ESTIMATES:
            write_table(run.estimates(), Path(folder, name))
        else:
            write_predictions(
                run.data,
                predict_beside_data(run.record, _points_on_screen(run, picture), Question()),
                Path(folder, name),
            )
        return Path(folder, name).read_bytes()


def _points_on_screen(run: Run, picture: Picture | None) -> Any:
    if picture is not None and picture.plane is not None:
        return picture.plane.points[: picture.plane.xs.size * picture.plane.ys.size]
    if is_series(run.data):
        return on_own_stamps(
            run.data, reaching(run.record.family, picture.request.reach if picture else None)
        )
    return default_plane(run.data).points
