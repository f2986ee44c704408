"""The strip above the plots: which view, which axes, where along the rest, and which factor."""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui

from fifagp_explore.plots import style
from fifagp_explore.ui.cards import offer, wrapping_row
from fifagp_explore.ui.live import Captions
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.worker import Report

_SELECT = {
    "size": "small",
    "width": 128,
    "margin": (6, 4, 2, 4),
    "sx": {"& .MuiSelect-select": {"py": "5px"}},
}


class ViewBar:
    def __init__(self, session: Session) -> None:
        self._session, self._view = session, session.view
        self._is_showing, self._is_playing = False, False
        self._plane_key: Any = None
        self._mode = self._wired(
            pmui.RadioButtonGroup(
                size="small",
                margin=(6, 8, 2, 4),
                sx={"& button": {"textTransform": "none", "py": "3px", "px": "10px"}},
            ),
            self._choose_mode,
        )
        self._axes = [
            self._wired(pmui.Select(label=label, **_SELECT), self._axis_chooser(way))
            for way, label in enumerate(("Across", "Up"))
        ]
        self._slid = self._wired(pmui.Select(label="Slide", **_SELECT), lambda _name: None)
        look = {
            "size": "small",
            "show_value": False,
            "min_width": 90,
            "max_width": 260,
            "sizing_mode": "stretch_width",
            "margin": (8, 10, 0, 10),
            "styles": {"flex": "9 1 90px"},
        }
        self._slider = self._wired(
            pmui.IntSlider(start=0, end=1, css_classes=["held"], **look), self._slide_to
        )
        self._play = pmui.Button(
            label="Play",
            on_click=self._toggle_play,
            variant="outlined",
            size="small",
            width=56,
            margin=(8, 2, 2, 2),
            sx={"textTransform": "none", "py": "3px", "minWidth": 0},
        )
        self._position = Captions(width=150, height=34, margin=(4, 4, 0, 4))
        self.aspect = self._wired(
            pmui.Checkbox(
                label="True shape",
                value=True,
                size="small",
                margin=(8, 4, 0, 12),
                sx={"& .MuiTypography-root": {"fontSize": 13}},
            ),
            lambda _value: None,
        )
        self._slot = self._wired(
            pmui.Select(label="Term: factor", **_SELECT | {"width": 170}), self._choose_slot
        )
        self._parts = [
            self._mode,
            *self._axes,
            self._slid,
            self._play,
            self._slider,
            self._position,
            self.aspect,
        ]
        self.layout = wrapping_row(*self._parts, pn.layout.HSpacer(), self._slot)

    @property
    def wants_frames(self) -> bool:
        return self._is_playing

    def show(self, report: Report) -> None:
        view, data, model = self._view, self._session.data, report.model
        picture = report.picture
        if self._is_playing and picture is not None and picture.request.held == view.held:
            self._slide_to((self._slider.value + 1) % (self._slider.end + 1))
        self._is_showing = True
        try:
            is_offered = {
                "Curve": len(data.inputs) == 1,
                "Maps": view.chart is not None,
                "Terms": view.mode == "Terms" or bool(report.family and report.family.outline.part),
            }
            modes = [mode for mode in is_offered if is_offered[mode]]
            offer(self._mode, modes, view.mode)
            terms = report.snapshot.terms if report.snapshot else model.least_terms if model else 0
            names = model.slot_names(terms) if model else []
            if model is not None:
                offer(self._slot, names, names[min(view.slot, len(names) - 1)])
            self._show_axes()
            plane = picture and picture.plane
            if plane and (plane.data, plane.axes) != self._plane_key:
                self._plane_key = plane.data, plane.axes
                self.aspect.param.update(value=plane.suits_true_shape, disabled=not plane.aspect)
            self.aspect.visible = view.mode != "Curve" and len(data.inputs) > 1
            self.layout.visible = len(modes) > 1 or view.mode != "Curve"
        finally:
            self._is_showing = False

    def _show_axes(self) -> None:
        view, inputs = self._view, self._session.data.inputs
        names = [variable.name for variable in inputs]
        for select, axis in zip(self._axes, view.axes, strict=True):
            offer(select, names if len(names) > 1 else [], names[min(axis, len(names) - 1)])
        others = [name for axis, name in enumerate(names) if axis not in view.axes]
        offer(self._slid, others, self._slid.value if self._slid.value in others else "".join(others[-1:]))
        self._is_playing &= bool(others)
        for part in (self._play, self._slider, self._position):
            part.visible = bool(others)
        if others:
            axis = names.index(self._slid.value)
            self._slider.param.update(end=max(len(view.stops[axis]) - 1, 1), value=view.positions[axis])
            self._position.param.update(
                heading=style.spell_value(inputs[axis], view.held[axis]), text=names[axis]
            )
            self._play.label = "Hold" if self._is_playing else "Play"

    def _wired(self, widget: Any, action: Callable[[Any], None]) -> Any:
        def changed(event: Any) -> None:
            if not self._is_showing:
                action(event.new)
                self._session.param.trigger("changed")

        widget.param.watch(changed, "value")
        return widget

    def _choose_mode(self, mode: str) -> None:
        self._view.mode = mode or self._view.mode

    def _choose_slot(self, name: str) -> None:
        self._view.slot = list(self._slot.options).index(name)

    def _axis_chooser(self, way: int) -> Callable[[str], None]:
        def choose(name: str) -> None:
            axes = list(self._view.axes)
            axis = [variable.name for variable in self._session.data.inputs].index(name)
            if axis == axes[1 - way]:
                axes[1 - way] = axes[way]
            axes[way] = axis
            self._view.axes = tuple(axes)

        return choose

    def _slide_to(self, position: int) -> None:
        view = self._view
        axis = [variable.name for variable in self._session.data.inputs].index(self._slid.value)
        position = min(position, len(view.stops[axis]) - 1)
        view.positions = (*view.positions[:axis], position, *view.positions[axis + 1 :])

    def _toggle_play(self, _event: Any) -> None:
        self._is_playing = not self._is_playing
        self._session.param.trigger("changed")
