"""The sidebar's choice of data: a sample or an upload, and its columns."""

from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as pmui

from fifagp_explore.data import limits
from fifagp_explore.data.phrases import counted
from fifagp_explore.data.samples import SAMPLES
from fifagp_explore.ui.data.controls import DataControls, html_pane, problem_html, show_options
from fifagp_explore.ui.data.state import DataState
from fifagp_explore.ui.data.upload import Receiver, UploadButton
from fifagp_explore.ui.remedies import with_controls

if TYPE_CHECKING:
    from fifagp_explore.ui.recent import RecentData

_SAMPLE_BY_TITLE = {sample.title: name for name, sample in SAMPLES.items()}


class DataPicker(DataControls):
    """Fits a sidebar 300 pixels wide. Everything else about the data is on the `DataPage`."""

    def __init__(self, state: DataState, recent: "RecentData | None" = None, **params: Any) -> None:
        super().__init__(state, **params)
        self._recent = recent
        self._source = self._select("Data", "A sample, or a file that you opened.", self._choose_source)
        self._upload = UploadButton(
            Receiver(state.upload, lambda problem: state.param.update(message=problem)),
            label="Upload a file",
            uploaded_label="Upload a file",
            description=(
                "Click, or drop a file here: CSV, text, xlsx, Parquet, NetCDF, GeoTIFF, GeoJSON, GeoPackage, "
                f"a zipped shapefile or Zarr store, and more, up to {limits.UPLOAD_BYTES / 1e6:.0f} MB."
            ),
            variant="outlined",
            sizing_mode="stretch_width",
            margin=(2, 10, 6, 10),
            sx={"textTransform": "none", "py": "3px"},
        )
        about = "The column that the response varies along. The Data page can choose several."
        self._input = self._select("Input", about, self._choose_input)
        self._response, self._error = self._role_pickers(min_width=0)
        self._response.margin, self._error.margin = (7, 4, 7, 10), (7, 10, 7, 4)
        pair = pn.Row(self._response, self._error, sizing_mode="stretch_width")
        self._columns = pn.Column(self._input, pair, sizing_mode="stretch_width")
        self._status = html_pane(styles={"font-size": "12px", "line-height": "1.35"})
        self._layout = pmui.Column(
            self._source,
            self._upload,
            self._columns,
            self._status,
            sizing_mode="stretch_width",
        )
        self._follow()

    def __panel__(self) -> Any:
        return self._layout

    def _show_status(self) -> None:
        state = self._state
        if state.message and not state.busy:
            # The sidebar has room for the cause; the Data page adds the remedy.
            message = with_controls(state.message)
            brief = message if state.sample else message.partition(". ")[0].rstrip(".") + "."
            if state.reading.needs_a_choice and state.message == state.reading.problem:
                brief = "This file needs a choice from you: see the Data page."
            style = f"padding:3px 8px; max-height:{140 if state.sample else 71}px"
            self._status.html = problem_html(state, brief, style)
            return
        summary = counted(len(state.data.y), "observation")
        if state.has_rivals:
            summary += ". Other columns would do too: see the Data page."
        elif not state.sample:
            summary += ". See the Data page for notes."
        self._status.html = (
            f'<span style="color:var(--fx-muted)">{"Reading…" if state.busy else summary}</span>'
        )

    def _show_reading(self) -> None:
        reading = self._state.reading
        own, label = (self._recent.tokens, self._recent.label) if self._recent else ({}, None)
        show_options(self._source, [*own, *_SAMPLE_BY_TITLE], label or reading.title or "Your data")
        self._columns.visible = self._state.sample is None
        show_options(
            self._input, self._column_names(), ", ".join(column.name for column in reading.roles.inputs)
        )
        self._show_roles(self._response, self._error)

    def _choose_source(self, title: str) -> None:
        if title in _SAMPLE_BY_TITLE:
            self._state.use_sample(_SAMPLE_BY_TITLE[title])
        elif self._recent is not None and (token := self._recent.tokens.get(title)):
            self._recent.open(token)

    def _choose_input(self, name: str) -> None:
        self._choose_inputs([name])
