"""Curves through a place on a map: along either of its axes, or along the input that the slider moves."""

from typing import Any

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import Data, Variable
from fifagp_explore.frames.plane import Plane, drawn_values, nearest
from fifagp_explore.frames.requests import Picture
from fifagp_explore.plots import style
from fifagp_explore.plots.fit import FitPlot, padded
from fifagp_explore.sampling.watch import Curve
from fifagp_explore.ui.deck import Card

SERIES = 2  # after 0 for across, and 1 for up


class Cut:
    def __init__(self, name: str) -> None:
        self._plot = FitPlot(name=name, has_legend=False)
        self._data_key: tuple[Any, ...] = ()
        self._picture: Picture | None = None

    def show(self, picture: Picture, cross: tuple[float, float], way: int) -> Card:
        plane, estimate, through = picture.plane, picture.estimate, picture.request.through
        assert plane is not None
        cell, at = _snapped(plane, cross)
        if way == SERIES and through is not None:
            heading = f"At {_spelled(plane, cross, [0, 1])}"
            key: tuple[Any, ...] = (picture.request.split, through)
        else:
            way = way % SERIES
            heading, key = f"At {_spelled(plane, at, [1 - way])}", (plane, way, at[1 - way])
        is_new = key != self._data_key
        if is_new:
            self._data_key = key
            self._show_data(picture, way, at)
        if is_new or picture is not self._picture:
            self._picture, curve = picture, picture.curve if way == SERIES else None
            if way != SERIES and estimate is not None:
                line = np.s_[cell[1], :] if way == 0 else np.s_[:, cell[0]]
                mean, sd, lower, upper = (plane.image(values)[line] for values in estimate[:4])
                curve = Curve((plane.xs, plane.ys)[way], mean, sd, lower, upper, ())
            self._plot.show(curve)
        return Card(heading, self._plot, lines=0)

    def _show_data(self, picture: Picture, way: int, at: tuple[float, float]) -> None:
        plane, through, data = picture.plane, picture.request.through, picture.request.split.fitted
        assert plane is not None
        if way == SERIES and through is not None:
            (point, axis), others = through, np.arange(len(data.inputs)) != through[1]
            is_here = (data.x[:, others] == np.array(point)[others]).all(axis=1)
            x, y, variable, span = (
                data.x[is_here, axis],
                drawn_values(data)[is_here],
                data.inputs[axis],
                data.x[:, axis],
            )
            censored = data.censored[is_here]
        else:
            (x, y, censored), variable = plane.near_line(way, at[1 - way]), plane.variables[way]
            span = (plane.xs, plane.ys)[way]
        own = Data(x[:, None], y, None, (variable,), Variable("", data.response.units), censored=censored)
        self._plot.show_data(own, None, padded(span, 0.01), labelled=False)


def guide(plane: Plane, cross: tuple[float, float], ways: list[int]) -> Floats:
    """The lines to draw on the map: one along each slice, and a small cross for a series."""
    (x, y), (left, right, bottom, top) = _snapped(plane, cross)[1], plane.extent
    strokes = []
    if SERIES in ways:
        (x, y), width, height = cross, 0.02 * (right - left), 0.04 * (top - bottom)
        left, right, bottom, top, ways = x - width, x + width, y - height, y + height, [0, 1]
    for way in ways:
        strokes += [[left, y], [right, y]] if way == 0 else [[x, bottom], [x, top]]
        strokes.append([np.nan, np.nan])
    return np.array(strokes).reshape(-1, 2)


def _snapped(plane: Plane, cross: tuple[float, float]) -> tuple[tuple[int, int], tuple[float, float]]:
    """The raster's nearest column and row, and their coordinates."""
    column, row = int(nearest(plane.xs, cross[0])), int(nearest(plane.ys, cross[1]))
    return (column, row), (float(plane.xs[column]), float(plane.ys[row]))


def _spelled(plane: Plane, at: tuple[float, float], ways: list[int]) -> str:
    spans = np.ptp(plane.xs), np.ptp(plane.ys)
    values = [style.rounded(plane.variables[way], at[way], spans[way]) for way in ways]
    return style.spell_place([plane.variables[way] for way in ways], values)
