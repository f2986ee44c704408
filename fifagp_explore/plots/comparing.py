"""A comparison's own figures: a matrix's errors, accuracy against cost, and posteriors overlaid."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.models import ColorBar, DataRange1d, FixedTicker, LogColorMapper, Range1d
from bokeh.palettes import Magma256

from fifagp_explore._types import Floats
from fifagp_explore.comparing.comparison import UNNOTICEABLE, Attempt
from fifagp_explore.plots import style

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


class CostPlot:
    """The dashed line is the error below which a posterior cannot be told from the reference."""

    def __init__(self) -> None:
        ranges = {"x_range": DataRange1d(range_padding=0.3), "y_range": DataRange1d(range_padding=0.25)}
        self.figure = plot = style.new_figure("cost", y_axis_type="log", **ranges)
        style.label_axis(plot.xaxis, "memory (MB)")
        plot.axis.formatter = style.short_numbers()
        plot.xaxis.ticker.desired_num_ticks = 4
        plot.yaxis.ticker = self._decades = FixedTicker()  # Bokeh's own would label every decade
        plot.hspan([UNNOTICEABLE], line_color=style.MUTED, line_dash=[4, 3])  # as a glyph, it stays in view
        self._source = style.source("cost_points", "x", "y", "colour")
        plot.scatter("x", "y", source=self._source, color="colour", size=10)

    def show(self, columns: Sequence[Attempt]) -> None:
        errors = [max(column.row["max_mean_error"], _LEAST_ERROR) for column in columns]
        step = 1 + int(np.ptp(np.log10(errors)) / 4) if errors else 1
        self._decades.ticks = [UNNOTICEABLE * 10.0 ** (step * count) for count in range(-16, 9)]
        self._source.data = {
            "x": [column.row["bytes"] / 1e6 for column in columns],
            "y": errors,
            "colour": [column_colour(number) for number in range(len(columns))],
        }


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
