"""The widgets for the data and the settings."""

from collections.abc import Callable
from html import escape
from typing import Any

import panel as pn
import panel_material_ui as pmui

from fifagp_explore.model.settings import AUTO
from fifagp_explore.ui.controls import BOUNDS
from fifagp_explore.ui.data import DataPicker
from fifagp_explore.ui.grids import length_units
from fifagp_explore.ui.lengths import LengthBoxes
from fifagp_explore.ui.live import Markup
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.worker import Report

_WIDE = {"sizing_mode": "stretch_width"}
_OWN = "Your own formula"
_ABOUT_GRID = "The distances over which the fit may vary."
_ABOUT_EXPOSURE = "The Data page takes an exposure, such as a population."
_FOLD_LOOK = {
    "& .MuiAccordionDetails-root": {"p": 0},
    "& .MuiAccordionSummary-root": {"px": "12px", "minHeight": 38},
    "& .MuiAccordionSummary-content": {"my": 0},
}
_HEADING_LOOK = {"font-size": "13.5px", "font-weight": "500", "white-space": "nowrap", "overflow": "hidden"}
_NARROW_FIELD = {"& input": {"px": "9px"}}


class Sidebar(pn.viewable.Viewer):
    def __init__(self, session: Session, draw_box: Callable[[], None]) -> None:
        super().__init__()
        self._session, self._controls = session, session.controls
        self._is_showing = False
        self._grid_heading = Markup(height=18, margin=(14, 12, 2, 12), styles=_HEADING_LOOK, **_WIDE)
        period = self._field(pmui.TextInput, "period", placeholder="from the data")
        period.visible = self._controls.param.kernel.rx() == "periodic"
        select = {"size": "small", "margin": (8, 10, 4, 10), **_WIDE}
        self._preset = pmui.Select(label="Model", helper_text="Which GPs are added and multiplied.", **select)
        self._preset.param.watch(self._choose_preset, "value")
        self._grid_factor = pmui.Select(label="Component or factor", visible=False, **select)
        self._grid_factor.param.watch(self._choose_factor, "value")
        self._formula = self._field(pmui.TextInput, "formula")
        self._terms, self._noise = self._field(pmui.TextInput, "terms"), self._field(pmui.Select, "noise")
        self._kernel = self._field(pmui.Select, "kernel")
        self._likelihood = self._field(pmui.Select, "likelihood")
        self._grid_sentence = _sentence(_ABOUT_GRID)
        self._grid_inputs: list[Any] = []
        button = {
            "variant": "outlined",
            "size": "small",
            "sx": {"textTransform": "none"},
            "margin": (4, 3),
            **_WIDE,
        }
        clear = pmui.Button(
            label="Clear the boxes", on_click=lambda _event: self._controls.param.update(boxes=()), **button
        )
        clear.disabled = self._controls.param.boxes.rx.not_()
        box = pn.Row(
            pmui.Button(label="Draw a box", on_click=lambda _event: draw_box(), **button),
            clear,
            margin=(0, 7),
            **_WIDE,
        )
        folds = {
            "Formula": [self._formula, self._terms],
            "Noise and signal": [
                self._likelihood,
                *(self._field(pmui.TextInput, name, placeholder="none") for name in BOUNDS),
                self._noise,
                *(
                    self._field(pmui.TextInput, name, placeholder="learned")
                    for name in ("noise_sd", "signal_sd")
                ),
            ],
            "Hold out": [
                self._field(pmui.Select, "hold"),
                self._field(pmui.TextInput, "held_out"),
                box,
                _sentence("Each box that you draw on the main plot adds its rows."),
            ],
            "Solver and sampler": [
                self._field(pmui.Select, "solver"),
                self._field(pmui.Select, "method"),
                *(self._field(pmui.TextInput, name) for name in ("chains", "warmup", "draws", "seed")),
                self._switch("condense"),
                _sentence(self._controls.param.condense.doc),
            ],
        }
        folded = pmui.Accordion(
            *((title, pn.Column(*parts, **_WIDE)) for title, parts in folds.items()),
            title_variant="subtitle2",
            elevation=0,
            disable_gutters=True,
            margin=(8, 0, 0, 0),
            sx=_FOLD_LOOK,
            **_WIDE,
        )
        self._layout = pn.Column(
            DataPicker(session.source, session.recent),
            pn.Spacer(height=10),
            self._preset,
            self._kernel,
            period,
            self._grid_heading,
            self._grid_factor,
            *self._grid(),
            folded,
            margin=(6, 4, 0, 4),
            **_WIDE,
        )

    def __panel__(self) -> Any:
        return self._layout

    def show(self, report: Report) -> None:
        data, controls, model = self._session.data, self._controls, report.model
        self._is_showing = True
        try:
            menu, name = self._session.models, self._session.model_name(controls.formula)
            _offer(
                self._preset, list(menu) if name in menu else [*menu, _OWN], name if name in menu else _OWN
            )
            self._show_use(report)
            is_known = report.is_fitted or not controls.is_automatic
            for widget in self._grid_inputs:
                widget.disabled = not is_known and controls.automatic_grid
            if not is_known and controls.automatic_grid:
                self._grid_sentence.html = "There is a grid for each component, once the model is found."
            if not is_known and not controls.grid_factor:
                self._grid_heading.html = "Length-scale grid"
                self._grid_factor.visible = False
            if model is not None and is_known:
                names = [factor.name for factor in model.factors]
                shown = controls.grid_factor if controls.grid_factor in names else names[0]
                _offer(self._grid_factor, names, shown)
                factor = model.factors[names.index(shown)]
                units = self._lengths.choose_unit(factor.name, length_units(model, factor))
                units = units or f"units of {data.inputs[factor.columns[0]].name}"
                self._grid_heading.html = escape(f"Length-scale grid, in {units}")
                self._grid_sentence.html = _ABOUT_GRID
                self._formula.placeholder = model.formula
            self._lengths.show()
        finally:
            self._is_showing = False

    def _show_use(self, report: Report) -> None:
        """A setting that the model in hand does not read says so."""
        controls = self._controls
        reasons = {
            "terms": ""
            if report.family is None or report.family.traits.takes_terms
            else "a joint model has no products",
            "noise": "this likelihood has its own"
            if report.model and not report.model.likelihood.takes_noise("varying")
            else "",
        }
        for name, field in (("terms", self._terms), ("noise", self._noise)):
            field.helper_text = f"Not in use: {reasons[name]}." if reasons[name] else controls.param[name].doc
        self._likelihood.helper_text = (
            _ABOUT_EXPOSURE if controls.likelihood == "poisson" else controls.param.likelihood.doc
        )
        is_usual = controls.kernel == AUTO and not controls.is_automatic
        self._kernel.helper_text = (
            "Squared exponential, where none is named." if is_usual else controls.param.kernel.doc
        )

    def _choose_preset(self, event: Any) -> None:
        if not self._is_showing and event.new in self._session.models:
            self._controls.formula = self._session.models[event.new]

    def _choose_factor(self, event: Any) -> None:
        if not self._is_showing:
            self._controls.grid_factor = event.new

    def _switch(self, name: str) -> Any:
        look = {"& .MuiTypography-root": {"fontSize": 14}}
        return pmui.Switch.from_param(
            self._controls.param[name], size="small", description="", margin=(2, 10, 4, 16), sx=look
        )

    def _field(self, widget: Any, name: str, **options: Any) -> Any:
        parameter = self._controls.param[name]
        made = widget.from_param(
            parameter, helper_text=parameter.doc, description="", margin=(8, 10, 4, 10), **_WIDE, **options
        )
        made.size = "small"
        return made

    def _grid(self) -> list[Any]:
        look = {"size": "small", "sx": _NARROW_FIELD, "margin": (6, 3, 4, 3), "min_width": 0, **_WIDE}
        self._lengths = LengthBoxes(self._controls, **look)
        fields = [
            *self._lengths.boxes.values(),
            pmui.TextInput.from_param(self._controls.param.count, **look),
        ]
        switch = self._switch("automatic_grid")
        self._grid_inputs += [switch, *fields]
        return [switch, pn.Row(*fields, margin=(0, 7), **_WIDE), self._grid_sentence]


def _offer(widget: Any, options: list[str], value: str) -> None:
    """A choice of one is no choice, and is hidden."""
    if list(widget.options) != options or widget.value != value:
        widget.param.update(options=options, value=value)
    widget.visible = len(options) > 1


def _sentence(text: str) -> Any:
    return Markup(
        html=text, margin=(0, 12, 4, 12), styles={"font-size": "12px", "color": "var(--fx-muted)"}, **_WIDE
    )
