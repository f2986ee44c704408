"""Means over polygons, and the share of each that lies above a threshold."""

import math
from numbers import Real
from typing import Any

import xarray as xr
from scipy import sparse

from fifagp_explore.data import places
from fifagp_explore.data.phrases import listed
from fifagp_explore.diagnostics.remoteness import Coverage
from fifagp_explore.errors import SettingsError, sentences, via
from fifagp_explore.runs.maps.cells import MapCells, map_axes, map_layers
from fifagp_explore.runs.maps.grids import layer_labels
from fifagp_explore.runs.maps.quadrature import area_weights
from fifagp_explore.runs.maps.zones import Zones
from fifagp_explore.runs.questions.sums import Sums
from fifagp_explore.runs.questions.totals import over_groups
from fifagp_explore.sampling.mixtures import Question
from fifagp_explore.sampling.record import Record

_MOST_POINTS = 4_000_000
_FAR_SHARE = 0.5  # of a zone's area, beyond which its mean says more of the model than of the data


def zonal_means(
    record: Record,
    zones: Zones,
    question: Question,
    above: float | None = None,
    at: Any = None,
    is_local: bool = False,
) -> xr.Dataset:
    """`Run.zonal` over these zones. Any warning is left in the attribute `warning`.

    `is_local` takes times in `at` on the data's clock.
    """
    if above is not None and (isinstance(above, bool) or not isinstance(above, Real) or math.isnan(above)):
        raise SettingsError(f"above must be a number in the response's units, not {above!r}.")
    data, axes = record.data, map_axes(record.data)
    layers = map_layers(data, axes, {} if at is None else at, is_local)
    depth = math.prod(values.size for values in layers.values())
    plane, areas, units = area_weights(data, zones.geometries, depth)
    if depth * len(plane) > _MOST_POINTS:
        raise SettingsError(
            f"These polygons need {depth * len(plane):,} points, over the limit of {_MOST_POINTS:,}. "
            "Give fewer of them, or fewer times and levels" + via("at", form="{name: value}") + "."
        )
    cells = MapCells(axes, plane[None, :, 0], plane[None, :, 1], None, layers)
    points, totals = cells.points(), areas.sum(axis=1)
    shares = sparse.diags_array(1 / totals) @ areas
    sums = Sums(
        points, sparse.kron(sparse.eye_array(depth), shares, "csr"), None if above is None else float(above)
    )
    flat = over_groups(record, sums, question, zones.labels * depth)
    dims, labels = layer_labels(data, layers)
    shape = (*cells.shape[:-2], len(totals))
    variables = {
        name: ((*dims, "group"), each.values.reshape(shape), each.attrs)
        for name, each in flat.data_vars.items()
    }
    own = places.in_own_spelling(data, points[: len(plane)])[:, list(axes)]
    is_far = shares @ Coverage(data.x[:, list(axes)]).is_far(own) > _FAR_SHARE
    labels |= {
        "group": flat["group"].values[: len(totals)],
        "area": ("group", totals, {"units": units} if units else {}),
        "far": ("group", is_far),
    }
    found = xr.Dataset(variables, labels, flat.attrs)
    if zones.notes:
        found.attrs["note"] = sentences(*zones.notes)
    if is_far.any():
        names = listed(str(label) for label, far in zip(zones.labels, is_far, strict=True) if far)
        found.attrs["warning"] = (
            f"In {is_far.sum():,} of the {len(totals):,} polygons, most of the area is far from any data "
            f"(see `far`): {names}. Their means rest on the model's assumptions."
        )
    return found
