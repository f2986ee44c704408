"""The widgets for the data and the settings."""

from typing import Any

import panel as pn
import panel_material_ui as pmui

from fifagp_explore.plots import style
from fifagp_explore.ui.controls import GRID_FIELDS
from fifagp_explore.ui.data import DataPicker
from fifagp_explore.ui.live import Captions
from fifagp_explore.ui.session import Session

_WIDE = {"sizing_mode": "stretch_width"}
_NARROW_FIELD = {"& input": {"px": "9px"}}


class Sidebar(pn.viewable.Viewer):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._controls = session, session.controls
        self._grid_heading = _heading("")
        period = self._field(pmui.TextInput, "period", placeholder="from the data")
        period.visible = self._controls.param.kernel.rx() == "periodic"
        sampler = pmui.Accordion(
            (
                "Sampler",
                pn.Column(
                    self._field(pmui.Select, "method"),
                    *(self._field(pmui.TextInput, name) for name in ("chains", "warmup", "draws", "seed")),
                    **_WIDE,
                ),
            ),
            title_variant="subtitle2",
            elevation=0,
            disable_gutters=True,
            margin=(4, 0),
            sx={"& .MuiAccordionDetails-root": {"p": 0}, "& .MuiAccordionSummary-root": {"px": "12px"}},
            **_WIDE,
        )
        self._layout = pn.Column(
            DataPicker(session.source),
            pn.Spacer(height=10),
            self._field(pmui.Select, "kernel"),
            period,
            *self._slider("tolerance"),
            *self._slider("block_size"),
            self._grid_heading,
            *self._grid(),
            sampler,
            margin=(10, 4, 0, 4),
            **_WIDE,
        )
        session.source.param.watch(self._show_units, "data")
        self._show_units()

    def __panel__(self) -> Any:
        return self._layout

    def _show_units(self, *_events: Any) -> None:
        variable = self._session.data.inputs[0]
        units = variable.distance_units or f"units of {variable.name}"
        self._grid_heading.heading = f"Length-scale grid, in {units}"

    def _field(self, widget: Any, name: str, **options: Any) -> Any:
        parameter = self._controls.param[name]
        made = widget.from_param(
            parameter, helper_text=parameter.doc, description="", margin=(8, 10, 4, 10), **_WIDE, **options
        )
        made.size = "small"
        return made

    def _slider(self, name: str) -> list[Any]:
        parameter = self._controls.param[name]
        slider = pmui.DiscreteSlider.from_param(
            parameter, description="", size="small", margin=(8, 14, 0, 12), css_classes=[name], **_WIDE
        )
        return [slider, _sentence(parameter.doc)]

    def _grid(self) -> list[Any]:
        parameters = self._controls.param
        switch = pmui.Switch.from_param(
            parameters.automatic_grid,
            size="small",
            margin=(2, 10, 4, 16),
            sx={"& .MuiTypography-root": {"fontSize": 14}},
        )
        look = {"size": "small", "sx": _NARROW_FIELD, "margin": (6, 3, 4, 3), "min_width": 0, **_WIDE}
        fields = pn.Row(
            *(pmui.TextInput.from_param(parameters[name], **look) for name in GRID_FIELDS),
            margin=(0, 7),
            **_WIDE,
        )
        return [switch, fields, _sentence("The distances over which the curve may vary.")]


def _heading(text: str) -> Any:
    return Captions(heading=text, height=18, margin=(14, 12, 2, 12), **_WIDE)


def _sentence(text: str) -> Any:
    return pn.pane.HTML(
        text, margin=(0, 12, 4, 12), styles={"font-size": "12px", "color": style.MUTED}, **_WIDE
    )
