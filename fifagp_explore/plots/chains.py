"""The hyperparameters: each one's trace by chain, and the posterior over the length-scale grid."""

from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, DataRange1d, FixedTicker, Range1d

from fifagp_explore._types import Floats
from fifagp_explore.plots import reduce, style

_BUCKETS = 90


def _small_figure(name: str, x_label: str, **options: Any) -> Any:
    plot = style.new_figure(name, min_border_left=46, min_border_right=20, **options)
    style.label_axis(plot.xaxis, x_label)
    plot.axis.formatter = style.short_numbers()
    plot.axis.ticker.desired_num_ticks = 4
    return plot


class TracePlot:
    def __init__(self, name: str) -> None:
        x_range = DataRange1d(range_padding=0.04, start=0)
        self.figure = plot = _small_figure(
            name, "", x_range=x_range, y_axis_type="log", y_range=Range1d(1, 10)
        )
        plot.yaxis.ticker = self._ticks = FixedTicker(ticks=[])
        # A BoxAnnotation would rewrite its style sheet at every frame, and the page's styles with it.
        self._warmup = style.source(f"{name}_warmup", "end")
        plot.vstrip(0, "end", source=self._warmup, fill_color="#78909c", fill_alpha=0.16, line_color=None)
        self._lines = ColumnDataSource({"xs": [], "ys": [], "colour": []}, name=f"{name}_trace")
        self._heads = ColumnDataSource({"x": [], "y": [], "colour": []})
        plot.multi_line("xs", "ys", source=self._lines, color="colour", alpha=0.8)
        plot.scatter("x", "y", source=self._heads, color="colour", size=5)

    def number_iterations(self, is_numbered: bool) -> None:
        self.figure.xaxis.visible = is_numbered

    def show(self, trace: Floats, warmup: int) -> None:
        """`trace` is (chain, iteration), and may be empty."""
        iterations = np.arange(1.0, trace.shape[1] + 1)
        exists = np.isfinite(trace).all(axis=0)  # a term has no trace before it is added
        lines = [reduce.outline(iterations[exists], chain[exists], _BUCKETS) for chain in trace]
        if exists.any() and len(trace):
            self._fit_to(np.concatenate([y for _, y in lines]))
        colours = [style.CHAIN_COLOURS[chain % len(style.CHAIN_COLOURS)] for chain in range(len(trace))]
        self._lines.data = {"xs": [x for x, _ in lines], "ys": [y for _, y in lines], "colour": colours}
        self._heads.data = {
            "x": [len(chain) for chain in trace],
            "y": [chain[-1] for chain in trace],
            "colour": colours,
        }
        end = [min(warmup, trace.shape[1]) + 0.5] if warmup and len(trace) else []
        if end != self._warmup.data["end"]:
            self._warmup.data = {"end": end}

    def _fit_to(self, values: Floats) -> None:
        """With some slack, so that the axis is steady."""
        low, high = np.log(np.maximum([values.min(), values.max()], 1e-300))
        start, end = np.log([self.figure.y_range.start, self.figure.y_range.end])
        margin = max(0.1 * (high - low), 0.01)
        if low < start or high > end or end - start > 1.5 * (high - low + 2 * margin):
            ends = np.exp([low - margin, high + margin])
            style.set_range(self.figure.y_range, *ends.tolist())
            self._ticks.ticks = round_values(ends)


class GridPlot:
    def __init__(self, name: str = "grid") -> None:
        self.figure = plot = _small_figure(name, "", x_axis_type="log", y_range=DataRange1d(start=0))
        plot.xgrid.visible = False
        plot.xaxis.ticker = self._ticks = FixedTicker()
        self._bars = ColumnDataSource(
            {"left": [], "right": [], "value": [], "share": []}, name=f"{name}_posterior"
        )
        plot.quad(
            "left", "right", "share", 0, source=self._bars, color=style.PRIMARY, line_alpha=0, fill_alpha=0.85
        )
        # A mark for every grid value, so that the unvisited ones are seen too.
        plot.scatter(
            "value", 0, source=self._bars, marker="dash", angle=np.pi / 2, size=8, color=style.PRIMARY
        )
        self._picked = style.source(f"{name}_picked", "x")
        plot.vspan("x", source=self._picked, line_color=style.ACCENT, line_width=2.5)

    def mark(self, length_scale: float | None) -> None:
        if (picked := [] if length_scale is None else [length_scale]) != self._picked.data["x"]:
            self._picked.data = {"x": picked}

    def on_hover(self, x: float, _y: float) -> str:
        grid, shares = (np.asarray(self._bars.data[name]) for name in ("value", "share"))
        if not len(grid) or x <= 0:
            return ""
        at = np.abs(np.log(grid / x)).argmin()
        return f"length-scale {style.three_figures(grid[at])}\nprobability {shares[at]:.1%}"

    def show(self, grid: Floats, draws: Floats) -> None:
        """Each grid value's share of the draws. Both may be empty."""
        draws = draws[np.isfinite(draws)]
        share = np.bincount(np.searchsorted(grid, draws.ravel()), minlength=len(grid)) / max(draws.size, 1)
        self._ticks.ticks = round_values(grid) if len(grid) else []
        half_width = np.exp(0.42 * np.diff(np.log(grid)).min()) if len(grid) > 1 else 1.05
        self._bars.data = {
            "left": grid / half_width,
            "right": grid * half_width,
            "value": grid,
            "share": share,
        }


def round_values(grid: Floats) -> list[float]:
    """Three along it, with just enough figures to tell them apart. Bokeh's own bunch on a short log axis."""
    if len(powers := np.arange(np.ceil(np.log10(grid[0])), np.log10(grid[-1]))) > 1:
        return (10 ** powers[:: 1 + len(powers) // 4]).tolist()
    decimals = (
        int(np.clip(np.ceil(np.log10(2 / (np.log(grid[-1] / grid[0]) + 1e-9))), 0, 8)) if len(grid) > 1 else 2
    )
    return sorted({float(f"{each:.{decimals}e}") for each in np.geomspace(grid[0], grid[-1], 7)[1::2]})
