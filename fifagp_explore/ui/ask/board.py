"""An answer's cards: the fit with the answer marked on it, a plot under that, and a table beside it."""

from functools import cached_property
from html import escape
from typing import Any

from bokeh.models import BoxSelectTool, LassoSelectTool, PanTool, Span

from fifagp_explore.data import Variable
from fifagp_explore.frames.lines import series_axis
from fifagp_explore.frames.plane import Window
from fifagp_explore.frames.requests import Picture
from fifagp_explore.plots import style
from fifagp_explore.plots.fit import FitPlot
from fifagp_explore.plots.marks import MarkLayer, Marks
from fifagp_explore.ui.ask.enquiry import Answer, Enquiry, Strip
from fifagp_explore.ui.deck import Bar, Card, inputs
from fifagp_explore.ui.portraits import PortraitCard

_MARGIN_PX = 66  # room for an axis and its label, so that the two frames line up


class AnswerBoard:
    def __init__(self) -> None:
        self._portrait = PortraitCard("ask")
        self._equipment: dict[str, tuple[MarkLayer, dict[str, Any]]] = {}
        self._strip_shown: tuple[Strip | None, Any] = None, None

    @property
    def window(self) -> Window | None:
        return self._portrait.window

    def main(self, picture: Picture, enquiry: Enquiry | None, answer: Answer | None) -> Card:
        data = picture.request.split.whole
        if answer is None:
            card = self._portrait.show(data.title or "Your data", picture)
        else:
            picture = answer.picture or picture
            heading = answer.layer.heading if answer.layer else data.title or "Your data"
            card = self._portrait.show(heading, picture, answer.layer, answer.veil, answer.view)
        plane = picture.plane
        marks, tools = self._equip(card.figure, is_curve=plane is None)
        variables = plane.variables if plane else [self._along(picture)]
        marks.show(enquiry.marks(answer) if enquiry else Marks(), *map(style.axis_unit, variables))
        card.figure.toolbar.active_drag = tools[enquiry.drag if enquiry else "pan"]
        others = [axis for axis in range(len(data.inputs)) if plane and axis not in plane.axes]
        place = style.spell_place(
            [data.inputs[axis] for axis in others], [picture.request.held[axis] for axis in others]
        )
        card.text = f"{f'At {place}.' * bool(others)} {enquiry.hint if enquiry else ''}".strip()
        return card

    def strip(self, picture: Picture, strip: Strip | None, main: Card) -> Card:
        """It keeps its axes while an answer is worked out, and follows the main plot's zoom."""
        plot, variable = self._strip, self._along(picture)
        unit, leader = style.axis_unit(variable), self._portrait.curve
        if self._strip_shown[0] is not strip or self._strip_shown[1] is not picture:
            self._strip_shown = strip, picture
            response, up = (strip.response, strip.up) if strip else (Variable(""), (-1.0, 1.0))
            plot.show_nothing_but_axes(variable, response, leader.view[0], up=up, labelled=False)
            plot.show(strip and strip.curve)
            self._strip_marks.show(strip.marks if strip else Marks(), unit)
        (left, right), up = leader.view[0], plot.view[1]
        if plot.view[0] != (left, right):
            plot.on_zoom(left * unit, right * unit, *up)
        card = Card(
            strip.heading if strip else "…", plot.figure, strip.text if strip else "", share=0.8, look="strip"
        )
        card.on["hover"] = lambda x, y: (
            strip.hover(x / unit) if strip and strip.hover else plot.on_hover(x, y)
        )

        def zoom(x0: float, x1: float, *_heights: float) -> None:
            for handler in main.handlers("zoom"):
                handler(x0, x1, *leader.view[1])

        card.on |= {
            "zoom": zoom,
            "reset": lambda: [each() for each in (*main.handlers("reset"), plot.on_reset)],
        }
        return card

    @staticmethod
    def table(heading: str, answer: Answer | None, words: str) -> Card:
        html = answer.html if answer else f"<div class=empty>{escape(words)}</div>"
        return Card(
            heading,
            text=answer.caption if answer else "",
            html=html,
            name="answers",
            share="0 0 min(430px, 38%)",
            look="tall",
        )

    @staticmethod
    def readouts(answer: Answer | None, labels: tuple[str, ...]) -> Bar:
        """They hold their places while an answer is worked out."""
        said = dict.fromkeys(labels, "…")
        if answer is not None:
            said = {label: style.spell_estimate(values, units) for label, values, units in answer.readouts}
        parts = {label: text.partition(" (95%") for label, text in said.items()}
        controls = [
            inputs.readout(label, value, f"95%{rest.removesuffix(')')}" * bool(rest))
            for label, (value, _, rest) in parts.items()
        ]
        return Bar("readouts", controls, "knobs figures")

    @staticmethod
    def _along(picture: Picture) -> Variable:
        data = picture.request.split.whole
        return data.inputs[series_axis(data)]

    @cached_property
    def _strip(self) -> FitPlot:
        plot = FitPlot(name="ask_strip", has_legend=False, leader=self._portrait.curve)
        plot.name_curves("rate", "")
        plot.figure.min_border_left = _MARGIN_PX
        plot.figure.add_layout(Span(location=0, dimension="width", line_color=style.MUTED))
        return plot

    @cached_property
    def _strip_marks(self) -> MarkLayer:
        return MarkLayer(self._strip.figure)

    def _equip(self, figure: Any, is_curve: bool) -> tuple[MarkLayer, dict[str, Any]]:
        if figure.id not in self._equipment:
            layer = [figure.scatter([], [])]  # they select from it, so that the data do not fade meanwhile
            if is_curve:
                figure.min_border_left = _MARGIN_PX
                tools = {"box": BoxSelectTool(renderers=layer, dimensions="width")}
            else:
                tools = {"lasso": LassoSelectTool(renderers=layer, continuous=False)}
            figure.add_tools(*tools.values())
            self._equipment[figure.id] = MarkLayer(figure), tools | {"pan": figure.select_one(PanTool)}
        return self._equipment[figure.id]
