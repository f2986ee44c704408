"""Predictions on a map, as a labelled grid. Every model gives them, through its ordinary prediction."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from fifagp_explore._types import Floats
from fifagp_explore.data import Data, places
from fifagp_explore.diagnostics.remoteness import Coverage
from fifagp_explore.errors import SettingsError, via
from fifagp_explore.runs.maps.cells import MapCells
from fifagp_explore.runs.points import STATISTICS
from fifagp_explore.runs.prediction import predict_at
from fifagp_explore.runs.reference import axis_attributes, with_reference
from fifagp_explore.sampling.mixtures import Question
from fifagp_explore.sampling.record import Record

if TYPE_CHECKING:
    from fifagp_explore.runs.maps.zones import Zones

_TAKEN = (*STATISTICS, "x", "y", "crs", "far", "east", "north")


def predict_grid(
    record: Record,
    cells: MapCells,
    question: Question,
    mask_far: bool,
    progress: bool | None = False,
    mask: "Zones | None" = None,
) -> xr.Dataset:
    """`Run.predict_grid` on these cells. Any warning is left in the attribute `warning`."""
    data, points = record.data, cells.points()
    places.check_points(data, points)
    is_wanted = np.ones(len(points), np.bool_)
    if mask_far:
        is_wanted = ~Coverage.of(data).is_far(places.in_own_spelling(data, points))
    if not is_wanted.any():
        raise SettingsError(
            "Every cell is far from the data, so all would be masked. Move the map" + via("extent") + "."
        )
    is_far = ~is_wanted
    if mask is not None and not (is_wanted := is_wanted & mask.contain(data, points)).any():
        raise SettingsError(
            "No cell has its centre in a polygon, so all would be masked. Make the cells smaller"
            + via("resolution")
            + ", or move the map"
            + via("extent")
            + "."
        )
    found = predict_at(record, points[is_wanted], question, progress)
    dims, labels = _labels(data, cells)

    def on_grid(name: str, blank: Any) -> tuple[Any, ...]:
        values = np.full(len(points), blank, found[name].dtype)
        values[is_wanted] = found[name].values
        return dims, values.reshape(cells.shape), found[name].attrs

    if "far" in found.coords:
        labels["far"] = on_grid("far", is_far)
    attributes = {"Conventions": "CF-1.11", **found.attrs}
    if cells.raster is not None:
        attributes["transform"] = np.array(cells.raster.transform)
    grid = xr.Dataset({str(name): on_grid(str(name), np.nan) for name in found.data_vars}, labels, attributes)
    return with_reference(grid, data, is_map=True)


def read_mask(data: Data, polygons: Any) -> "Zones | None":
    if polygons is None:
        return None
    from fifagp_explore.runs.maps.zones import read_zones  # shapely and the readers are slow to import

    return read_zones(data, polygons)


def layer_labels(data: Data, layers: dict[int, Floats]) -> tuple[list[str], dict[str, Any]]:
    """The dimensions and coordinates of the inputs that do not run along the map."""
    dims: list[str] = []
    labels: dict[str, Any] = {}
    for column, values in layers.items():
        variable = data.inputs[column]
        name = "time" if variable.is_date else variable.name
        if not name.isidentifier() or name in (*_TAKEN, *labels):  # `long_name` keeps the real one
            name = f"input_{column + 1}"
        own = [name] if values.ndim else []
        labels[name] = (own, variable.decode(values), axis_attributes(data, column))
        dims += own
    return dims, labels


def _labels(data: Data, cells: MapCells) -> tuple[list[str], dict[str, Any]]:
    dims, labels = layer_labels(data, cells.layers)
    is_slanted = cells.xs.ndim == 2
    names = ("east", "north") if is_slanted else ("x", "y")
    for name, column, values in zip(names, cells.axes, (cells.xs, cells.ys), strict=True):
        attributes = axis_attributes(data, column) | ({} if is_slanted else {"axis": name.upper()})
        labels[name] = (("y", "x") if is_slanted else name, data.inputs[column].decode(values), attributes)
    return [*dims, "y", "x"], labels
