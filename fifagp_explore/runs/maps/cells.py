"""Where the cells of a predicted map lie: on the data's own grid, or at a resolution within an extent."""

import math
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import Data, places
from fifagp_explore.data.dataset import Raster
from fifagp_explore.data.numbers import typed_span
from fifagp_explore.data.phrases import listed
from fifagp_explore.errors import DoubtfulPointsWarning, SettingsError, positive_number, via
from fifagp_explore.model.coordinates import distinct, is_lattice, share_a_scale
from fifagp_explore.runs.maps.rulers import (
    Span,
    check_count,
    even_ruler,
    raster_rulers,
    ruler_along,
    uneven_values,
)
from fifagp_explore.runs.points import encoded

_CELLS_ACROSS, _LEAST_ACROSS, _USUAL_CELLS = 200, 40, 1_000_000
_AT = via("at", form="{name: value}")


class MapCells(NamedTuple):
    """The points of a predicted map.

    Attributes:
        axes: The inputs that run along x and y.
        xs, ys: The cells' centres, rising; or for a slanted raster, both of shape (rows, columns).
        raster: The cells, unless they are unevenly spaced.
        layers: The values of each other input: one number, or those along a dimension.
    """

    axes: tuple[int, int]
    xs: Floats
    ys: Floats
    raster: Raster | None
    layers: dict[int, Floats]

    @property
    def shape(self) -> tuple[int, ...]:
        plane = self.xs.shape if self.xs.ndim == 2 else (len(self.ys), len(self.xs))
        return (*(len(values) for values in self.layers.values() if values.ndim), *plane)

    def points(self) -> Floats:
        """Shape (cells, inputs), in the order of an array of that `shape`."""
        points = np.empty((*self.shape, 2 + len(self.layers)))
        points[..., self.axes[0]] = self.xs
        points[..., self.axes[1]] = self.ys if self.ys.ndim == 2 else self.ys[:, None]
        later = len(self.shape)
        for column, values in self.layers.items():
            later -= values.ndim
            points[..., column] = values.reshape(-1, *[1] * later) if values.ndim else values
        return points.reshape(-1, points.shape[-1])


def map_axes(data: Data) -> tuple[int, int]:
    """The inputs along x and y: a map's own pair, a matrix as it is printed, or two that are not dates."""
    if len(data.inputs) < 2:
        raise SettingsError("A grid needs two inputs, and this run has one. Predict at points along it.")
    if [variable.name for variable in data.inputs] == ["row", "column"]:
        return 1, 0
    first, second = sorted(
        sorted(
            range(len(data.inputs)), key=lambda at: (bool(data.inputs[at].levels), data.inputs[at].is_date)
        )[:2]
    )
    return places.map_columns(data) or (first, second)


def map_cells(
    data: Data, resolution: Any = None, extent: Any = None, at: Any = None, is_local: bool = False
) -> MapCells:
    """The arguments are those of `Run.predict_grid`. `is_local` takes times in `at` on the data's clock."""
    axes = map_axes(data)
    layers = map_layers(data, axes, {} if at is None else at, is_local)
    depth = math.prod(values.size for values in layers.values())
    east, north = places.angles(data)
    columns = map_values(data, axes)
    known = [distinct(column[:, None])[0][:, 0] for column in columns]
    spans, steps = _spans(data, axes, extent), _steps(resolution)
    raster = data.raster
    if raster and (raster.transform[1] or raster.transform[3]):
        if steps is None and spans == [None, None]:
            check_count(raster.height * raster.width * depth)
            return MapCells(axes, *raster.centres(*np.ogrid[: raster.height, : raster.width]), raster, layers)
        raster = None
    filled = len(distinct(np.column_stack(columns))[0]) if raster is None else 0
    is_grid = raster is not None or is_lattice([len(each) for each in known], filled)
    own = raster_rulers(raster) if raster else [even_ruler(each) if is_grid else None for each in known]
    usual = _usual_steps(data, axes, known, spans, depth)
    rulers = [
        ruler_along(
            own[side],
            known[side],
            spans[side],
            steps[side] if steps else None,
            None if is_grid else usual[side],
            axis == east,
        )
        for side, axis in enumerate(axes)
    ]
    rulers = [
        ruler.within(-90, 90) if ruler and axis == north else ruler
        for ruler, axis in zip(rulers, axes, strict=True)
    ]
    check_count(
        depth
        * math.prod(ruler.size if ruler else len(each) for ruler, each in zip(rulers, known, strict=True))
    )
    xs, ys = (
        ruler.centres(each) if ruler else uneven_values(each, span, axis == east)
        for ruler, each, span, axis in zip(rulers, known, spans, axes, strict=True)
    )
    if not (len(xs) and len(ys)):
        raise SettingsError(
            "The extent holds no cell of the data's grid. Widen it, or give a resolution"
            + via("resolution")
            + "."
        )
    across, up = rulers
    if rulers != own or raster is None:
        raster = (
            across
            and up
            and Raster.around(across.first, up.first, across.step, up.step, up.size, across.size)
        )
    return MapCells(axes, xs, ys, raster, layers)


def data_extent(data: Data) -> list[Span]:
    """Along x and y, the least and greatest value of the data."""
    return [(float(column.min()), float(column.max())) for column in map_values(data, map_axes(data))]


def map_values(data: Data, axes: tuple[int, int]) -> list[Floats]:
    east = places.angles(data)[0]
    return [places.shortest_arc(data.x[:, axis]) if axis == east else data.x[:, axis] for axis in axes]


def _usual_steps(
    data: Data, axes: tuple[int, int], known: list[Floats], spans: list[Span | None], depth: int
) -> list[float]:
    """Round steps for scattered data; the same along both axes if they share a scale."""
    across = min(max(math.sqrt(_USUAL_CELLS / depth), _LEAST_ACROSS), _CELLS_ACROSS)
    sides = [float(np.ptp(span or each)) or 1.0 for span, each in zip(spans, known, strict=True)]
    steps = []
    for side in [max(sides)] * 2 if share_a_scale(data, *axes) else sides:
        decade = 10.0 ** math.floor(math.log10(side / across))
        steps.append(next(n * decade for n in (1, 2, 2.5, 5, 10) if n * decade >= side / across))
    return steps


def _steps(resolution: Any) -> list[float] | None:
    if resolution is None:
        return None
    given = list(resolution) if np.ndim(resolution) == 1 else [resolution]
    if len(given) not in (1, 2):
        raise SettingsError(f"resolution must be a cell's side, or its two sides, not {resolution!r}.")
    return [positive_number("resolution", each) for each in (given[0], given[-1])]


def _spans(data: Data, axes: tuple[int, int], extent: Any) -> list[Span | None]:
    if extent is None:
        return [None, None]
    if isinstance(extent, Mapping):
        by_input = {
            _input(data, name, axes, dict(zip("xy", axes, strict=True))): ends
            for name, ends in extent.items()
        }
        pairs = [by_input.get(axis) for axis in axes]
    else:
        ends = np.array(extent, dtype=object).ravel().tolist()
        pairs = [ends[:2], ends[2:]]
    if any(ends is not None and np.shape(ends) != (2,) for ends in pairs):
        raise SettingsError(
            f"extent must be (west, east, south, north) or {{name: (least, greatest)}}, not {extent!r}."
        )
    return [None if ends is None else _span(data, axis, ends) for axis, ends in zip(axes, pairs, strict=True)]


def _span(data: Data, axis: int, ends: Any) -> Span:
    variable, (east, north) = data.inputs[axis], places.angles(data)
    least, greatest = (
        typed_span(ends[side], variable.is_date, variable.name, variable.zone)[side] for side in (0, 1)
    )
    if axis == east and greatest < least:
        greatest = float(places.eastward_from(least, np.array(greatest)))
    if axis == north:
        places.check_latitudes(
            np.array([least, greatest]), variable.name, "The extent is west, east, south, north."
        )
    if not -math.inf < least < greatest < math.inf:
        raise SettingsError(
            f"The extent of {variable.name!r} must rise, but runs from {ends[0]} to {ends[1]}. "
            "Give west, east, south and north, in that order."
        )
    return least, greatest


def _input(data: Data, name: Any, among: Any, others: dict[str, int]) -> int:
    known = others | {
        label: at for at in among for label in (data.inputs[at].alias, data.inputs[at].name) if label
    }
    if name not in known:
        offered = listed(data.inputs[at].name for at in among) or "none: the map has no other input"
        raise SettingsError(f"{name!r} is not one of the inputs that can be named here, which are {offered}.")
    return known[name]


def map_layers(data: Data, axes: tuple[int, int], at: Any, is_local: bool) -> dict[int, Floats]:
    if not isinstance(at, Mapping):
        raise SettingsError(f"at must be {{name: value}} or {{name: [values]}}, not {at!r}.")
    others = [column for column in range(len(data.inputs)) if column not in axes]
    others.sort(key=lambda column: not data.inputs[column].is_date)
    time = {"time": others[0]} if others and data.inputs[others[0]].is_date else {}
    given = {_input(data, name, others, time): values for name, values in at.items()}
    return {
        column: _given_layer(data, column, given[column], is_local)
        if column in given
        else _own_layer(data, axes, column)
        for column in others
    }


def _given_layer(data: Data, column: int, values: Any, is_local: bool) -> Floats:
    variable = data.inputs[column]
    if np.ndim(values) > 1 or not np.size(values):
        raise SettingsError(f"at must give {variable.name!r} a value, or a list of them.")
    given = list(values) if np.ndim(values) else [values]
    if variable.is_date:  # 2003 is a year here
        given = [
            str(each) if isinstance(each, int | np.integer) and 999 < each < 3000 else each for each in given
        ]
    numbers, doubts = encoded(data, column, np.array(given, dtype=object), is_local)
    if not np.isfinite(numbers).all():
        raise SettingsError(f"at gives {variable.name!r} a missing or infinite value. Remove it.")
    for doubt in filter(None, doubts):
        warnings.warn(doubt, DoubtfulPointsWarning, stacklevel=5)
    return numbers.reshape(np.shape(values))


def _own_layer(data: Data, axes: tuple[int, int], column: int) -> Floats:
    """The data's times or levels. An input that the place fixes, such as its height, has none."""
    variable, values = data.inputs[column], distinct(data.x[:, [column]])[0][:, 0]
    places_alone, with_it = (len(distinct(data.x[:, each])[0]) for each in (list(axes), [*axes, column]))
    if len(values) > len(data.y) / 3 or not (variable.is_date or variable.levels or with_it > places_alone):
        raise SettingsError(
            f"The map also depends on {variable.name!r}, which the data have on no common levels. "
            "Give the value to map it at" + _AT + "."
        )
    return values
