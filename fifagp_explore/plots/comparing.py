"""A comparison's own figures: a matrix's errors, costs along a sweep, a wipe, and posteriors overlaid."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.models import ColorBar, FixedTicker, HSpan, Line, LogColorMapper, Range1d, Scatter, VSpan
from bokeh.palettes import Magma256

from fifagp_explore._types import Floats
from fifagp_explore.plots import style
from fifagp_explore.plots.chains import round_values

_LEAST_ERROR, _BINS = 1e-16, 24


def column_colour(number: int) -> str:
    return style.CHAIN_COLOURS[number % len(style.CHAIN_COLOURS)]


class ErrorMap:
    """On one fixed scale, from rounding up to 1. Exact entries are left blank."""

    def __init__(self, name: str) -> None:
        self.figure = plot = style.new_figure(
            name, x_range=Range1d(0, 1), y_range=Range1d(1, 0), tools="", min_border=2, min_border_right=48
        )
        plot.axis.visible = plot.grid.visible = False
        self._source = style.source(f"{name}_image", "image")
        colours = LogColorMapper(Magma256[::-1][12:], low=_LEAST_ERROR, high=1, low_color=(0, 0, 0, 0))
        plot.image("image", x=0, y=0, dw=1, dh=1, source=self._source, color_mapper=colours)
        plot.quad(0, 1, 0, 1, fill_color=None, line_color=style.MUTED, line_alpha=0.5)
        ticks = FixedTicker(ticks=[1e-14, 1e-8, 1e-2])
        plot.add_layout(
            ColorBar(
                color_mapper=colours,
                width=6,
                padding=1,
                margin=2,
                ticker=ticks,
                formatter=style.short_numbers(),
                label_standoff=2,
            ),
            "right",
        )

    def show(self, errors: Floats | None) -> None:
        self._source.data = {
            "image": [] if errors is None else [np.maximum(errors, 1e-30).astype(np.float32)]
        }

    def on_hover(self, x: float, y: float) -> str:
        for image in self._source.data["image"]:
            at = np.clip(np.array([y, x]) * image.shape, 0, np.array(image.shape) - 1).astype(np.intp)
            return f"off by up to {image[tuple(at)]:.1e}" if image[tuple(at)] > 1e-29 else "exact"
        return ""


class SweepPlot:
    """One cost against a setting, on log axes, with a handle."""

    def __init__(self, name: str, is_log: bool = True) -> None:
        self._is_log = is_log
        ranges = {"x_range": Range1d(1, 10), "y_range": Range1d(1, 10)}
        self.figure = plot = style.new_figure(
            name,
            x_axis_type="log",
            y_axis_type="log" if is_log else "linear",
            tools="",
            min_border_right=16,
            **ranges,
        )
        plot.toolbar.active_scroll = None
        plot.axis.formatter = style.short_numbers()
        plot.xaxis.ticker = self._across = FixedTicker(ticks=[])
        plot.yaxis.ticker = self._up = FixedTicker(ticks=[]) if is_log else style.ticker(3)
        self._bar = style.source(f"{name}_bar", "y")
        style.draw(plot, self._bar, HSpan(line_color=style.MUTED, line_dash=[4, 3]))
        self._source, self._handle = (
            style.source(f"{name}_{part}", "x", "y") for part in ("points", "handle")
        )
        style.draw(plot, self._source, Line(line_color=style.PRIMARY, line_width=1.8))
        style.draw(plot, self._source, Scatter(fill_color=style.PRIMARY, line_color=None, size=6))
        style.draw(plot, self._handle, VSpan(line_color=style.ACCENT, line_alpha=0.6), "overlay")
        style.draw(plot, self._handle, Scatter(fill_color=style.ACCENT, line_color=None, size=13), "overlay")

    def show(self, stops: Sequence[float], settings: Sequence[float], costs: Sequence[float]) -> None:
        """`stops` are all the settings that there will be, so that the axis stays still meanwhile."""
        if {"x": list(settings), "y": list(costs)} == self._source.data:
            return
        self._source.data = {"x": list(settings), "y": list(costs)}
        margin = max((stops[-1] / stops[0]) ** 0.05, 1.1)
        style.set_range(self.figure.x_range, stops[0] / margin, stops[-1] * margin)
        self._across.ticks = sorted(stops[:: -(1 + len(stops) // 4)])
        if self._is_log:
            margin = max((max(costs) / min(costs)) ** 0.14, 1.3)
            ends = np.array([min(costs) / margin, max(costs) * margin])
            self._up.ticks = round_values(ends)
        else:
            ends = np.array([-0.12, 1.2]) * max(*costs, 1e-9)  # with room for a handle near 0
        style.set_range(self.figure.y_range, *ends.tolist())

    def mark(self, setting: float | None) -> None:
        points = self._source.data
        at = [number for number, each in enumerate(points["x"]) if each == setting]
        if (handle := {name: [points[name][number] for number in at] for name in "xy"}) != self._handle.data:
            self._handle.data = handle

    def set_bar(self, bar: float) -> None:
        """A dashed line, below which the cost cannot be noticed."""
        if self._bar.data["y"] != [bar]:
            self._bar.data = {"y": [bar]}


class Divider:
    """The line down a figure at which one picture gives way to another."""

    def __init__(self, figure: Any) -> None:
        self._source = style.source(f"{figure.name}_divider", "x")
        figure.vspan("x", source=self._source, line_color=style.ACCENT, line_width=2.5, level="overlay")

    def show(self, x: float | None) -> None:
        self._source.data = {"x": [] if x is None else [x]}


class OverlaidPosteriors:
    """One outline for each run, each on its own bins, since runs may differ by far more than their widths."""

    def __init__(self, name: str) -> None:
        self.figure = plot = style.new_figure(name, y_range=Range1d(0, 1.05))
        plot.yaxis.visible = plot.ygrid.visible = False
        plot.xaxis.formatter, plot.xaxis.ticker = style.short_numbers(), style.ticker(3)
        self._source = style.source(f"{name}_outlines", "xs", "ys", "colour")
        plot.multi_line("xs", "ys", source=self._source, color="colour", line_width=1.8, alpha=0.85)

    def show(self, samples: Sequence[Floats]) -> None:
        lines: list[Any] = []
        for draws in samples:
            values, counts = np.unique(draws, return_counts=True)
            if len(values) > 2 * _BINS:
                counts, edges = np.histogram(draws, _BINS)
                values = (edges[:-1] + edges[1:]) / 2
            lines.append((np.pad(values, 1, "edge"), np.pad(counts / counts.max(), 1)))
        colours = [column_colour(number) for number in range(len(lines))]
        self._source.data = {"xs": [x for x, _ in lines], "ys": [y for _, y in lines], "colour": colours}
