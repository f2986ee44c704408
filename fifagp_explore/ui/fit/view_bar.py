"""The strip above the plots: which view, which layer, which axes, where along the rest, and which factor."""

from functools import partial

from fifagp_explore.data.phrases import counted
from fifagp_explore.model.joint.names import counts_years
from fifagp_explore.plots import style
from fifagp_explore.ui.deck import Bar, inputs
from fifagp_explore.ui.fit.layers import LAYERS, VARYING_SD
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.worker import Report

_AHEAD = (0, 0.05, 0.1, 0.25, 0.5, 1, 2)


class ViewBar:
    def __init__(self, session: Session) -> None:
        self._session, self._view, self.is_playing = session, session.view, False

    def show(self, report: Report) -> list[Bar]:
        view, model, picture = self._view, report.model, report.picture
        self.is_playing &= bool(view.stops)
        if (
            self.is_playing
            and picture is not None
            and picture.request.held == view.held
            and not picture.is_rough
        ):
            self._slide_to((view.positions[view.slid] + 1) % len(view.stops[view.slid]))
        part = (report.family.traits.part if report.family else "").capitalize()
        is_curve = len(self._session.data.inputs) == 1
        if is_curve:
            modes = {"Curve": "Curve"} | ({"Calendar": "Map"} if view.chart else {})
        else:
            modes = ({"Curve": "Curve"} if view.is_series else {}) | {
                "Map": "Map",
                "Side by side": "Side by side",
            }
        modes |= {f"{part or 'Part'}s": "Parts"} if part or view.mode == "Parts" else {}
        layers = {part if each == "Piece" else each: each for each in LAYERS if part or each != "Piece"}
        if view.layer != VARYING_SD and (picture is None or picture.amplitude is None):
            del layers[VARYING_SD]
        terms = report.snapshot.terms if report.snapshot else model.least_terms if model else 0
        minor = report.minor_slots
        named = sorted(enumerate(model.slot_names(terms) if model else ()), key=lambda each: each[0] in minor)
        slots = {name + " (shrunk away)" * (slot in minor): slot for slot, name in named}
        hint = "Whose traces, grid and matrix are shown."
        controls = [
            self._choice("tabs", "View", modes, "mode"),
            self._choice("tabs", "Layer", layers, "layer") if view.mode == "Map" else None,
            ahead_control(self._session) if is_curve and view.mode != "Map" else None,
        ]
        last = [inputs.GAP, inputs.choice("menu", "Traces of", slots, view.slot, view.turn_to_slot, hint)]
        if view.stops and not (view.is_series and view.mode in ("Curve", "Parts")):
            return [Bar("view", controls, "viewing"), Bar("axes", [*self._axis_controls(), *last], "viewing")]
        return [Bar("view", [*controls, *last], "viewing")]

    def _choice(
        self, kind: str, label: str, options: inputs.Options, name: str, hint: str = ""
    ) -> inputs.Control | None:
        return inputs.choice(
            kind, label, options, getattr(self._view, name), partial(setattr, self._view, name), hint
        )

    def _axis_controls(self) -> list[inputs.Control | None]:
        view, variables = self._view, self._session.data.inputs
        named = {variable.name: axis for axis, variable in enumerate(variables)}
        others = {name: axis for name, axis in named.items() if axis not in view.axes}
        slid, at = variables[view.slid], view.held[view.slid]
        reading = style.spell_value(
            slid, style.rounded(slid, at, view.stops[view.slid][-1] - view.stops[view.slid][0])
        )
        return [
            inputs.choice("menu", "Across", named, view.axes[0], partial(self._choose_axis, 0)),
            inputs.choice("menu", "Up", named, view.axes[1], partial(self._choose_axis, 1)),
            self._choice("menu", "Slide", others, "slid"),
            inputs.steps(
                slid.name, len(view.stops[view.slid]), view.positions[view.slid], reading, self._slide_to
            ),
            inputs.button("Play or hold", self._toggle_play, "Hold" if self.is_playing else "Play"),
        ]

    def _choose_axis(self, way: int, axis: int) -> None:
        view, axes = self._view, list(self._view.axes)
        if axis == axes[1 - way]:
            axes[1 - way] = axes[way]
        slid, axes[way] = axes[way] if axis == view.slid else view.slid, axis
        view.param.update(axes=tuple(axes), slid=slid, window=None, cross=None)

    def _slide_to(self, position: int) -> None:
        view = self._view
        view.positions = (*view.positions[: view.slid], position, *view.positions[view.slid + 1 :])

    def _toggle_play(self) -> None:
        self.is_playing = not self.is_playing


def ahead_control(session: Session) -> inputs.Control | None:
    view, variable = session.view, session.view.variable
    if not view.can_reach:
        return None
    span = (view.ends[1] - view.ends[0]) * (1 if view.is_time else 0.5)

    def spelled(length: float) -> str:
        if not variable.is_date:
            return style.with_units(
                f"{float(f'{length:.2g}'):g}", variable.units or "years" * counts_years(variable)
            )
        size, name = style.natural_unit(length / 2, "days")  # so that whole numbers tell them apart
        return counted(round(length / size), name.removesuffix("s"))

    options = {spelled(share * span) if share else "none": share for share in _AHEAD}
    label = "Forecast" if view.is_time else "Beyond the data"
    return inputs.choice(
        "slider", label, options, view.ahead, lambda share: view.param.update(ahead=share, panned=None)
    )
