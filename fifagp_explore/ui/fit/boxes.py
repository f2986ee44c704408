"""Drawing a box on a figure, to hold out the rows inside it."""

from functools import partial
from typing import Any

from bokeh.models import BoxAnnotation, BoxSelectTool, PanTool

from fifagp_explore.data import Variable
from fifagp_explore.plots import style
from fifagp_explore.ui.deck import Card
from fifagp_explore.ui.session import Session


class BoxDrawing:
    """While `is_wanted`, a drag on the main figure draws the box."""

    def __init__(self, session: Session) -> None:
        self._session, self.is_wanted = session, False
        self._parts: dict[str, tuple[Any, Any, Any]] = {}

    def equip(self, figure: Any, dimensions: str) -> None:
        # It selects from an empty layer, so that the data do not fade while the box is drawn.
        tool = BoxSelectTool(renderers=[figure.scatter([], [])], dimensions=dimensions)
        outline = BoxAnnotation(
            fill_alpha=0, line_color=style.HELD_OUT, line_width=2, line_alpha=1, visible=False
        )
        figure.add_tools(tool)
        figure.add_layout(outline)
        self._parts[figure.id] = tool, figure.select_one(PanTool), outline

    def show(
        self, card: Card, variables: tuple[Variable, ...], axes: tuple[int, ...], is_on_chart: bool
    ) -> None:
        """The figure's axes are these variables, which are those coordinates of the chart or of the data."""
        (tool, pan, outline), box = self._parts[card.figure.id], self._session.controls.box
        card.figure.toolbar.active_drag = tool if self.is_wanted else pan
        card.on["box"] = partial(self._drawn, variables, axes, is_on_chart)
        if self.is_wanted:
            card.text = "Drag over the plot to hold out a box."
        sides = {axis: ends for axis, *ends in box[0]} if box and box[1] == is_on_chart else {}
        outline.visible = bool(sides) and set(sides) == set(axes)
        named = zip((("left", "right"), ("bottom", "top")), axes, variables, strict=False)
        for (first, last), axis, variable in named if outline.visible else ():
            low, high = (end * style.axis_unit(variable) for end in sides[axis])
            outline.update(**{first: low, last: high})

    def _drawn(
        self, variables: tuple[Variable, ...], axes: tuple[int, ...], is_on_chart: bool, *edges: float
    ) -> None:
        sides = tuple(
            (axis, *sorted(end / style.axis_unit(variable) for end in ends))
            for axis, variable, ends in zip(axes, variables, (edges[:2], edges[2:]), strict=False)
        )
        self.is_wanted = False
        self._session.controls.box = (sides, is_on_chart)
