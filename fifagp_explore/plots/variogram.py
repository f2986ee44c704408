"""The empirical variogram, beside the one that the fit expects."""

import numpy as np
from bokeh.models import DataRange1d

from fifagp_explore.frames.geostatistics import Variogram
from fifagp_explore.plots import style


class VariogramPlot:
    def __init__(self) -> None:
        ranges = {"x_range": DataRange1d(start=0), "y_range": DataRange1d(start=0)}
        self.figure = plot = style.new_figure("variogram", min_border_left=48, **ranges)
        plot.axis.formatter = style.short_numbers()
        plot.axis.ticker.desired_num_ticks = 4
        self._bins = style.source("variogram_bins", "distances", "empirical", "fitted")
        plot.line("distances", "fitted", source=self._bins, color=style.PRIMARY, line_width=1.8)
        plot.scatter("distances", "empirical", source=self._bins, color=style.DATA, size=6)
        self._shown: Variogram | None = None

    def show(self, variogram: Variogram) -> None:
        if variogram is not self._shown:
            self._shown = variogram
            self._bins.data = {name: getattr(variogram, name) for name in self._bins.data}

    def on_hover(self, x: float, _y: float) -> str:
        if (shown := self._shown) is None or not len(shown.distances):
            return ""
        at = np.abs(shown.distances - x).argmin()
        distance, empirical, fitted = (style.three_figures(each[at]) for each in shown[:3])
        pairs = f"{shown.counts[at]:,} pairs, {distance} {shown.units} apart"
        return f"{pairs}\nobserved {empirical}, fitted {fitted}"
