"""Drawing a box on a figure, to hold out the rows inside it."""

from typing import Any

from bokeh.events import SelectionGeometry
from bokeh.models import BoxAnnotation, BoxSelectTool, PanTool

from fifagp_explore.data import Variable
from fifagp_explore.plots import style
from fifagp_explore.ui.session import Session


class BoxDrawing:
    def __init__(self, figure: Any, session: Session, dimensions: str) -> None:
        self._session = session
        self._toolbar = figure.toolbar
        self._pan = next(tool for tool in figure.tools if isinstance(tool, PanTool))
        # It selects from an empty layer, so that the data do not fade while the box is drawn.
        self._tool = BoxSelectTool(
            renderers=[figure.scatter([], [])], dimensions=dimensions, description="Hold out a box"
        )
        self._outline = BoxAnnotation(
            fill_alpha=0, line_color=style.HELD_OUT, line_width=2, line_alpha=1, visible=False
        )
        self._shown: tuple[Any, ...] = ()
        figure.add_tools(self._tool)
        figure.add_layout(self._outline)
        figure.on_event(SelectionGeometry, self._drawn)

    def arm(self) -> None:
        """The next drag draws the box."""
        self._toolbar.active_drag = self._tool

    def show(self, variables: tuple[Variable, ...], axes: tuple[int, ...], is_on_chart: bool) -> None:
        """The figure's axes are these variables, which are those coordinates of the chart or of the data."""
        box = self._session.controls.box
        if self._shown == (shown := (variables, axes, is_on_chart, box)):
            return
        self._shown = shown
        sides = {axis: ends for axis, *ends in box[0]} if box and box[1] == is_on_chart else {}
        self._outline.visible = bool(sides) and set(sides) == set(axes)
        if self._outline.visible:
            for names, axis, variable in zip(
                (("left", "right"), ("bottom", "top")), axes, variables, strict=False
            ):
                self._outline.update(
                    **{
                        name: end * style.axis_unit(variable)
                        for name, end in zip(names, sides[axis], strict=True)
                    }
                )

    def _drawn(self, event: Any) -> None:
        if not event.final or not self._shown:
            return
        variables, axes, is_on_chart, _ = self._shown
        sides = tuple(
            (axis, *sorted(event.geometry[f"{name}{end}"] / style.axis_unit(variable) for end in "01"))
            for name, axis, variable in zip("xy", axes, variables, strict=False)
        )
        self._toolbar.active_drag = self._pan
        self._session.controls.box = (sides, is_on_chart)
