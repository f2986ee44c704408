"""The Data page: every choice about how a source is read, beside what came of it."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from fifagp_explore.data.censoring import signs_in
from fifagp_explore.data.choices import number_or_word
from fifagp_explore.data.phrases import listed
from fifagp_explore.ui.data import preview
from fifagp_explore.ui.data.controls import (
    FIELD,
    NO_ERROR,
    SEVERAL,
    DataControls,
    html_pane,
    problem_html,
    show_options,
)
from fifagp_explore.ui.data.readings import ReadingPicker
from fifagp_explore.ui.data.rows import RowPicker
from fifagp_explore.ui.data.state import DataState
from fifagp_explore.ui.live import FILL, SHRINKS
from fifagp_explore.ui.remedies import LABELS, NOTHING
from fifagp_explore.ui.theme import ON_A_PHONE

_CODE_PAGES = {
    "Detect": None, "Western": "cp1252", "Central European": "cp1250", "Cyrillic": "cp1251",
    "Greek": "cp1253", "Turkish": "cp1254", "Arabic": "cp1256", "Japanese": "cp932", "Chinese": "gb18030",
    "Korean": "cp949", "Mac Roman": "mac_roman",
}  # fmt: skip
# For each question: a label, what it does, and what each option sets. Each shows only where it matters.
QUESTIONS: dict[str, tuple[str, str, dict[str, dict[str, Any]]]] = {
    "day_first": (
        LABELS["day_first"],
        "Whether 01/02/03 starts with its day, its month or its year. No date in the column tells.",
        {
            "(choose)": {"day_first": None, "year_first": None},
            "Day first: 31/12/2024": {"day_first": True, "year_first": None},
            "Month first: 12/31/2024": {"day_first": False, "year_first": None},
            "Year first: 24/12/31": {"day_first": None, "year_first": True},
        },
    ),
    "decimal": (
        LABELS["decimal"],
        "Whether 1,234 is a little over one or over a thousand. No number in the file tells.",
        {
            "(choose)": {"decimal": None},
            "Point: 1,234.5": {"decimal": "."},
            "Comma: 1.234,5": {"decimal": ","},
        },
    ),
    "encoding": (
        LABELS["encoding"],
        "The alphabet of a file that is not Unicode. It changes names, never numbers.",
        {label: {"encoding": name} for label, name in _CODE_PAGES.items()},
    ),
    "grid": (
        LABELS["grid"],
        "Whether each column is its own variable, or all cells are one quantity, as in years by months.",
        {
            "Detect": {"grid": None},
            "A variable in each column": {"grid": False},
            "A grid of one quantity": {"grid": True},
        },
    ),
}
_DETECT = "Detect"
# On a phone the results come first, and the choices are scrolled to.
_STACKED = (
    ON_A_PHONE
    + """ { :host { flex-direction: column !important; overflow-y: auto; }
    :host > div { flex: none !important; width: 100% !important; height: auto !important;
                  max-height: none !important; }
    :host > div:last-of-type { order: -1; height: 640px !important; } }"""
)
_FRESH_ROLES: dict[str, Any] = {
    "x": None,
    "y": None,
    "error": None,
    "censored": None,
    "exposure": None,
    "within": {},
    "select": {},
}
_FRESH_TABLE = _FRESH_ROLES | {"where": {}}


class DataPage(DataControls):
    """Long lists scroll inside it."""

    def __init__(self, state: DataState, **params: Any) -> None:
        super().__init__(state, **params)
        self._heading = html_pane(preview.STYLE, margin=(8, 10, 4, 10))
        self._problem = html_pane(styles={"font-size": "13px"})
        self._caption = html_pane(preview.STYLE)
        self._plot = pn.pane.Bokeh(sizing_mode="stretch_both", margin=(0, 10, 0, 0))
        self._plotted = None
        self._notes = html_pane(
            preview.STYLE, height=320, styles={"overflow-y": "auto", "flex": "0 0 min(320px, 38%)"}
        )
        self._table = html_pane(preview.STYLE, sizing_mode="stretch_both", margin=(4, 10, 8, 10))
        plot = pn.Column(self._caption, self._plot, styles=SHRINKS, **FILL)
        self._outcome = pn.Row(plot, self._notes, height=320, sizing_mode="stretch_width", styles=SHRINKS)
        results = pn.Column(
            self._heading,
            self._problem,
            ReadingPicker(state),
            self._outcome,
            self._table,
            styles=SHRINKS,
            **FILL,
        )
        choices = pn.Column(
            *self._build_controls(),
            width=290,
            sizing_mode="stretch_height",
            styles={"overflow": "hidden auto", "min-height": "0"},
        )
        self._layout = pn.Row(choices, results, styles=SHRINKS, stylesheets=[_STACKED], **FILL)
        self._follow()

    def __panel__(self) -> Any:
        return self._layout

    def _build_controls(self) -> list[Any]:
        state = self._state
        about = "The sheet, group, array, layer, overview or archived file to read."
        self._sheet = self._select(
            "Sheet or part", about, lambda name: state.choose(sheet=name, **_FRESH_TABLE)
        )
        self._questions = {
            name: self._select(label, description, partial(self._answer, name), options=list(options))
            for name, (label, description, options) in QUESTIONS.items()
        }
        about = (
            "What the response varies along: one column for a curve, more for a surface. Text is a category."
        )
        inputs = pmui.MultiChoice(label="Inputs", description=about, chip=False, searchable=True, **SEVERAL)
        self._inputs = self._wired(inputs, self._choose_inputs)
        self._response, self._error = self._role_pickers()
        about = "The column of signs, < and >, that make the response a limit. Its own signs always count."
        self._signs = self._select("Signs of limits", about, self._choose_signs)
        about = "For counts: the column of what each is out of, such as a population or a time."
        self._exposure = self._select("Exposure", about, self._choose_exposure)
        self._slices = pn.Column(sizing_mode="stretch_width")
        self._sliced: tuple[Any, ...] = ()
        about = f"Markers of missing values, like -999, bdl. Blank detects them; “{NOTHING}” keeps all."
        self._missing = self._text("Missing values", about, self._choose_missing, placeholder="detect")
        about = "Keep only the rows where this column lies between the two values below."
        self._ranged = self._select("Keep a range of", about, self._choose_ranged)
        self._least = self._text("From", "The least value to keep.", self._choose_range, margin=(7, 4, 7, 10))
        self._greatest = self._text(
            "To", "The greatest value to keep.", self._choose_range, margin=(7, 10, 7, 4)
        )
        about = "Fit the natural logarithm of the response, which suits skewed positive data."
        switch = pmui.Switch(label="Take the logarithm", description=about, **FIELD)
        self._log = self._wired(switch, lambda value: state.choose(log=value))
        self._file_title = preview.section_title("File")
        return [
            self._file_title, self._sheet, *self._questions.values(),
            preview.section_title("Columns"), self._inputs, self._response, self._error, self._signs,
            self._exposure, self._slices, RowPicker(state),
            preview.section_title("Values"), self._missing, self._ranged,
            pn.Row(self._least, self._greatest, sizing_mode="stretch_width"), self._log,
        ]  # fmt: skip

    def _text(self, label: str, description: str, action: Any, **params: Any) -> Any:
        return self._wired(pmui.TextInput(label=label, description=description, **FIELD | params), action)

    def _show_status(self) -> None:
        self._heading.html = preview.heading_html(self._state.reading, self._state.busy)
        self._problem.html = problem_html(self._state, self._state.message, "max-height:76px")

    def _show_reading(self) -> None:
        reading, choices = self._state.reading, self._state.choices
        self._sheet.visible = len(reading.table.sheets) > 1
        show_options(self._sheet, list(reading.table.sheets), reading.table.sheet)
        for name, select in self._questions.items():
            options = QUESTIONS[name][2]
            answer = next(label for label, fields in options.items() if replace(choices, **fields) == choices)
            select.param.update(
                value=answer,
                visible=name in reading.questions or answer != next(iter(options)),
                error_state=reading.needs_a_choice and name in reading.asks,
            )
        self._file_title.visible = any(each.visible for each in (self._sheet, *self._questions.values()))
        inputs = [column.name for column in reading.roles.inputs]
        offered = self._column_names() + self._column_names(("text",)) + inputs
        self._inputs.param.update(options=list(dict.fromkeys(offered)), value=inputs)
        self._show_roles(self._response, self._error)
        self._show_qualifiers()
        self._show_slices()
        markers = [each if isinstance(each, str) else f"{each:.12g}" for each in choices.missing or ()]
        self._missing.value = NOTHING if choices.missing == () else ", ".join(markers)
        self._show_range(inputs)
        self._log.value = choices.log
        self._outcome.visible = reading.data is not None
        self._notes.html = preview.notes_html(reading)
        self._table.html = preview.table_html(reading)
        if reading.data is not self._plotted:
            self._plotted = reading.data
            self._caption.html = preview.plot_caption(reading.data) if reading.data else ""
            self._plot.object = preview.quick_plot(reading.data) if reading.data else None

    def _show_qualifiers(self) -> None:
        """Each shows only where it can matter: beside a column of signs, or for a response of counts."""
        reading, chosen = self._state.reading, self._state.choices.censored
        signs = [column.name for column in reading.table.columns if signs_in(column) is not None]
        self._signs.visible = bool(signs)
        show_options(
            self._signs, [_DETECT, NO_ERROR, *signs], _DETECT if chosen is None else chosen or NO_ERROR
        )
        response, exposure = reading.roles.response, reading.roles.exposure
        used = {column.name for column in reading.roles.columns if column is not exposure}
        free = [name for name in self._column_names(("number",)) if name not in used]
        are_counts = response is not None and not (response.values[:1000] % 1 > 0).any()
        self._exposure.visible = bool(exposure or (free and are_counts))
        show_options(self._exposure, [NO_ERROR, *free], exposure.name if exposure else NO_ERROR)

    def _choose_signs(self, name: str) -> None:
        self._state.choose(censored=None if name == _DETECT else name != NO_ERROR and name)

    def _choose_exposure(self, name: str) -> None:
        self._state.choose(exposure=None if name == NO_ERROR else name)

    def _show_slices(self) -> None:
        dimensions = tuple(each for each in self._state.reading.table.dimensions if each.size > 1)
        dimensions = dimensions if len(dimensions) > 1 else ()
        if dimensions != self._sliced:
            self._sliced = dimensions
            fields = [
                self._text(
                    f"At {each.name}",
                    "Use only the nearest value of this dimension. Blank keeps all of them.",
                    partial(self._choose_slice, each.name),
                    helper_text=f"{each.first[:10]} to {each.last[:10]} ({each.size:,})",
                )
                for each in dimensions
            ]
            self._slices.objects = [preview.section_title("Slice"), *fields] if fields else []
        for each, field in zip(dimensions, self._slices.objects[1:], strict=True):
            field.value = self._state.choices.select.get(each.name, "")

    def _show_range(self, inputs: list[str]) -> None:
        names, within = self._column_names(), self._state.choices.within
        name = next((each for each in (*within, *inputs, *names) if each in names), None)
        show_options(self._ranged, names, name)
        others = [each for each in within if each != name]
        self._ranged.helper_text = f"Also a range of {listed(others)}" if others else ""
        self._least.value, self._greatest.value = (end or "" for end in within.get(name or "", (None, None)))
        if name is not None:
            column = self._state.reading.table.find(name)
            ends = map(column.variable.spell, column.extent)
            self._least.placeholder, self._greatest.placeholder = ends

    def _answer(self, name: str, label: str) -> None:
        fresh = {"grid": _FRESH_ROLES, "encoding": _FRESH_TABLE}.get(name, {})  # these rename columns
        self._state.choose(**QUESTIONS[name][2][label], **fresh)

    def _choose_slice(self, dimension: str, text: str) -> None:
        select = {**self._state.choices.select, dimension: text.strip()}
        self._state.choose(select={name: value for name, value in select.items() if value}, x=None, within={})

    def _choose_missing(self, text: str) -> None:
        markers = tuple(number_or_word(each) for each in re.split(r"[,;]|\s+(?=-\d)", text) if each.strip())
        self._state.choose(missing=() if text.strip().lower() == NOTHING else markers or None)

    def _choose_ranged(self, name: str) -> None:
        self._keep_range(name, self._state.choices.within.get(name, (None, None)))

    def _choose_range(self, _: str) -> None:
        self._keep_range(
            self._ranged.value, tuple(field.value.strip() or None for field in (self._least, self._greatest))
        )

    def _keep_range(self, name: str, ends: tuple[Any, ...]) -> None:
        """Other columns keep theirs, since a window on a map takes two. The one on show comes first."""
        others = {key: own for key, own in self._state.choices.within.items() if key != name and any(own)}
        self._state.choose(within={name: ends, **others})
