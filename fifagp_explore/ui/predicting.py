"""The dialogs that download predictions: over a map's grid, or at the points in an uploaded file."""

import tempfile
from collections.abc import Callable
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import panel as pn
import panel_material_ui as pmui

from fifagp_explore.data import Data
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.phrases import counted, listed
from fifagp_explore.data.points import read_exposure, read_points
from fifagp_explore.data.readers.files import File
from fifagp_explore.errors import DataError, SettingsError, sentences
from fifagp_explore.runs import Run
from fifagp_explore.runs.beside import predict_beside_data
from fifagp_explore.runs.export import write_predictions
from fifagp_explore.runs.maps.cells import MapCells, data_extent, map_axes, map_cells
from fifagp_explore.runs.maps.files import check_grid_file, write_grid
from fifagp_explore.runs.maps.grids import predict_grid, read_mask
from fifagp_explore.runs.prediction import question_of
from fifagp_explore.runs.reference import reference_system
from fifagp_explore.sampling.mixtures import Question
from fifagp_explore.ui.data.controls import FIELD, html_pane
from fifagp_explore.ui.data.page import QUESTIONS
from fifagp_explore.ui.data.upload import Receiver, UploadButton
from fifagp_explore.ui.remedies import with_controls

GRID, POINTS = "Map as a grid…", "Predictions at my points…"
MOST_CELLS = 2_000_000  # the file passes through the server's memory, and the browser's
_SUFFIXES = {"GeoTIFF": ".tif", "NetCDF": ".nc", "CSV": ".csv"}
_DETECT = "Detect"
_EDGES = ("West", "East", "South", "North")

# Takes a file's name, and what makes its content. That is called off the event loop.
Download = Callable[[str, Callable[[], bytes]], None]


class PredictionDialogs:
    """Each is built when it is first opened. `layout` goes outside the bar, whose colours differ."""

    def __init__(self, latest_run: Callable[[], Run], download: Download) -> None:
        self._latest_run, self._download = latest_run, download
        self._forms: dict[str, PredictionForm] = {}
        self.layout = pn.Row(width=0, height=0, margin=0)

    def open(self, which: str) -> None:
        """Raises `SettingsError` if there is nothing to predict from."""
        data, form = self._latest_run().data, self._forms.get(which)
        if form is None or form.data is not data:
            kind = GridForm if which == GRID else PointsForm
            self._forms[which] = form = kind(data, self._latest_run, self._download)
            form.dialog.open = True  # first, since a change is lost while the browser is still building it
            self.layout.objects = [each.dialog for each in self._forms.values()]
        form.dialog.open = True

    def mask_with(self, zones: Any) -> None:
        """The grid's dialog must be open."""
        if isinstance(form := self._forms[GRID], GridForm):
            form.mask_with(zones, "the Ask page")

    def show(self) -> None:
        """Call on the event loop, when a download has ended."""
        for form in self._forms.values():
            form.show_outcome()


class PredictionForm:
    """What the two dialogs share: the question, the format, and a line that says what will be made."""

    def __init__(
        self, data: Data, latest_run: Callable[[], Run], download: Download, formats: list[str]
    ) -> None:
        self.data, self._latest_run, self._download = data, latest_run, download
        self._outcome: str | Exception = ""
        self._format = pmui.Select(label="Format", options=formats, value=formats[0], **FIELD)
        self._noise = pmui.Switch(label="Describe a new observation, noise included", **FIELD)
        is_logarithm = data.response.logarithm_of is not None
        self._original = pmui.Switch(
            label="On the original scale, not its logarithm", visible=is_logarithm, **FIELD
        )
        self._status = html_pane(styles={"font-size": "13px", "overflow-wrap": "anywhere"}, min_height=40)

    def _build(self, title: str, fields: list[Any], action: Any) -> None:
        body = pn.Column(*fields, self._noise, self._original, self._format, self._status, action, width=440)
        self.dialog = pmui.Dialog(
            body, title=title, title_variant="h6", show_close_button=True, close_on_click=True
        )

    def _question(self) -> Question:
        return question_of(self.data, self._noise.value, Question().level, self._original.value)

    def _say(self, message: str | Exception) -> None:
        style = 'role="alert" style="color:var(--fx-error-ink)"' if isinstance(message, Exception) else ""
        self._status.html = f"<span {style}>{escape(with_controls(message))}</span>"

    def _start(self, stem: str, write: Callable[[Path], str]) -> None:
        """`write` saves the file, and returns any warning about it."""
        name = stem + _SUFFIXES[self._format.value]

        def content() -> bytes:
            with tempfile.TemporaryDirectory() as folder:
                try:
                    remark = write(Path(folder, name))
                except (DataError, SettingsError) as problem:
                    self._outcome = problem
                    raise
                self._outcome = sentences(f"Downloaded {name}.", remark)
                return Path(folder, name).read_bytes()

        self._say(f"Making {name}…")
        self._outcome = "The file could not be made."
        self._download(name, content)

    def show_outcome(self) -> None:
        if self._outcome:
            self._say(self._outcome)
            self._outcome = ""

    def _run(self) -> Run:
        if (run := self._latest_run()).data is not self.data:
            raise SettingsError("The data have changed. Close this, and open it again.")
        return run


class GridForm(PredictionForm):
    def __init__(self, data: Data, latest_run: Callable[[], Run], download: Download) -> None:
        super().__init__(data, latest_run, download, list(_SUFFIXES))
        axes = map_axes(data)
        self._edges = [pmui.TextInput(label=label, **FIELD) for label in _EDGES]
        self._resolution = pmui.TextInput(
            label="Resolution", description="A cell's side, or its two sides, in the inputs' units.", **FIELD
        )
        about = "One value or several, parted by commas. Blank gives each that the data have."
        self._layers = {
            variable.name: pmui.TextInput(label=f"At {variable.name}", description=about, **FIELD)
            for column, variable in enumerate(data.inputs)
            if column not in axes
        }
        self._mask = pmui.Switch(label="Leave blank the cells far from any data", **FIELD)
        self._polygons: Any = None
        self._inside = pmui.Switch(visible=False, **FIELD)
        about = "Mask with polygons"
        receiver = Receiver(self._receive, lambda problem: self._say(DataError(problem)))
        upload = UploadButton(receiver, label=about, uploaded_label=about, variant="outlined", margin=10)
        self._button = pmui.Button(label="Download the grid", on_click=lambda _: self._make(), margin=10)
        fields = [*self._edges, self._resolution, *self._layers.values()]
        for field in (*fields, self._format):
            field.param.watch(lambda _: self._checked_cells(), "value")
        across, up = (escape(data.inputs[axis].label) for axis in axes)
        lead = html_pane(
            html=f"Across: {across}. Up: {up}. Blank fields follow the data.", styles={"font-size": "13px"}
        )
        rows = [pn.Row(*self._edges[at : at + 2], sizing_mode="stretch_width") for at in (0, 2)]
        self._build(
            "Download a map", [lead, *rows, *fields[4:], self._mask, upload, self._inside], self._button
        )
        self._checked_cells()

    def _receive(self, name: str, content: bytes) -> None:
        try:
            self.mask_with(read_mask(self.data, File(name, content)), name)
        except (DataError, SettingsError) as problem:
            self._say(problem)

    def mask_with(self, zones: Any, name: str) -> None:
        self._polygons = zones
        self._inside.param.update(
            label="Leave blank the cells outside the polygons", value=True, visible=True
        )
        self._say(sentences(f"Read {counted(len(zones.labels), 'polygon')} from {name}.", *zones.notes))

    def _checked_cells(self) -> MapCells | None:
        """The cells that the fields describe, summed up in the status line; or None, with the reason."""
        try:
            cells = self._cells()
            check_grid_file(cells, "map" + _SUFFIXES[self._format.value])
        except (DataError, SettingsError) as problem:
            self._say(problem)
            return None
        crs = reference_system(self.data, is_map=True)
        system = (
            f"in {crs.name}{'' if self.data.crs else ' (assumed)'}" if crs else "with no reference system"
        )
        self._say(f"{' × '.join(f'{size:,}' for size in cells.shape)} cells, {system}.")
        return cells

    def _cells(self) -> MapCells:
        listings = {
            name: _several(field.value) for name, field in self._layers.items() if field.value.strip()
        }
        at = {name: values if values[1:] else values[0] for name, values in listings.items()}
        try:
            resolution = [float(each) for each in _several(self._resolution.value)] or None
        except ValueError:
            raise SettingsError("The resolution must be a number, such as 0.5, or two of them.") from None
        typed = [field.value.strip() for field in self._edges]
        defaults = self._usual_edges()
        extent = [text or usual for text, usual in zip(typed, defaults, strict=True)] if any(typed) else None
        cells = map_cells(self.data, resolution, extent, at, is_local=True)
        for field, usual in zip(self._edges, defaults, strict=True):
            field.helper_text = f"Data: {usual}"
        if (count := np.prod(cells.shape)) > MOST_CELLS:
            raise SettingsError(
                f"That makes {count:,} cells, and the app sends at most {MOST_CELLS:,}. Choose fewer, "
                "or download the run and use: fifagp-explore predict run.nc --grid."
            )
        return cells

    def _usual_edges(self) -> list[str]:
        return [
            self.data.inputs[axis].spell(end) if self.data.inputs[axis].is_date else f"{end:.8g}"
            for axis, span in zip(map_axes(self.data), data_extent(self.data), strict=True)
            for end in span
        ]

    def _make(self) -> None:
        if (cells := self._checked_cells()) is None:
            return
        try:
            run, question, mask_far = self._run(), self._question(), self._mask.value
        except SettingsError as problem:
            self._say(problem)
            return

        mask = self._polygons if self._inside.value else None

        def write(path: Path) -> str:
            grid = predict_grid(run.record, cells, question, mask_far, mask=mask)
            write_grid(run.data, cells, grid, path)
            return grid.attrs.get("warning", "")

        self._start("map", write)


class PointsForm(PredictionForm):
    def __init__(self, data: Data, latest_run: Callable[[], Run], download: Download) -> None:
        super().__init__(data, latest_run, download, ["CSV", "NetCDF"])
        self._spellings = {
            name: pmui.Select(label=label, options=[_DETECT, *list(options)[1:]], value=_DETECT, **FIELD)
            for name, (label, _, options) in QUESTIONS.items()
            if name == "decimal" or (name == "day_first" and any(each.is_date for each in data.inputs))
        }
        receiver = Receiver(self._receive, lambda problem: self._say(DataError(problem)))
        upload = UploadButton(
            receiver, label="Upload the points", uploaded_label="Upload the points", margin=10
        )
        self._build("Predict at your own points", list(self._spellings.values()), upload)
        self._say(
            f"Upload a table with {listed(each.alias or each.name for each in data.inputs)}, or points in "
            "GeoJSON, a zipped shapefile or a GeoPackage. The predictions then download."
        )

    def _receive(self, name: str, content: bytes) -> None:
        try:
            run, question = self._run(), self._question()
        except SettingsError as problem:
            self._say(problem)
            return
        answers = [QUESTIONS[key][2].get(field.value, {}) for key, field in self._spellings.items()]
        choices = LoadChoices(**{key: value for answer in answers for key, value in answer.items()})

        def write(path: Path) -> str:
            points, remark = read_points(File(name, content), run.data, choices, is_local=True)
            if len(points) > MOST_CELLS:
                raise DataError(
                    f"There are {len(points):,} points, and the app predicts at {MOST_CELLS:,} at most."
                )
            exposures = read_exposure(File(name, content), run.data, choices)
            asked = question if exposures is None else question._replace(exposures=exposures)
            write_predictions(run.data, prediction := predict_beside_data(run.record, points, asked), path)
            return sentences(*filter(None, (remark, prediction.attrs.get("warning", ""))))

        self._start("predictions", write)


def _several(text: str) -> list[str]:
    return [each.strip() for each in text.split(",") if each.strip()]
