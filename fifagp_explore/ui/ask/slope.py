"""How fast a map changes: along one input, or in its steepest direction."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import make_interp_spline

from fifagp_explore._types import Floats
from fifagp_explore.data import Data, places
from fifagp_explore.errors import sentences
from fifagp_explore.frames.lines import is_series
from fifagp_explore.frames.plane import Plane
from fifagp_explore.frames.requests import Picture
from fifagp_explore.model.coordinates import share_a_scale
from fifagp_explore.plots import style
from fifagp_explore.plots.colours import DIVERGING, VALUES, Scale, limits_of
from fifagp_explore.runs.export import as_table
from fifagp_explore.runs.maps.cells import map_axes
from fifagp_explore.runs.points import STATISTICS
from fifagp_explore.runs.questions.rates import rate_at
from fifagp_explore.ui.ask import tables
from fifagp_explore.ui.ask.enquiry import Answer, Change, Controls, Enquiry, Scene, remarks_of, statistics
from fifagp_explore.ui.ask.rate import in_natural_units
from fifagp_explore.ui.deck import inputs
from fifagp_explore.ui.fit.layers import Layer

# Each cell costs joint draws at two points. A grid has more detail to show than scattered data have.
_MOST_CELLS = 1600
_CELLS_A_ROW = 6
_LEAST_ALONG = 12
_MOST_CELLS_OF_A_GRID = 12_000
_UNSURE_VEIL = 0.7  # less than a gap's, so that coasts still show
_KM_A_DEGREE = np.radians(places.EARTH_RADIUS_KM)


@dataclass(frozen=True)
class Slope(Enquiry):
    """`way` is a place among `_ways`."""

    way: int = 0

    name = "Slope"
    hint = "It is faded where the 95% interval holds 0, or there are no data."

    @staticmethod
    def suits(data: Data) -> bool:
        return not is_series(data) and bool(_ways(data))

    def controls(self, scene: Scene, answer: Answer | None, change: Change) -> Controls:
        options = {name: place for place, name in enumerate(_ways(scene.data))}
        return [inputs.choice("menu", "Direction", options, self.way, lambda way: change(way=way))]

    def answer(self, scene: Scene, picture: Picture) -> Answer:
        plane, (name, columns) = picture.plane, list(_ways(scene.data).items())[self.way]
        assert plane is not None
        assert picture.is_empty is not None
        cells = _cells(plane)
        points = plane.points[plane.image(np.arange(len(plane.points)))[np.ix_(*cells)].ravel()]
        found = [_rate(scene, points, column) for column in columns]
        rows = np.array([_spread_out(plane, cells, statistics(each)) for each in found])
        units, near = found[0]["mean"].attrs["units"], ~picture.is_empty | picture.is_empty.all()
        is_sure = np.logical_or.reduce((rows[:, 2] > 0) | (rows[:, 3] < 0))
        if found[1:]:
            image = np.hypot(*rows[:, 0])
            scale, heading = Scale(VALUES, 0.0, limits_of(image[near])[1]), "Steepness of the mean"
            headline = f"It surely slopes over {is_sure[near].mean():.0%} of the map."
        else:
            image = rows[0, 0]
            scale, heading = Scale(DIVERGING, *limits_of(image[near], symmetric=True)), f"Slope {name}"
            headline = (
                f"It surely rises {name} over {(rows[0, 2] > 0)[near].mean():.0%} of the map, "
                f"and surely falls over {(rows[0, 3] < 0)[near].mean():.0%}."
            )
        usual = f"Its median size is {style.three_figures(np.median(np.abs(image[near])))} {units}."
        steps = dict.fromkeys(each.attrs["note"] for each in found if "note" in each.attrs)
        parts = [as_table(scene.data, each).assign(along=each.attrs["along"]) for each in found]
        remarks = remarks_of(*found)
        if len(points) < image.size:
            remarks["notes"] += (
                f"It is worked out at {len(points):,} places, and interpolated between them.",
            )
        return Answer(
            headline,
            sentences(usual, *steps),
            tables.by_first_column(pd.concat(parts)),
            layer=Layer(f"{heading}, in {units}", scale, image, None, "slope", units, True),
            veil=np.where(near, _UNSURE_VEIL * ~is_sure, 1.0),
            **remarks,
        )


def _ways(data: Data) -> dict[str, tuple[int, ...]]:
    """The inputs that each choice needs. Only axes on one scale have a steepest direction."""
    ways: dict[str, tuple[int, ...]] = {
        f"along {variable.name}": (column,)
        for column, variable in enumerate(data.inputs)
        if not variable.levels
    }
    axes = map_axes(data)
    has_a_scale = all((axis,) in ways.values() for axis in axes) and share_a_scale(data, *axes)
    return {"steepest": axes, **ways} if has_a_scale else ways


def _cells(plane: Plane) -> list[np.ndarray]:
    """Some of the raster's rows and columns, the first and the last among them."""
    most = _MOST_CELLS_OF_A_GRID if plane.is_grid else min(_CELLS_A_ROW * len(plane.data.y), _MOST_CELLS)
    share = min(np.sqrt(most / (plane.xs.size * plane.ys.size)), 1)
    return [
        np.unique(
            np.linspace(
                0,
                len(each) - 1,
                len(each) if variable.levels else max(int(share * len(each)), min(len(each), _LEAST_ALONG)),
            ).round()
        ).astype(int)
        for each, variable in zip((plane.ys, plane.xs), plane.variables[::-1], strict=True)
    ]


def _spread_out(plane: Plane, cells: list[np.ndarray], values: Floats) -> Floats:
    """From rows of values at the cells to images on the whole raster."""
    images = values.reshape(-1, *map(len, cells))
    for axis, raster, own in zip((1, 2), (plane.ys, plane.xs), cells, strict=True):
        images = make_interp_spline(raster[own], images, k=1, axis=axis)(raster)
    return images


def _rate(scene: Scene, points: Floats, column: int) -> xr.Dataset:
    """On the globe it is per km, since degrees east and north differ in length."""
    found = rate_at(scene.record, points, scene.question(), scene.data.inputs[column].name)
    east, north = places.angles(scene.data)
    if north is None or column not in (east, north):
        return in_natural_units(scene, column, found)
    km = _KM_A_DEGREE * (np.cos(np.radians(points[:, north].clip(-89.9, 89.9))) if column == east else 1)
    units = f"{scene.response.units} per km".strip()
    return found.assign({each: (found[each] / km).assign_attrs(units=units) for each in STATISTICS})
