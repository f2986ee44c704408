"""The data, with the posterior's mean, its 95% band and a few draws."""

from typing import Any

import numpy as np
from bokeh.events import RangesUpdate
from bokeh.models import Legend, LegendItem, LogColorMapper, Range1d
from bokeh.palettes import interp_palette

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.plots import reduce, style
from fifagp_explore.sampling.watch import Curve

_MOST_MARKERS, _MOST_ERROR_BARS = 4000, 1200
_DENSITY_SHAPE = (160, 320)
_BUCKETS = 500
_NO_CURVE = Curve._make([*np.empty((5, 0)), ()])


class FitPlot:
    """Only what is in view goes to the browser, and it is cut again on each zoom."""

    def __init__(self, data: Data | None = None, name: str = "fit", has_legend: bool = True) -> None:
        self.figure = plot = style.new_figure(name, x_range=Range1d(), y_range=Range1d())
        self._ticks, self._few = (6, 300) if has_legend else (4, 40)  # a plot without a legend is a small one

        def source(own: str, *columns: str) -> Any:
            return style.source(own if name == "fit" else f"{name}_{own}", *columns)

        self._density = source("density", "image", "x", "y", "dw", "dh")
        self._points, self._held = source("points", "x", "y", "low", "high"), source("held_out", "x", "y")
        self._band = source("band", "x", "lower", "upper")
        self._mean, self._draws = source("mean", "x", "y"), source("draws", "xs", "ys")
        self._outline = source("previous", "xs", "ys")
        self._data: Data | None = None
        self._curve: Curve | None = None
        self._previous: Curve | None = None

        shades = LogColorMapper(interp_palette(["#8b9aa340", "#8b9aa3"], 32), low=1, low_color=(0, 0, 0, 0))
        plot.image("image", "x", "y", "dw", "dh", source=self._density, color_mapper=shades)
        plot.segment("x", "low", "x", "high", source=self._points, color=style.MUTED, alpha=0.25)
        points = plot.scatter("x", "y", source=self._points, fill_color=style.DATA, line_color=None)
        self._marker = points.glyph
        band = plot.varea("x", "lower", "upper", source=self._band, color=style.PRIMARY, alpha=0.22)
        previous = plot.multi_line(
            "xs", "ys", source=self._outline, color="#8e5ea2", alpha=0.7, line_dash=[4, 3]
        )
        draws = plot.multi_line("xs", "ys", source=self._draws, color=style.ACCENT, alpha=0.7)
        mean = plot.line("x", "y", source=self._mean, color=style.PRIMARY, line_width=1.8)
        named = {
            "data": points,
            "held out": plot.scatter("x", "y", source=self._held, color=style.HELD_OUT, size=3.5, alpha=0.6),
            "mean": mean,
            "95% band": band,
            "recent draws": draws,
            "previous fit": previous,
        }
        items = [LegendItem(label=label, renderers=[renderer]) for label, renderer in named.items()]
        _, self._held_item, *self._curve_items, self._previous_item = items
        if has_legend:
            look = {"orientation": "horizontal", "location": "left", "padding": 0, "margin": 2}
            plot.add_layout(Legend(items=items, click_policy="hide", **look), "above")
        plot.on_event(RangesUpdate, self._zoomed)
        if data is not None:
            self.show_data(data)

    def show_data(
        self,
        data: Data,
        held_out: Data | None = None,
        view: tuple[reduce.Interval, reduce.Interval] | None = None,
        labelled: bool = True,
    ) -> None:
        """Start again, zoomed out to the data or to `view`, and with no fit."""
        variable, plot, before = data.inputs[0], self.figure, self._data
        every = [data] if held_out is None else [data, held_out]
        self._data, self._x_unit, self._curve, self._previous = data, style.axis_unit(variable), None, None
        self._x_view, self._y_view = view or (
            padded(np.concatenate([each.x[:, 0] for each in every]), 0.015),
            padded(np.concatenate([each.y for each in every]), 0.1),
        )
        style.set_range(plot.x_range, *(end * self._x_unit for end in self._x_view))
        style.set_range(plot.y_range, *self._y_view)
        if before is None or (before.inputs, before.response) != (data.inputs, data.response):
            style.dress_axis(plot.xaxis, variable, self._ticks, labelled)
            style.dress_axis(plot.yaxis, data.response, self._ticks, labelled)
        self._held_item.visible = held_out is not None
        if held_out is None:
            style.empty(self._held)
        else:
            rows = slice(None, None, 1 + len(held_out.y) // _MOST_MARKERS)
            self._held.data = {"x": held_out.x[rows, 0] * self._x_unit, "y": held_out.y[rows]}
        self._draw_data(data)
        self._draw_curve()
        self._draw_previous()

    @property
    def view(self) -> tuple[reduce.Interval, reduce.Interval]:
        return self._x_view, self._y_view

    def show(self, curve: Curve | None, previous: Curve | None) -> None:
        """`previous` is drawn as a faint outline of its mean and band."""
        if curve is not self._curve:
            self._curve = curve
            self._draw_curve()
        if previous is not self._previous:
            self._previous = previous
            self._draw_previous()

    def _zoomed(self, event: Any) -> None:
        if self._data is None or not (event.x0 < event.x1 and event.y0 < event.y1):
            return
        self._x_view, self._y_view = (event.x0 / self._x_unit, event.x1 / self._x_unit), (event.y0, event.y1)
        if len(self._data.y) > _MOST_ERROR_BARS:
            self._draw_data(self._data)
        self._draw_curve()
        self._draw_previous()

    def _draw_data(self, data: Data) -> None:
        x, y, error = data.x[:, 0], data.y, data.error
        (left, right), (bottom, top) = self._x_view, self._y_view
        seen = np.flatnonzero((x >= left) & (x <= right) & (y >= bottom) & (y <= top))
        image: dict[str, Any] = {name: [] for name in self._density.data}
        if len(seen) > _MOST_MARKERS:
            counts = reduce.density(x[seen], y[seen], self._x_view, self._y_view, _DENSITY_SHAPE)
            extent = {
                "x": left * self._x_unit,
                "dw": (right - left) * self._x_unit,
                "y": bottom,
                "dh": top - bottom,
            }
            image, seen = {name: [value] for name, value in {"image": counts, **extent}.items()}, seen[:0]
        bars = error[seen] if error is not None and len(seen) <= _MOST_ERROR_BARS else np.nan
        self._marker.update(
            **{"size": 6, "fill_alpha": 0.85} if len(seen) < self._few else {"size": 3.5, "fill_alpha": 0.55}
        )
        self._density.data = image
        self._points.data = {
            "x": x[seen] * self._x_unit,
            "y": y[seen],
            "low": y[seen] - bars,
            "high": y[seen] + bars,
        }

    def _draw_curve(self) -> None:
        curve = self._curve or _NO_CURVE
        x, lower, upper = self._band_in_view(curve)
        self._band.data = {"x": x, "lower": lower, "upper": upper}
        self._mean.data = dict(zip("xy", self._line_in_view(curve, curve.mean), strict=True))
        self._draws.data = _lines([self._line_in_view(curve, draw) for draw in curve.draws[:3]])
        for item in self._curve_items:
            item.visible = self._curve is not None

    def _draw_previous(self) -> None:
        lines = []
        if (curve := self._previous) is not None:
            x, lower, upper = self._band_in_view(curve)
            lines = [self._line_in_view(curve, curve.mean), (x, lower), (x, upper)]
        self._outline.data = _lines(lines)
        self._previous_item.visible = bool(lines)

    def _band_in_view(self, curve: Curve) -> tuple[Floats, Floats, Floats]:
        part = reduce.in_view(curve.x, self._x_view)
        x, lower, _ = reduce.extremes(curve.x[part], curve.lower[part], 2 * _BUCKETS)
        return x * self._x_unit, lower, reduce.extremes(curve.x[part], curve.upper[part], 2 * _BUCKETS)[2]

    def _line_in_view(self, curve: Curve, values: Floats) -> tuple[Floats, Floats]:
        part = reduce.in_view(curve.x, self._x_view)
        x, y = reduce.outline(curve.x[part], values[part], _BUCKETS)
        return x * self._x_unit, y


def _lines(lines: list[tuple[Floats, Floats]]) -> dict[str, list[Floats]]:
    return {"xs": [x for x, _ in lines], "ys": [y for _, y in lines]}


def padded(values: Floats, share: float) -> reduce.Interval:
    low, high = float(values.min()), float(values.max())
    margin = share * ((high - low) or abs(high) or 1.0)
    return low - margin, high + margin
