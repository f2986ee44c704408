"""A plane through the inputs, on which a surface is drawn: its raster, and the observations in it."""

from collections.abc import Callable
from copy import copy
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fifagp_explore._types import Floats, Ints, Signs
from fifagp_explore.data import Data, Variable
from fifagp_explore.model import coordinates
from fifagp_explore.model.coordinates import DAYS_A_YEAR, distinct

_MOST_PIXELS, _MOST_ALONG_GRID, _ALONG_SCATTER = 45_000, 400, 72
_MOST_MARKERS, _MOST_STOPS = 5000, 5000
_LONGEST_SHAPE = 5.0
_NEAR = 0.03  # of an input's range
Window = tuple[float, float, float, float]  # left, right, bottom, top

_LEAST_SEASONS = 3  # times of year, without which a calendar is one column
_ROWS_FOR_SEASONS = 5000


class Chart(NamedTuple):
    """Coordinates to draw in: the inputs themselves, or the day and the year of a single date."""

    variables: tuple[Variable, ...]
    from_inputs: Callable[[Floats], Floats]
    to_inputs: Callable[[Floats], Floats]
    is_calendar: bool = False


def chart_for(data: Data) -> Chart | None:
    """None for one input, unless it is dates that span a few years, with several in each."""
    if len(data.inputs) > 1:
        return Chart(data.inputs, np.asarray, np.asarray)
    (variable,) = data.inputs
    if not coordinates.is_calendar(variable, data.x) or np.ptp(data.x) < 2 * (
        DAYS_A_YEAR if variable.is_date else 1
    ):
        return None
    some = data.x[:: 1 + len(data.y) // _ROWS_FOR_SEASONS, 0]
    if len(np.unique(coordinates.split_years(variable, some)[1].round(2))) < _LEAST_SEASONS:
        return None
    return Chart(
        (Variable("day of the year"), Variable("year")),
        partial(_to_calendar, variable),
        partial(_from_calendar, variable),
        True,
    )


def _to_calendar(variable: Variable, x: Floats) -> Floats:
    years, shares = coordinates.split_years(variable, x[:, 0])
    return np.column_stack([np.floor(365 * shares + 1e-3) + 1, years])


def _from_calendar(variable: Variable, points: Floats) -> Floats:
    return coordinates.join_years(variable, np.rint(points[:, 1]), np.clip((points[:, 0] - 1) / 365, 0, 1))[
        :, None
    ]


def drawn_values(data: Data) -> Floats:
    """The response, or its rate where there is an exposure: the scale that a fit is drawn on."""
    return data.y if data.exposure is None else data.y / data.exposure


def default_axes(data: Data) -> tuple[int, int]:
    """Across and up: a map's own pair, a matrix as it is printed, or else the first two numbers."""
    if [variable.name for variable in data.inputs] == ["row", "column"]:
        return 1, 0
    first, second, *_ = sorted(range(len(data.inputs)), key=lambda axis: bool(data.inputs[axis].levels))
    return coordinates.map_columns(data) or (first, second)


def stops(values: Floats) -> Floats:
    """Where a slider along an input can be: at its values if they repeat, else evenly along it."""
    found = distinct(values[:, None])[0][:, 0]
    if len(found) > len(values) / 3:
        return np.linspace(found[0], found[-1], 41)
    return found[:: -(-len(found) // _MOST_STOPS)]


class Plane:
    """Attributes are in the chart's coordinates.

    Args:
        held: A value for every coordinate. Those of the two axes are ignored.
        shown: Which rows to show. The rest still shape the raster.

    Attributes:
        whole: The plane that this is a window on, or itself.
        xs, ys: The raster's columns and rows, rising.
        x, y, values: The observations in the plane. Where there are replicates, their mean.
        censored: For each of those, -1 or 1 if all its rows are below or above a limit, and else 0.
        has_markers: Whether those are few and scattered enough to be drawn one by one.
        points: Where to evaluate, in the data's inputs: the raster row by row, and then any markers.
    """

    def __init__(
        self,
        data: Data,
        chart: Chart,
        axes: tuple[int, int],
        held: tuple[float, ...],
        shown: NDArray[np.bool_] | None = None,
    ) -> None:
        every = chart.from_inputs(data.x)
        self.data, self.axes, self.variables = data, axes, tuple(chart.variables[axis] for axis in axes)
        self.held, self.whole, self._chart = held, self, chart
        self._columns = [distinct(every[:, [axis]])[0][:, 0] for axis in axes]
        places = len(distinct(every[:: 1 + len(every) // 2_000_000][:, list(axes)])[0])
        self.is_grid = coordinates.is_lattice([len(each) for each in self._columns], places)
        self._along = int(np.clip(places**0.5, _ALONG_SCATTER, _MOST_PIXELS**0.5))
        others, self._depths = [axis for axis in range(every.shape[1]) if axis not in axes], {}
        for axis in others:
            is_exact = (every[:, axis] == held[axis]).sum() > 2
            self._depths[axis] = (
                0 if is_exact else np.ptp(every[:, axis]) * (2 * _NEAR) ** (1 / len(others)) / 2
            )
        inside = self._holds(every)
        self._hidden = every[inside & ~shown][:, list(axes)] if shown is not None else np.empty((0, 2))
        inside = inside if shown is None else inside & shown
        found, place = distinct(every[inside][:, list(axes)])
        self.x, self.y = found.T
        self.values = np.bincount(place, drawn_values(data)[inside]) / np.bincount(place)
        self.censored = np.trunc(np.bincount(place, data.censored[inside]) / np.bincount(place)).astype(
            np.int8
        )
        self._inputs = np.empty((len(found), data.x.shape[1]))
        self._inputs[place] = data.x[inside]
        self._lay_out(self._raster(self._columns, 0 if chart.is_calendar else _NEAR))

    def within(self, window: Window | None) -> "Plane":
        """A part of it, in as much detail as the whole has."""
        if window is None:
            return self
        part, columns = copy(self), []
        for each, raster, ends in zip(
            self._columns, (self.xs, self.ys), (window[:2], window[2:]), strict=True
        ):
            if self.is_grid or self._chart.is_calendar:
                first, last = np.searchsorted(each, ends)
                columns.append(each[np.clip(first - 1, 0, len(each) - 2) : max(last + 1, 2)])
            else:
                columns.append(np.clip(ends, raster[0], raster[-1]))
        if not all(np.ptp(each) > 0 for each in columns):
            return self
        (left, *_, right), (bottom, *_, top) = (each[[0, -1]] for each in columns)
        inside = (self.x >= left) & (self.x <= right) & (self.y >= bottom) & (self.y <= top)
        part.x, part.y, part.values = self.x[inside], self.y[inside], self.values[inside]
        part._inputs, part.censored = self._inputs[inside], self.censored[inside]
        vars(part).pop("cells", None)
        part._lay_out(self._raster(columns, 0))
        return part

    def _lay_out(self, raster: list[Floats]) -> None:
        self.xs, self.ys = raster
        self.has_markers = not self.is_grid and len(self.x) <= _MOST_MARKERS
        points = np.tile(np.array(self.held, dtype=np.float64), (self.xs.size * self.ys.size, 1))
        points[:, list(self.axes)] = np.stack(np.meshgrid(self.xs, self.ys), axis=-1).reshape(-1, 2)
        for axis, variable in enumerate(self._chart.variables):
            if variable.levels:  # there is nothing between two categories
                points[:, axis] = np.clip(np.rint(points[:, axis]), 0, len(variable.levels) - 1)
        self.points = np.concatenate(
            [self._chart.to_inputs(points), self._inputs[: None if self.has_markers else 0]]
        )

    @property
    def is_smooth(self) -> bool:
        """Whether the raster only samples the plane, and its cells mean nothing."""
        return not (self.is_grid or self._chart.is_calendar)

    @property
    def extent(self) -> Window:
        """To the outer edges of the cells, but no further than a pole."""
        ends = []
        for axis, raster in zip(self.axes, (self.xs, self.ys), strict=True):
            half = np.zeros(2) if self.is_smooth else np.diff(raster)[[0, -1]] / 2
            ends += self._on_globe(axis, np.array([raster[0] - half[0], raster[-1] + half[1]])).tolist()
        left, right, bottom, top = ends
        return left, right, bottom, top

    @cached_property
    def _globe(self) -> tuple[int, int] | None:
        return coordinates.globe_columns(self.data)

    def _on_globe(self, axis: int, values: Floats) -> Floats:
        return np.clip(values, -90, 90) if self._globe and axis == self._globe[1] else values

    @cached_property
    def aspect(self) -> float | None:
        """The true length of a unit across, in units up; None if they cannot be compared."""
        if self._chart.is_calendar or not coordinates.share_a_scale(self.data, *self.axes):
            return None
        globe = self._globe
        if globe is None or set(globe) != set(self.axes):
            return 1.0
        latitude = self.whole.ys if globe == self.axes else self.whole.xs
        # No one aspect suits most of the globe, so that is drawn plain.
        shrink = 1.0 if np.ptp(latitude) > 90 else float(np.cos(np.radians(latitude.mean())))
        return shrink if globe == self.axes else 1 / shrink

    @property
    def shape(self) -> float | None:
        """The whole plane's true width over its height, if it has one."""
        left, right, bottom, top = self.whole.extent
        return self.aspect and self.aspect * (right - left) / (top - bottom)

    @property
    def suits_true_shape(self) -> bool:
        """Not if it has none, or would be a sliver."""
        return 1 / _LONGEST_SHAPE < (self.shape or 0) < _LONGEST_SHAPE

    def place(self, inputs: Floats) -> Floats:
        """Across and up, for those of these points in the data's inputs that lie in the plane."""
        places = self.project(inputs)
        return places[~np.isnan(places[:, 0])]

    def project(self, inputs: Floats) -> Floats:
        """As `place`, with NaN for each point that lies outside the plane."""
        every = self._chart.from_inputs(inputs)
        return np.where(self._holds(every)[:, None], every[:, list(self.axes)], np.nan)

    def _holds(self, every: Floats) -> NDArray[np.bool_]:
        near = [np.abs(every[:, axis] - self.held[axis]) <= reach for axis, reach in self._depths.items()]
        return np.all([np.ones(len(every), np.bool_), *near], axis=0)

    def image(self, values: np.ndarray) -> np.ndarray:
        """From values at `points`."""
        return values[: self.xs.size * self.ys.size].reshape(len(self.ys), len(self.xs))

    @cached_property
    def cells(self) -> Floats:
        """The observations' mean in each cell of the raster, or NaN."""
        column, row = nearest(self.xs, self.x), nearest(self.ys, self.y)
        # On a thinned grid, rows between the raster's would be compared with a fit made elsewhere.
        used = (self.xs[column] == self.x) & (self.ys[row] == self.y) if self.is_grid else slice(None)
        cell, size = (row * len(self.xs) + column)[used], self.xs.size * self.ys.size
        counts = np.bincount(cell, minlength=size)
        return self.image(
            np.where(counts, np.bincount(cell, self.values[used], size) / np.maximum(counts, 1), np.nan)
        )

    @property
    def is_missing(self) -> NDArray[np.bool_]:
        """The cells of a grid that have no observation, shown or not."""
        is_missing, (x, y) = np.isnan(self.cells), self._hidden.T
        column, row = nearest(self.xs, x), nearest(self.ys, y)
        is_there = (self.xs[column] == x) & (self.ys[row] == y)
        is_missing[row[is_there], column[is_there]] = False
        return is_missing

    def residuals(self, mean: Floats) -> Floats:
        """For the markers, or else for the cells."""
        return (
            self.values - mean[self.xs.size * self.ys.size :]
            if self.has_markers
            else self.cells - self.image(mean)
        )

    def near_line(self, along: int, at: float) -> tuple[Floats, Floats, Signs]:
        """The observations on or near a line along axis 0 or 1: their positions, values and censoring."""
        own, other, raster = (self.x, self.y, self.ys) if along == 0 else (self.y, self.x, self.xs)
        near = (
            other == at
            if self.is_grid or (self._chart.is_calendar and along == 0)
            else np.abs(other - at) <= _NEAR * np.ptp(raster)
        )
        return own[near], self.values[near], self.censored[near]

    def _raster(self, columns: list[Floats], pad: float) -> list[Floats]:
        if self.is_grid:
            most = (
                _MOST_ALONG_GRID
                if min(map(len, columns)) * _MOST_ALONG_GRID <= _MOST_PIXELS
                else int(_MOST_PIXELS**0.5)
            )
            return [_with_gaps_filled(each[:: -(-len(each) // most)], most) for each in columns]
        raster = []
        for axis, each in zip(self.axes, columns, strict=True):
            first, last = self._on_globe(axis, each[[0, -1]] + pad * np.ptp(each) * np.array([-1, 1]))
            raster.append(np.linspace(first, last, self._along))
        if self._chart.is_calendar and self.axes == (0, 1):
            raster[1] = np.arange(columns[1][0], columns[1][-1] + 1)
        return raster


def default_plane(data: Data) -> Plane:
    """For two or more inputs: on the default axes, with any others at their middle values."""
    held = tuple(float(each[len(each) // 2]) for each in map(stops, data.x.T))
    return Plane(data, Chart(data.inputs, np.asarray, np.asarray), default_axes(data), held)


def nearest(raster: Floats, values: Floats | float) -> Ints:
    return np.searchsorted((raster[:-1] + raster[1:]) / 2, values)


def _with_gaps_filled(values: Floats, most: int) -> Floats:
    step = max(float(np.median(np.diff(values))), np.ptp(values) / most)
    counts = np.maximum(np.rint(np.diff(values) / step).astype(np.int64), 1)
    return np.concatenate(
        [
            *(
                np.linspace(values[gap], values[gap + 1], count, endpoint=False)
                for gap, count in enumerate(counts)
            ),
            values[-1:],
        ]
    )
