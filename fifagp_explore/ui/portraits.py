"""A portrait of a fit as a page's main card: a curve or a map, to pan, zoom and point at."""

from functools import cached_property, partial

import numpy as np

from fifagp_explore.frames.outlines import outlines_on
from fifagp_explore.frames.plane import drawn_values
from fifagp_explore.frames.requests import Picture
from fifagp_explore.plots.colours import limits_of
from fifagp_explore.plots.fit import FitPlot, padded
from fifagp_explore.plots.maps import MapPlot
from fifagp_explore.ui.deck import Card
from fifagp_explore.ui.fit.layers import Layer, describe_place, layer_of

_MOST_MARKED = 1500  # more observations than this would hide the map


class PortraitCard:
    """Its figures are named `name`_curve and `name`_map."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._shown: tuple[Picture | None, Layer | None] = None, None
        self._layer: Layer | None = None
        self._frame: tuple[object, ...] = ()

    @cached_property
    def curve(self) -> FitPlot:
        return FitPlot(name=f"{self._name}_curve")

    @cached_property
    def map(self) -> MapPlot:
        return MapPlot(f"{self._name}_map")

    def show(self, heading: str, picture: Picture, layer: Layer | None = None) -> Card:
        """`layer` takes the place of a map's mean."""
        is_new = self._shown[0] is not picture or self._shown[1] is not layer
        self._shown = picture, layer
        if (plane := picture.plane) is None:
            if is_new:
                self._draw_curve(picture)
            return Card(heading, self.curve, look="main")
        if is_new:
            self._layer = self._draw_map(picture, layer)
        assert self._layer is not None
        hover = partial(describe_place, picture, self._layer)
        shape = plane.shape if plane.suits_true_shape else None
        return Card(heading, self.map, shape=shape, on={"hover": hover}, look="main")

    def _draw_curve(self, picture: Picture) -> None:
        data, reach = picture.request.split.whole, picture.request.reach
        if self._frame != (data, reach):
            self._frame = data, reach
            self.curve.show_data(data, across=reach and padded(np.array(reach), 0.015))
        self.curve.show(picture.curve)

    def _draw_map(self, picture: Picture, other: Layer | None) -> Layer:
        plane = picture.plane
        assert plane is not None
        layer = other or layer_of("Mean", picture, limits_of(drawn_values(plane.data)), 0.0)
        coasts = outlines_on(plane)
        # The holes in a grid are there to be filled, unless they are land or sea.
        fades = layer.is_fit and (coasts is not None or not plane.is_grid)
        self.map.lay_out(plane)
        self.map.show(layer.image, layer.scale._replace(is_exact=True), picture.is_empty if fades else None)
        is_marked = layer.is_fit and plane.has_markers and len(plane.x) <= _MOST_MARKED
        self.map.show_markers(plane.values if is_marked else layer.markers, is_marked and other is not None)
        self.map.show_outlines(coasts)
        return layer
