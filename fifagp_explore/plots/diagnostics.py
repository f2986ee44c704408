"""Small figures for judging a run: autocorrelation, marginals, pairs, residuals and calibration."""

from typing import Any

import numpy as np
from bokeh.models import DataRange1d, Range1d, Slope, Span
from scipy.special import ndtri

from fifagp_explore._types import Floats
from fifagp_explore.data import Variable
from fifagp_explore.plots import style

_BINS, _MOST_MARKERS = 30, 1200
_GUIDE = {"line_color": style.MUTED, "line_dash": [4, 3]}


def _figure(name: str, **options: Any) -> Any:
    plot = style.new_figure(name, min_border_right=14, **options)
    plot.axis.formatter = style.short_numbers()
    plot.xaxis.ticker.desired_num_ticks, plot.yaxis.ticker.desired_num_ticks = 5, 3
    return plot


def _chain_colours(chains: int) -> list[str]:
    return [style.CHAIN_COLOURS[chain % len(style.CHAIN_COLOURS)] for chain in range(chains)]


class AutocorrelationPlot:
    def __init__(self) -> None:
        self.figure = plot = _figure("autocorrelation", y_range=Range1d(-0.25, 1.05))
        style.label_axis(plot.xaxis, "lag")
        plot.add_layout(Span(location=0, dimension="width", **_GUIDE))
        self._bars = style.source("autocorrelations", "lag", "value")
        plot.vbar("lag", 0.6, "value", source=self._bars, color=style.PRIMARY)

    def show(self, values: Floats) -> None:
        self._bars.data = {"lag": np.arange(len(values)), "value": values}


class MarginalPlot:
    """A histogram for each chain, so that chains which disagree stand apart."""

    def __init__(self, name: str) -> None:
        self.figure = plot = _figure(name, y_range=DataRange1d(start=0))
        plot.yaxis.visible = plot.ygrid.visible = False
        self._bars = style.source(f"{name}_bars", "left", "right", "top", "colour")
        plot.quad(
            "left",
            "right",
            "top",
            0,
            source=self._bars,
            fill_color="colour",
            fill_alpha=0.45,
            line_color=None,
        )

    def show(self, draws: Floats | None) -> None:
        if draws is None:
            style.empty(self._bars)
            return
        values = np.unique(draws)
        if len(values) == 1:
            edges = values + np.array([-0.01, 0.01]) * (abs(values[0]) or 1)
        elif len(values) <= min(2 * _BINS, draws.size / 2):  # a grid's values, a bar each
            edges = np.interp(
                np.arange(len(values) + 1) - 0.5,
                np.arange(-1, len(values) + 1),
                np.pad(values, 1, "reflect", reflect_type="odd"),
            )
        else:
            edges = np.linspace(np.quantile(draws, 0.001), np.quantile(draws, 0.999), _BINS + 1)
        self._bars.data = {
            "left": np.tile(edges[:-1], len(draws)),
            "right": np.tile(edges[1:], len(draws)),
            "top": np.concatenate([np.histogram(chain, edges)[0] for chain in draws]),
            "colour": np.repeat(_chain_colours(len(draws)), len(edges) - 1).tolist(),
        }


class ScatterPlot:
    """Rows of x and y are chains. The guide is level, or in a quantile plot through the quartiles."""

    def __init__(self, name: str, has_guide: bool = False) -> None:
        self.figure = plot = _figure(name)
        self._points = style.source(f"{name}_points", "x", "y", "colour")
        self._guide = Slope(gradient=0, y_intercept=0, visible=has_guide, **_GUIDE)
        plot.add_layout(self._guide)
        plot.scatter(
            "x", "y", source=self._points, fill_color="colour", line_color=None, size=3.5, alpha=0.45
        )

    def show(self, x: Floats, y: Floats, across: Variable, up: Variable) -> None:
        style.dress_axis(self.figure.xaxis, across, 4)
        style.dress_axis(self.figure.yaxis, up, 4)
        x, y = (np.atleast_2d(values) for values in (x, y))
        step = 1 + x.size // (_MOST_MARKERS if len(x) > 1 else 4 * _MOST_MARKERS)
        x, y = x[:, ::step], y[:, ::step]
        colours = np.repeat(_chain_colours(len(x)), x.shape[1]).tolist()
        self._points.data = {"x": x.ravel() * style.axis_unit(across), "y": y.ravel(), "colour": colours}

    def show_quantiles(self, standardised: Floats) -> None:
        normal = ndtri((np.arange(len(standardised)) + 0.5) / len(standardised))
        # A fit that follows the data closely leaves residuals narrower than the noise.
        lower, upper = np.quantile(standardised, [0.25, 0.75])
        self._guide.update(gradient=(upper - lower) / (2 * ndtri(0.75)), y_intercept=(upper + lower) / 2)
        self.show(normal, np.sort(standardised), Variable("normal"), Variable("noise sds"))

    def clear(self) -> None:
        style.empty(self._points)


class CalibrationPlot:
    """The share of held-out rows inside each central interval, against that interval's `nominal` share."""

    def __init__(self, nominal: Floats) -> None:
        self.figure = plot = _figure("calibration", x_range=Range1d(-2, 102), y_range=Range1d(-4, 104))
        style.label_axis(plot.xaxis, "interval (%)")
        style.label_axis(plot.yaxis, "rows inside (%)")
        self._nominal = 100 * nominal
        self._points = style.source("calibration_points", "x", "y", "lower", "upper")
        plot.varea("x", "lower", "upper", source=self._points, color=style.MUTED, alpha=0.2)
        plot.add_layout(Slope(gradient=1, y_intercept=0, **_GUIDE))
        plot.line("x", "y", source=self._points, color=style.PRIMARY, line_width=2)

    def show(self, covered: Floats, band: Floats) -> None:
        lower, upper = 100 * band
        self._points.data = {"x": self._nominal, "y": 100 * covered, "lower": lower, "upper": upper}

    def clear(self) -> None:
        style.empty(self._points)
