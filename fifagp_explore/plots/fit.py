"""The data, with the posterior's mean, its 95% band and a few draws."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from bokeh.core.properties import value
from bokeh.models import Legend, LegendItem, Line, MultiLine, Range1d, VArea

from fifagp_explore._types import Floats
from fifagp_explore.data import Data, Variable
from fifagp_explore.frames.lines import as_series, series_axis
from fifagp_explore.plots import reduce, style
from fifagp_explore.plots.observations import NoMarks, ObservationMarks
from fifagp_explore.sampling.watch import Curve

_BUCKETS = 500
_NO_CURVE = Curve._make([*np.empty((5, 0)), ()])
_LEGEND_LOOK = ".bk-label { font-size: 12.5px !important; }"
_WIDEST_BAND = 1.5  # beyond the data, in their own range


class FitPlot:
    """Only what is in view goes to the browser, and it is cut again on each zoom.

    Until the user moves it, the view keeps the whole of the curve in sight.
    """

    figure: Any

    def __init__(
        self,
        data: Data | None = None,
        name: str = "fit",
        has_legend: bool = True,
        leader: "FitPlot | None" = None,
        has_rows: bool = True,
    ) -> None:
        """`leader` is a plot whose horizontal axis this one shares. Without `has_rows` it has no markers."""
        x_range = leader.figure.x_range if leader else Range1d()
        self._leader = leader
        tools = "pan,box_zoom" if has_legend else "pan"
        self.figure = plot = style.new_figure(
            name, x_range=x_range, y_range=Range1d(), tools=tools, min_border_left=38
        )
        self._ticks = 6 if has_legend else 4  # a plot without a legend is a small one
        prefix = "" if name == "fit" else f"{name}_"
        self._observations = (ObservationMarks if has_rows else NoMarks)(
            plot, prefix, is_small=not has_legend
        )
        self._band = style.source(f"{prefix}band", "x", "lower", "upper")
        self._mean = style.source(f"{prefix}mean", "x", "y")
        self._draws = style.source(f"{prefix}draws", "xs", "ys")
        self._outline = style.source(f"{prefix}previous", "xs", "ys")
        self._data: Data | None = None
        self._curve: Curve | None = None
        self._previous: Curve | None = None
        self._doubtful: np.ndarray | None = None
        self._is_steered, self._names = False, ("mean", "previous fit")
        # On the overlay, a new curve does not have the axes and thousands of markers painted again.
        draw = partial(style.draw, plot, level="overlay")
        band = draw(
            self._band, VArea(x="x", y1="lower", y2="upper", fill_color=style.PRIMARY, fill_alpha=0.22)
        )
        previous = draw(self._outline, MultiLine(line_color=style.OTHER, line_dash=[4, 3], line_width=1.3))
        named = self._observations.renderers
        if has_legend:
            named["draws"] = draw(self._draws, MultiLine(line_color=style.ACCENT, line_alpha=0.4))
        mean = draw(self._mean, Line(line_color=style.PRIMARY, line_width=1.8))
        named |= {"mean": mean, "95% band": band, "previous fit": previous}
        if name == "fit":
            self._observations.add_lights(plot)
        listed = named if has_legend else {}
        self._items = {label: LegendItem(label=label, renderers=[each]) for label, each in listed.items()}
        self._list("left out", False)
        if has_legend:
            look = {
                "orientation": "horizontal",
                "location": "left",
                "padding": 0,
                "margin": 2,
                "stylesheets": [_LEGEND_LOOK],
            }
            plot.add_layout(Legend(items=list(self._items.values()), click_policy="hide", **look), "above")
        if data is not None:
            self.show_data(data)

    def show_data(
        self,
        data: Data,
        held_out: Data | None = None,
        across: reduce.Interval | None = None,
        up: reduce.Interval | None = None,
        labelled: bool = True,
        keeps_zoom: bool = False,
    ) -> None:
        """Start again with no fit, and zoomed out unless it `keeps_zoom`.

        `up` holds the vertical axis still.
        """
        self._axis = series_axis(data)
        data, held_out = as_series(data), None if held_out is None else as_series(held_out, self._axis)
        variable, before = data.inputs[0], self._data
        every = [data] if held_out is None else [data, held_out]
        self._data, self._held_out, self._x_unit = data, held_out, style.axis_unit(variable)
        self._curve = self._previous = self._doubtful = None
        self._across = across or padded(np.concatenate([each.x[:, 0] for each in every]), 0.015)
        self._up = up
        self._values = np.array([end(each.y) for each in every if len(each.y) for end in (np.min, np.max)])
        if before is None or (before.inputs[0].label, before.inputs, before.response) != (
            variable.label,
            data.inputs,
            data.response,
        ):
            style.dress_axis(self.figure.xaxis, variable, self._ticks, labelled)
            style.dress_axis(self.figure.yaxis, data.response, self._ticks, labelled)
        self._observations.take(data, held_out)
        if keeps_zoom and self._is_steered:
            self._draw()
        else:
            self.on_reset()

    def show_nothing_but_axes(
        self, variable: Variable, response: Variable, across: reduce.Interval, **options: Any
    ) -> None:
        self.show_data(
            Data(np.empty((0, 1)), np.empty(0), None, (variable,), response), None, across, **options
        )

    def show(self, curve: Curve | None, previous: Curve | None = None) -> None:
        """`previous` is drawn as a dashed outline of its mean and band."""
        if curve is self._curve and previous is self._previous:
            return
        is_outline_new, self._curve, self._previous = previous is not self._previous, curve, previous
        if self._follow():
            self._draw()
        else:
            self._draw_curve(is_outline_new)

    def mark_doubtful(self, rows: np.ndarray | None) -> None:
        if rows is not self._doubtful:
            self._doubtful = rows
            self._observations.mark_doubtful(rows)
            self._list("doubtful", self._observations.has_doubtful)

    def mark_left_out(self, rows: Data | None) -> None:
        self._observations.mark_left_out(None if rows is None else as_series(rows, self._axis))
        self._list("left out", rows is not None)

    def light(self, groups: Sequence[Floats]) -> None:
        """The rows at each group of inputs, in its colour."""
        self._observations.light([group[:, self._axis] for group in groups])

    def name_curves(self, own: str, other: str) -> None:
        if (own, other) == self._names:
            return
        self._names = own, other
        if self._items:
            self._items["mean"].label = value(own)
            self._items["previous fit"].label = value(other)

    def on_zoom(self, x0: float, x1: float, y0: float, y1: float) -> None:
        if self._data is not None and x0 < x1 and y0 < y1:
            self._is_steered = True
            self.view = (x0 / self._x_unit, x1 / self._x_unit), (y0, y1)
            self._draw()

    def on_reset(self) -> None:
        self._is_steered = False
        leader = self._leader
        across = leader.view[0] if leader is not None and leader._is_steered else self._across
        self.view = across, self._up or self._wanted_height(0.08)
        self._move()
        self._draw()

    def on_hover(self, x: float, _y: float) -> str:
        data, curve, at = self._data, self._curve, x / self._x_unit
        if data is None:
            return ""
        lines = [style.spell_place(data.inputs, [style.rounded(data.inputs[0], at, np.ptp(self.view[0]))])]
        for name, each in zip(self._names, (curve, self._previous), strict=True):
            if each is not None and each.x[0] <= at <= each.x[-1]:
                values = (float(np.interp(at, each.x, own)) for own in (each.mean, each.lower, each.upper))
                lines.append(f"{name} {style.spell_estimate(values, data.response.units)}")
        return "\n".join(lines)

    def _wanted_height(self, margin: float) -> reduce.Interval:
        """The data and the curves; but not all of a band that would dwarf the data."""
        curves, values = [each for each in (self._curve, self._previous) if each], self._values
        reach = _WIDEST_BAND * np.ptp(values) if len(values) and np.ptp(values) else np.inf
        for curve in curves:
            part = reduce.in_view(curve.x, self._across)
            if len(means := curve.mean[part]):
                low, high = min(means.min(), *self._values, np.inf), max(means.max(), *self._values, -np.inf)
                band = np.clip([curve.lower[part].min(), curve.upper[part].max()], low - reach, high + reach)
                values = np.append(values, [low, high, *band])
        values = values[np.isfinite(values)]
        return padded(values, margin) if len(values) else (-1.0, 1.0)

    def _follow(self) -> bool:
        """Whether the view had to move. It has some slack, so that it is steady."""
        if self._is_steered or self._up or self._data is None:
            return False
        (low, high), (bottom, top) = self._wanted_height(0.01), self.view[1]
        if bottom <= low and high <= top and top - bottom < 1.5 * (high - low):
            return False
        self.view = self._across, self._wanted_height(0.08)
        self._move()
        return True

    def _move(self) -> None:
        if self._leader is None:
            style.set_range(self.figure.x_range, *(end * self._x_unit for end in self.view[0]))
        style.set_range(self.figure.y_range, *self.view[1])

    def _list(self, label: str, is_listed: bool) -> None:
        if label in self._items:
            self._items[label].visible = is_listed

    def _draw(self) -> None:
        self._observations.draw(*self.view)
        self._list("held out", self._held_out is not None)
        self._list("beyond a limit", self._data is not None and self._data.is_censored)
        self._list("data", self._data is not None and len(self._data.y) > 0)
        self._list("doubtful", self._observations.has_doubtful)
        self._draw_curve(True)

    def _draw_curve(self, with_outline: bool) -> None:
        curve = self._curve or _NO_CURVE
        x, lower, upper = self._band_in_view(curve)
        self._band.data = {"x": x, "lower": lower, "upper": upper}
        self._mean.data = dict(zip("xy", self._line_in_view(curve, curve.mean), strict=True))
        if curve.draws or self._draws.data["xs"]:
            self._draws.data = _lines([self._line_in_view(curve, draw) for draw in curve.draws[:3]])
        for label in ("mean", "95% band"):
            self._list(label, self._curve is not None)
        self._list("draws", bool(curve.draws))
        if with_outline:
            lines = []
            if (previous := self._previous) is not None:
                x, lower, upper = self._band_in_view(previous)
                lines = [self._line_in_view(previous, previous.mean), (x, lower), (x, upper)]
            self._outline.data = _lines(lines)
            self._list("previous fit", bool(lines))

    def _band_in_view(self, curve: Curve) -> tuple[Floats, Floats, Floats]:
        part = reduce.in_view(curve.x, self.view[0])
        x, lower, _ = reduce.extremes(curve.x[part], curve.lower[part], _BUCKETS)
        return x * self._x_unit, lower, reduce.extremes(curve.x[part], curve.upper[part], _BUCKETS)[2]

    def _line_in_view(self, curve: Curve, values: Floats) -> tuple[Floats, Floats]:
        part = reduce.in_view(curve.x, self.view[0])
        x, y = reduce.outline(curve.x[part], values[part], _BUCKETS)
        return x * self._x_unit, y


def _lines(lines: list[tuple[Floats, Floats]]) -> dict[str, list[Floats]]:
    return {"xs": [x for x, _ in lines], "ys": [y for _, y in lines]}


def padded(values: Floats, share: float) -> reduce.Interval:
    low, high = float(values.min()), float(values.max())
    margin = share * ((high - low) or abs(high) or 1.0)
    return low - margin, high + margin
