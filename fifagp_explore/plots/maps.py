"""A surface as a map, with a colour bar. Several maps can share one view."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.models import (
    ColorBar,
    ColumnDataSource,
    CustomJS,
    HoverTool,
    LinearColorMapper,
    Range1d,
    Span,
    WheelZoomTool,
)
from bokeh.palettes import Magma256, RdBu11, Viridis256, interp_palette

from fifagp_explore._types import Floats
from fifagp_explore.frames.plane import Plane, nearest
from fifagp_explore.plots import style

VALUES, SPREAD, DIVERGING = Viridis256, Magma256[24:], interp_palette(RdBu11, 255)
_VEIL = (150, 158, 163, 0.78)
_MOST_PIXELS_ALONG, _STEADY_SHARE = 800, 0.1

# Each map shows the shared box, widened to its own shape if the aspect is fixed. Bokeh's own aspect matching
# needs automatic ranges, which cannot be shared between frames of different shapes.
_FIT = """
const [x0, x1, y0, y1, aspect] = view.data.box
for (const plot of plots) {
  if (plot === leader) continue
  let [width, height] = [x1 - x0, y1 - y0]
  let frame
  try { frame = plot.inner_width / plot.inner_height } catch { frame = NaN }
  if (aspect > 0 && frame > 0 && frame < Infinity) {
    const shape = width * aspect / Math.abs(height)
    if (shape < frame) width *= frame / shape
    else height *= shape / frame
  }
  const [x, y] = [(x0 + x1) / 2, (y0 + y1) / 2]
  plot.x_range.setv({ start: x - width / 2, end: x + width / 2 }, { sync: false })
  plot.y_range.setv({ start: y - height / 2, end: y + height / 2 }, { sync: false })
}
"""
_LEAD = "view.data.box = [cb_obj.x0, cb_obj.x1, cb_obj.y0, cb_obj.y1, view.data.box[4]]\n"
_RESET = "view.data.box = [...view.data.whole]\n"


class MapPlot:
    """Shows an image on a plane's raster, or its observations as markers."""

    def __init__(self, name: str, palette: Sequence[str] = VALUES, labelled: bool = True) -> None:
        self.figure = plot = style.new_figure(
            name, x_range=Range1d(), y_range=Range1d(), tools="pan,reset,save", min_border_right=56
        )
        plot.select_one(WheelZoomTool).zoom_on_axis = False
        plot.grid.visible = False
        plot.axis.ticker.desired_num_ticks = 4
        self._plane: Plane | None = None
        self._labelled = labelled
        self._colours = LinearColorMapper(palette, low=0, high=1, nan_color=(0, 0, 0, 0))
        self._image, self._veil = (
            style.source(each, "image", "x", "y", "dw", "dh") for each in (f"{name}_image", f"{name}_veil")
        )
        self._markers = style.source(f"{name}_markers", "x", "y", "value")
        image = plot.image("image", "x", "y", "dw", "dh", source=self._image, color_mapper=self._colours)
        veil = LinearColorMapper([(0, 0, 0, 0), _VEIL], low=0, high=1)
        plot.image("image", "x", "y", "dw", "dh", source=self._veil, color_mapper=veil)
        colour = {"field": "value", "transform": self._colours}
        markers = plot.scatter(
            "x", "y", source=self._markers, fill_color=colour, line_color="#78848a", line_width=0.5
        )
        self._marker = markers.glyph
        self._cross = [
            Span(dimension=way, line_color="white", line_alpha=0.8, line_dash=[3, 3], visible=False)
            for way in ("height", "width")
        ]
        self._bar = ColorBar(
            color_mapper=self._colours,
            width=9,
            padding=2,
            margin=4,
            background_fill_alpha=0,
            formatter=style.short_numbers(),
        )
        self._bar.ticker = style.ticker(4)
        for each in self._cross:
            plot.add_layout(each)
        plot.add_layout(self._bar, "right")
        for renderer, field in ((image, "@image"), (markers, "@value")):
            plot.add_tools(
                HoverTool(
                    renderers=[renderer],
                    tooltips=field + "{%.4g}",
                    formatters={field: "printf"},
                    visible=False,
                )
            )

    def lay_out(self, plane: Plane) -> None:
        """Call this for each new plane, and first before the figure is on a page."""
        if self._plane is None or self._plane.variables != plane.variables:
            for axis, variable in zip((self.figure.xaxis, self.figure.yaxis), plane.variables, strict=True):
                style.dress_axis(axis, variable, 4, self._labelled)
        self._plane = plane
        (self._columns, left, right) = _pixels(plane, 0)
        (self._rows, bottom, top) = _pixels(plane, 1)
        self._extent = {"x": [left], "y": [bottom], "dw": [right - left], "dh": [top - bottom]}
        # A matrix is drawn as it is printed.
        self.box = (
            (left, right, top, bottom) if plane.variables[1].name == "row" else (left, right, bottom, top)
        )

    def show(self, values: Floats | None, limits: tuple[float, float] = (0, 1)) -> None:
        """An image of the raster's shape, a value for each marker, or nothing."""
        plane, is_image = self._plane, values is not None and values.ndim == 2
        self._set_image(self._image, values if is_image else None)
        if plane is not None and values is not None and not is_image:
            x_unit, y_unit = map(style.axis_unit, plane.variables)
            self._marker.size = float(np.clip(130 / np.sqrt(len(values) + 1), 3, 11))
            self._markers.data = {"x": plane.x * x_unit, "y": plane.y * y_unit, "value": values}
        else:
            style.empty(self._markers)
        low, high = limits[0], max(limits[1], limits[0] + (abs(limits[0]) or 1) * 1e-9)
        # A steady scale is easier to read, and each change of it lays the page out again.
        moved = max(abs(low - self._colours.low), abs(high - self._colours.high))
        if values is not None and moved > _STEADY_SHARE * (high - low):
            self._colours.update(low=low, high=high)

    def dim(self, where: np.ndarray | None) -> None:
        self._set_image(self._veil, where)

    def mark(self, x: float | None, y: float | None) -> None:
        """A cross, in the plane's coordinates."""
        for span, value, variable in zip(
            self._cross, (x, y), self._plane.variables if self._plane else (), strict=False
        ):
            span.update(location=(value or 0) * style.axis_unit(variable), visible=value is not None)

    def _set_image(self, source: Any, values: np.ndarray | None) -> None:
        if values is None:
            style.empty(source)
            return
        pixels = values[np.ix_(self._rows, self._columns)].astype(np.float64)
        # Single precision halves the traffic, but would band a small variation about a large value.
        finite = pixels[np.isfinite(pixels)]
        spread, size = (np.ptp(finite), np.abs(finite).max()) if finite.size else (0, 0)
        source.data = {
            "image": [pixels.astype(np.float32) if 1e-30 < size < min(1e3 * spread, 1e30) else pixels],
            **self._extent,
        }


class LinkedMaps:
    """Panning or zooming one map moves them all."""

    def __init__(self, maps: Sequence[MapPlot]) -> None:
        self._maps = maps
        self._shown: list[float] = []
        self._view = view = ColumnDataSource({"box": [0, 1, 0, 1, 0], "whole": [0, 1, 0, 1, 0]})
        plots = [each.figure for each in maps]
        fit_all = CustomJS(args={"view": view, "plots": plots, "leader": None}, code=_FIT)
        view.js_on_change("data", fit_all)
        for plot in plots:
            plot.js_on_change("inner_width", fit_all)
            plot.js_on_change("inner_height", fit_all)
            plot.js_on_event(
                "rangesupdate",
                CustomJS(args={"view": view, "plots": plots, "leader": plot}, code=_LEAD + _FIT),
            )
            plot.js_on_event("reset", CustomJS(args=dict(fit_all.args), code=_RESET + _FIT))

    def lay_out(self, plane: Plane, true_aspect: bool) -> None:
        """The zoom stays, unless the axes or their ranges have changed."""
        for each in self._maps:
            each.lay_out(plane)
        box = [*self._maps[0].box, (plane.aspect or 0) * true_aspect]
        if box != self._shown:
            self._shown = box
            for each in self._maps:
                style.set_range(each.figure.x_range, *box[:2])
                style.set_range(each.figure.y_range, *box[2:4])
            self._view.data = {"box": box, "whole": list(box)}


def limits_of(values: Floats, symmetric: bool = False) -> tuple[float, float]:
    """Colour limits that a few outliers do not stretch."""
    finite = values[np.isfinite(values)].ravel()
    if not finite.size:
        return 0.0, 1.0
    low, high = np.quantile(finite[:: 1 + finite.size // 50_000], [0.005, 0.995]).tolist()
    reach = max(abs(low), abs(high))
    return (-reach, reach) if symmetric else (low, high)


def _pixels(plane: Plane, axis: int) -> tuple[np.ndarray, float, float]:
    """Which of the raster's entries each pixel shows, since pixels are even; and where they start and end."""
    raster, unit = (plane.xs, plane.ys)[axis], style.axis_unit(plane.variables[axis])
    start, end = raster[0] - (raster[1] - raster[0]) / 2, raster[-1] + (raster[-1] - raster[-2]) / 2
    is_even = np.abs(raster - np.linspace(raster[0], raster[-1], len(raster))).max() < 0.2 * (
        end - start
    ) / len(raster)
    count = len(raster) if is_even else max(min(4 * len(raster), _MOST_PIXELS_ALONG), len(raster))
    return (
        nearest(raster, start + (np.arange(count) + 0.5) * (end - start) / count),
        float(start * unit),
        float(end * unit),
    )
