"""What the pointer does on the main plot: pan it, leave rows out, hold out boxes, or place a step."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from bokeh.models import BoxSelectTool, LassoSelectTool, PanTool

from fifagp_explore._types import Floats
from fifagp_explore.data import Variable
from fifagp_explore.frames.holding import inside
from fifagp_explore.model.joint.formula import Effect, parse_joint
from fifagp_explore.plots import style
from fifagp_explore.ui.deck import Card, inputs
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.worker import Report

PAN = "Pan"
LEAVE_OUT = "Leave out"
HOLD_OUT = "Hold out"
STEP = "Add a step"
_HINTS = {
    LEAVE_OUT: "Click or lasso points to leave them out of the fit, and again to restore them.",
    HOLD_OUT: "Drag over the plot to hold out a box, on which the fit is scored. Boxes add up.",
    STEP: "Click where a new level begins. The step is added to the model's formula.",
}
_REACH_PX = 7  # of a click


class PlotAxes(NamedTuple):
    """What a figure's axes show.

    Attributes:
        variables, axes: Those along them: of the chart if `is_on_chart`, or else of the data.
        places: Gives every row's place in the figure, or NaN for one that it does not show.
    """

    variables: tuple[Variable, ...]
    axes: tuple[int, ...]
    is_on_chart: bool
    places: Callable[[], Floats]


class Pointer:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.mode = PAN
        self._parts: dict[str, tuple[dict[str, Any], Any]] = {}

    def equip(self, figure: Any, dimensions: str) -> None:
        # They select from an empty layer, so that the data do not fade meanwhile.
        layer = [figure.scatter([], [])]
        tools = {
            HOLD_OUT: BoxSelectTool(renderers=layer, dimensions=dimensions),
            LEAVE_OUT: LassoSelectTool(renderers=layer, continuous=False),
        }
        figure.add_tools(*tools.values())
        boxes = style.source(f"{figure.name}_boxes", "left", "right", "bottom", "top")
        look = {
            "source": boxes,
            "line_color": style.HELD_OUT,
            "fill_color": style.HELD_OUT,
            "fill_alpha": 0.06,
        }
        if dimensions == "width":
            figure.vstrip("left", "right", **look)
        else:
            figure.quad("left", "right", "top", "bottom", line_width=1.5, **look)
        self._parts[figure.id] = tools | {PAN: figure.select_one(PanTool)}, boxes

    def show(self, card: Card, plot_axes: PlotAxes, curve: Report | None = None) -> None:
        """`curve` is the report on screen, if the card is a curve's. A click there has no other use."""
        can_click = curve is not None and curve.state not in ("running", "paused")
        formula = curve.family.traits.open_formula if curve and curve.family and curve.is_fitted else ""
        modes = [PAN, LEAVE_OUT, HOLD_OUT, *([STEP] if formula else [])]
        self.mode = self.mode if self.mode in modes else PAN
        session, (tools, source) = self._session, self._parts[card.figure.id]
        card.figure.toolbar.active_drag = tools.get(self.mode, tools[PAN])
        card.on |= {"box": partial(self._hold_out, plot_axes), "lasso": partial(self._lassoed, plot_axes)}
        if self.mode == LEAVE_OUT or (can_click and self.mode == PAN):
            card.on.pop("tap", None)
            card.on["pick"] = partial(self._picked, plot_axes)
        if self.mode == STEP:
            card.on["pick"] = partial(self._add_step, plot_axes.variables[0], formula)
        card.text = _HINTS.get(self.mode, card.text)
        count = int(session.is_left_out.sum()) if session.controls.left_out else 0
        card.controls = [
            *card.controls,
            inputs.button("Restore", self._restore, f"Restore {count:,} left out") if count else None,
            inputs.button("Undo", session.undo_leaving_out) if session.earlier_left_out else None,
            inputs.choice("tabs", "Pointer", modes, self.mode, partial(setattr, self, "mode")),
        ]
        if (columns := self._outlines(plot_axes)) != source.data:
            source.data = columns

    def _outlines(self, plot_axes: PlotAxes) -> dict[str, list[float]]:
        """Of the boxes that were drawn on these axes."""
        units, edges = [style.axis_unit(each) for each in plot_axes.variables], []
        for sides, is_on_chart in self._session.controls.boxes:
            ends = {axis: own for axis, *own in sides}
            if is_on_chart == plot_axes.is_on_chart and set(ends) == set(plot_axes.axes):
                own = [
                    end * unit for axis, unit in zip(plot_axes.axes, units, strict=True) for end in ends[axis]
                ]
                edges.append([*own, 0.0, 0.0])
        return {
            name: [own[at] for own in edges] for at, name in enumerate(("left", "right", "bottom", "top"))
        }

    def _hold_out(self, plot_axes: PlotAxes, *edges: float) -> None:
        sides = tuple(
            (axis, *sorted(end / style.axis_unit(variable) for end in ends))
            for axis, variable, ends in zip(
                plot_axes.axes, plot_axes.variables, (edges[:2], edges[2:]), strict=False
            )
        )
        self._session.controls.boxes = (*self._session.controls.boxes, (sides, plot_axes.is_on_chart))

    def _picked(self, plot_axes: PlotAxes, x: float, y: float, across: float, up: float) -> None:
        """Rows that lie on one another go together."""
        pixels = np.nan_to_num(np.hypot(*((plot_axes.places() - [x, y]) / [across, up]).T), nan=np.inf)
        self._toggle((pixels == pixels.min()) & (pixels < _REACH_PX))

    def _lassoed(self, plot_axes: PlotAxes, xs: list[float], ys: list[float]) -> None:
        if len(xs) > 2:
            self._toggle(inside(np.column_stack([xs, ys]), plot_axes.places()))

    def _toggle(self, chosen: np.ndarray) -> None:
        """They are restored if all of them were left out already."""
        before = self._session.is_left_out
        self._session.leave_out(before & ~chosen if before[chosen].all() else before | chosen)

    def _add_step(self, variable: Variable, formula: str, x: float, *_rest: float) -> None:
        """At the first row from there on."""
        view, spelled = self._session.view, parse_joint(formula)
        values = self._session.data.x[:, view.along]
        later = values[(values >= x / style.axis_unit(variable)) & (values > values.min())]
        first = float(later.min() if len(later) else values.max())
        step = Effect("step", variable.name, variable.spell(first) if variable.is_date else first)
        self.mode = PAN
        self._session.controls.formula = str(spelled._replace(effects=(*spelled.effects, step)))

    def _restore(self) -> None:
        self._session.leave_out(np.zeros(len(self._session.data.y), np.bool_))
