"""A surface as a map, with a colour bar. Several maps can share one view."""

from collections.abc import Sequence
from typing import Any

import contourpy
import numpy as np
from bokeh.core.property.vectorization import Field
from bokeh.models import ColorBar, ImageRGBA, Line, LinearColorMapper, Range1d, Scatter, WheelZoomTool
from scipy import ndimage

from fifagp_explore._types import Floats
from fifagp_explore.frames.outlines import Outlines
from fifagp_explore.frames.plane import Plane, nearest
from fifagp_explore.plots import colours, style
from fifagp_explore.plots.colours import PALETTES, Scale

_MOST_PIXELS_ALONG, _STEADY_SHARE, _CONTOURS, _MOST_OUTLINED = 800, 0.1, 10, 1500
_LAND_INK = "#1d2629"
_LABEL = {
    "anchor": Field("anchor"),
    "text_color": "white",
    "text_font_size": "11px",
    "background_fill_color": "#1d2629b3",
    "padding": (4, 2),
    "border_radius": 4,
    "level": "overlay",
}
_SHAPES = {-1: "inverted_triangle", 0: "circle", 1: "triangle"}  # by the side of a limit that a row is on
_NO_LINE = np.empty((0, 2))


class MapPlot:
    """Shows an image on a plane's raster, and its observations as markers.

    Args:
        leader: A map whose view this one shares.
    """

    figure: Any

    def __init__(
        self, name: str, labelled: bool = True, leader: "MapPlot | None" = None, has_axes: bool = True
    ) -> None:
        ranges = {way: getattr(leader.figure, way) if leader else Range1d() for way in ("x_range", "y_range")}
        borders = {"left": 48 if labelled else 30, "right": 58, "top": 6, "bottom": 40 if labelled else 20}
        borders |= {} if has_axes else {"left": 6, "right": 46, "bottom": 6}
        self.figure = plot = style.new_figure(
            name, tools="pan", **ranges, **{f"min_border_{side}": size for side, size in borders.items()}
        )
        plot.select_one(WheelZoomTool).update(zoom_on_axis=False, maintain_focus=False)
        plot.grid.visible, plot.axis.visible = False, has_axes
        self._labelled, self._leads, self._ticks = labelled, leader is None, 5 if labelled else 3
        self._plane: Plane | None = None
        self._scale = Scale(colours.VALUES, 0, 1)
        self._mapper = LinearColorMapper(PALETTES[self._scale.palette], low=0, high=1)
        self._drawn: dict[str, tuple[Any, ...]] = {}
        # While a window is worked out, the whole image shows round the old one.
        self._whole, self._detail = (
            style.source(f"{name}_{part}", "image", "x", "y", "dw", "dh") for part in ("image", "detail")
        )
        for source in (self._whole, self._detail):
            style.draw(plot, source, ImageRGBA())
        looks: dict[str, dict[str, Any]] = {
            "contours": {"color": "white", "alpha": 0.55, "width": 0.8},
            "borders": {"alpha": 0.4, "width": 0.7},
            "coasts": {"alpha": 0.85, "width": 1},
            "guide": {"color": style.HELD_OUT, "alpha": 0.8, "dash": [4, 3]},
            "exact": {"color": _LAND_INK, "alpha": 0.8, "width": 1, "dash": [4, 3]},
            "marks": {"color": _LAND_INK, "width": 1},
        }
        self._lines = {kind: style.source(f"{name}_{kind}", "x", "y") for kind in looks}
        self._strokes = {
            kind: Line(**{f"line_{key}": look[key] for key in look}) for kind, look in looks.items()
        }
        for kind, stroke in self._strokes.items():
            style.draw(plot, self._lines[kind], stroke)
        self._markers = style.source(f"{name}_markers", "x", "y", "value", "shape")
        self._fill = fill = Field("value", self._mapper)
        # On the overlay, thousands of markers are not painted again with each new image.
        self._marker = Scatter(marker="shape", fill_color=fill, line_color=style.INK, line_width=0.6)
        style.draw(plot, self._markers, self._marker, "overlay")
        self._rings = style.source(f"{name}_rings", "x", "y", "colour")
        ring = Scatter(size=12, fill_color=None, line_color="colour", line_width=1.6)
        style.draw(plot, self._rings, ring, "overlay")
        if name == "map":
            self._left_out = style.source("map_left_out", "x", "y")
            plot.scatter("x", "y", source=self._left_out, **style.LEFT_OUT)
            self._lit = style.lights(plot, "map_lit", 9)
            self._key = style.source("map_key", "xs", "ys")
            plot.patches(
                "xs", "ys", source=self._key, fill_color="white", fill_alpha=0.45, line_color=_LAND_INK
            )
            self._labels = style.source("map_labels", "x", "y", "text", "anchor")
            plot.text("x", "y", "text", source=self._labels, **_LABEL)
        look = {"width": 10, "padding": 2, "margin": 4, "background_fill_alpha": 0}
        bar = ColorBar(color_mapper=self._mapper, formatter=style.short_numbers(), **look)
        bar.ticker = style.ticker(max(self._ticks, 4))  # with fewer, a scale about zero may show only that
        plot.add_layout(bar, "right")

    def lay_out(self, plane: Plane) -> None:
        """The zoom stays, unless the axes or their extents have changed."""
        before, self._plane = self._plane, plane
        if plane is before:
            return
        if before is None or before.variables != plane.variables:
            for axis, variable in zip((self.figure.xaxis, self.figure.yaxis), plane.variables, strict=True):
                style.dress_axis(axis, variable, self._ticks, self._labelled)
        if before is None or (before.data, before.axes) != (plane.data, plane.axes):
            style.empty(self._whole)
            if self._leads:
                self.show_whole()

    def show_whole(self) -> None:
        assert self._plane is not None
        left, right, bottom, top = self._in_figure(self._plane.whole)
        self.figure.x_range.bounds, self.figure.y_range.bounds = (left, right), (bottom, top)
        style.set_range(self.figure.x_range, left, right)
        # A matrix is drawn as it is printed.
        style.set_range(
            self.figure.y_range, *(top, bottom) if self._plane.variables[1].name == "row" else (bottom, top)
        )

    def show(self, image: Floats | None, scale: Scale, veil: np.ndarray | None = None) -> None:
        """`image` and `veil` have the raster's shape."""
        plane = self._plane
        assert plane is not None
        self._settle(scale)
        for kind in ("coasts", "borders"):  # with no image they lie on the page, which may be dark
            self._strokes[kind].line_color = style.MUTED if image is None else _LAND_INK
        own = self._whole if plane.whole is plane else self._detail
        if image is None or own is self._whole:
            style.empty(self._detail)
        if image is None:
            style.empty(self._whole)
            return
        faded = None if veil is None or not veil.any() else veil.astype(np.float64)
        if plane.is_smooth and np.isfinite(image).all():
            image = colours.enlarged(image)
            faded = None if faded is None else colours.enlarged(ndimage.gaussian_filter(faded, 0.8))
        else:
            cells = np.ix_(_pixels(plane.ys), _pixels(plane.xs))
            image, faded = image[cells], None if faded is None else faded[cells]
        left, right, bottom, top = self._in_figure(plane)
        pixels = colours.as_pixels(image, self._scale, faded)
        own.data = {"image": [pixels], "x": [left], "y": [bottom], "dw": [right - left], "dh": [top - bottom]}
        if own is self._detail and (pixels >> 24 < 255).any():  # it would show through
            style.empty(self._whole)

    def forget_whole(self) -> None:
        """When the image behind a window is no longer of the same thing."""
        style.empty(self._whole)

    def show_markers(self, values: Floats | None, are_plain: bool = False) -> None:
        """One for each of the plane's observations. Plain ones show only where those are."""
        plane = self._plane
        if plane is None or values is None or not len(values):
            self._drawn.pop("markers", None)
            style.empty(self._markers)
        elif self._is_new("markers", plane, values, are_plain):
            size = np.clip((170 if self._labelled else 110) / np.sqrt(len(values)), 3, 10)
            self._marker.update(
                size=float(size) / (2 if are_plain else 1),
                fill_color="white" if are_plain else self._fill,
                line_alpha=0.6 if len(values) <= _MOST_OUTLINED else 0,
            )
            x_unit, y_unit = map(style.axis_unit, plane.variables)
            shapes = [_SHAPES[sign] for sign in plane.censored.tolist()]
            self._markers.data = {
                "x": plane.x * x_unit,
                "y": plane.y * y_unit,
                "value": values,
                "shape": shapes,
            }

    def show_outlines(self, outlines: Outlines | None) -> None:
        if self._is_new("outlines", outlines):
            self._set_line("coasts", outlines.coasts if outlines else _NO_LINE)
            self._set_line("borders", outlines.borders if outlines else _NO_LINE)

    def show_marks(self, kind: str, line: Floats) -> None:
        """A "guide" or "marks": points in the plane's coordinates, with rows of NaN between the strokes."""
        if self._is_new(kind, line.tobytes()):
            self._set_line(kind, line)

    def show_rings(self, places: dict[str, Floats]) -> None:
        """By colour, points in the plane's coordinates."""
        assert self._plane is not None
        every = np.concatenate([_NO_LINE, *places.values()])
        if self._is_new("rings", every.tobytes()):
            x, y = self._scaled(every).T
            self._rings.data = {"x": x, "y": y, "colour": [name for name, own in places.items() for _ in own]}

    def show_key(self, outlines: Sequence[Floats], labels: Sequence[tuple[float, float, str, str]]) -> None:
        """In the plane's coordinates. A label is its place, its text and its anchor."""
        if self._is_new("key", repr(labels).encode()):
            shapes = [self._scaled(each).T for each in outlines]
            self._key.data = {"xs": [xs for xs, _ in shapes], "ys": [ys for _, ys in shapes]}
            x, y = self._scaled(np.reshape([each[:2] for each in labels], (-1, 2))).T
            texts, anchors = ([each[at] for each in labels] for at in (2, 3))
            self._labels.data = {"x": x, "y": y, "text": texts, "anchor": anchors}

    def mark_left_out(self, places: Floats) -> None:
        if self._is_new("left out", places.tobytes()):
            self._left_out.data = dict(zip("xy", self._scaled(places).T, strict=True))

    def light(self, groups: Sequence[Floats]) -> None:
        """Each group of the data's inputs, in its colour."""
        plane = self._plane
        style.light(self._lit, [self._scaled(plane.place(group)) for group in groups] if plane else [])

    def _scaled(self, places: Floats) -> Floats:
        assert self._plane is not None
        return places * [*map(style.axis_unit, self._plane.variables)]

    def show_contours(self, image: Floats | None, kind: str = "contours") -> float | None:
        """At round values across the colours' range; "exact" ones are dashed. Returns their spacing."""
        plane, (_, low, high, _) = self._plane, self._scale
        if image is None or plane is None:
            style.empty(self._lines[kind])
            return None
        power = 10 ** np.floor(np.log10((high - low) / _CONTOURS))
        step = next(power * each for each in (1, 2, 5, 10) if power * each * _CONTOURS * 1.3 >= high - low)
        tracer = contourpy.contour_generator(plane.xs, plane.ys, image, line_type="ChunkCombinedNan")
        levels = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)
        found: list[Any] = [tracer.lines(level)[0][0] for level in levels]
        strokes = [part for line in found if line is not None for part in (line, np.full((1, 2), np.nan))]
        self._set_line(kind, np.concatenate([_NO_LINE, *strokes]))
        return float(step)

    def _settle(self, scale: Scale) -> None:
        """A steady scale is easier to read."""
        low, high, old = scale.low, max(scale.high, scale.low + (abs(scale.low) or 1) * 1e-9), self._scale
        moved = max(abs(low - old.low), abs(high - old.high))
        if scale.palette != old.palette or moved > (0 if scale.is_exact else _STEADY_SHARE * (high - low)):
            self._scale = Scale(scale.palette, low, high)
            self._mapper.update(palette=PALETTES[scale.palette], low=low, high=high)

    def _is_new(self, name: str, *sources: Any) -> bool:
        before, self._drawn[name] = self._drawn.get(name), sources
        return before is None or any(
            old != new if isinstance(new, bytes) else old is not new
            for old, new in zip(before, sources, strict=True)
        )

    def _set_line(self, kind: str, line: Floats) -> None:
        assert self._plane is not None
        if len(line):
            x_unit, y_unit = map(style.axis_unit, self._plane.variables)
            self._lines[kind].data = {"x": line[:, 0] * x_unit, "y": line[:, 1] * y_unit}
        else:
            style.empty(self._lines[kind])

    @staticmethod
    def _in_figure(plane: Plane) -> list[float]:
        return (np.array(plane.extent) * np.repeat([*map(style.axis_unit, plane.variables)], 2)).tolist()


def _pixels(raster: Floats) -> np.ndarray:
    """Which of the raster's entries each pixel shows, since pixels are even."""
    start, end = raster[0] - (raster[1] - raster[0]) / 2, raster[-1] + (raster[-1] - raster[-2]) / 2
    unevenness = np.abs(raster - np.linspace(raster[0], raster[-1], len(raster))).max()
    is_even = unevenness < 0.2 * (end - start) / len(raster)
    count = len(raster) if is_even else max(min(4 * len(raster), _MOST_PIXELS_ALONG), len(raster))
    return nearest(raster, start + (np.arange(count) + 0.5) * (end - start) / count)
