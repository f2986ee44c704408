"""A portrait of a fit as a page's main card: a curve or a map, to pan, zoom and point at."""

import operator
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from fifagp_explore.data import Variable
from fifagp_explore.frames.lines import series_axis
from fifagp_explore.frames.outlines import outlines_on
from fifagp_explore.frames.plane import Window, drawn_values
from fifagp_explore.frames.requests import Picture
from fifagp_explore.plots import style
from fifagp_explore.plots.colours import limits_of
from fifagp_explore.plots.fit import FitPlot, padded
from fifagp_explore.plots.maps import MapPlot
from fifagp_explore.plots.reduce import Interval
from fifagp_explore.ui.deck import Card
from fifagp_explore.ui.fit.layers import Layer, describe_place, layer_of

_MOST_MARKED = 1500  # more observations than this would hide the map


class PortraitCard:
    """Its figures are named `name`_curve and `name`_map. `window` is the part that the user has zoomed to."""

    def __init__(self, name: str) -> None:
        self.window: Window | None = None
        self._name = name
        self._shown: tuple[object, ...] = None, None, None
        self._layer: Layer | None = None
        self._frame: tuple[object, ...] = ()

    @cached_property
    def curve(self) -> FitPlot:
        return FitPlot(name=f"{self._name}_curve")

    @cached_property
    def map(self) -> MapPlot:
        return MapPlot(f"{self._name}_map")

    def show(
        self,
        heading: str,
        picture: Picture,
        layer: Layer | None = None,
        veil: np.ndarray | None = None,
        view: tuple[Interval, Interval] | None = None,
    ) -> Card:
        """`layer` takes the place of a map's mean, and is faded by `veil`. `view` is part of a curve."""
        is_new = not all(map(operator.is_, self._shown, (picture, layer, view)))
        self._shown = picture, layer, view
        if (plane := picture.plane) is None:
            if is_new:
                self._draw_curve(picture, view)
            data = picture.request.split.whole
            return Card(
                heading,
                self.curve,
                on=self._viewing(data.inputs[series_axis(data)], data.response),
                look="main",
            )
        if is_new:
            self._layer = self._draw_map(picture, layer, veil)
        assert self._layer is not None
        hover = partial(describe_place, picture, self._layer)
        shape = plane.shape if plane.suits_true_shape else None
        return Card(
            heading,
            self.map,
            shape=shape,
            on={"hover": hover, **self._viewing(*plane.variables)},
            look="main",
        )

    def _viewing(self, across: Variable, up: Variable) -> dict[str, Callable[..., Any]]:
        def zoom(left: float, right: float, bottom: float, top: float) -> None:
            x, y = style.axis_unit(across), style.axis_unit(up)
            self.window = left / x, right / x, bottom / y, top / y

        return {"zoom": zoom, "reset": partial(setattr, self, "window", None)}

    def _draw_curve(self, picture: Picture, view: tuple[Interval, Interval] | None) -> None:
        data, reach = picture.request.split.whole, picture.request.reach
        if self._frame != (data, reach, view):
            self._frame = data, reach, view
            self.window = None
            across, up = view or (reach and padded(np.array(reach), 0.015), None)
            self.curve.show_data(data, across=across, up=up)
        self.curve.show(picture.curve)

    def _draw_map(self, picture: Picture, other: Layer | None, veil: np.ndarray | None) -> Layer:
        plane = picture.plane
        assert plane is not None
        layer = other or layer_of("Mean", picture, limits_of(drawn_values(plane.data)), 0.0)
        coasts = outlines_on(plane)
        # The holes in a grid are there to be filled, unless they are land or sea.
        if veil is None and layer.is_fit and (coasts is not None or not plane.is_grid):
            veil = picture.is_empty
        if self._frame != (plane.data,):
            self._frame = (plane.data,)
            self.window = None
        self.map.lay_out(plane)
        self.map.show(layer.image, layer.scale._replace(is_exact=True), veil)
        is_marked = layer.is_fit and plane.has_markers and len(plane.x) <= _MOST_MARKED
        self.map.show_markers(plane.values if is_marked else layer.markers, is_marked and other is not None)
        self.map.show_outlines(coasts)
        return layer
