"""Points with attributes, from any format, to a table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fifagp_explore.data import limits
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.phrases import counted
from fifagp_explore.data.readers.frames import read_frame
from fifagp_explore.data.readers.maps import place_columns
from fifagp_explore.data.table import Column, Table, folded
from fifagp_explore.errors import DataError

Positions = Sequence[Sequence[float]]  # of one feature: none, one, or several for a multipoint


def refuse_shape(kind: str) -> DataError:
    """The error for a geometry that is not points, by the name that its format gives it."""
    shapes = "polygons" if "gon" in kind.lower() else "lines" if "line" in kind.lower() else f"{kind} shapes"
    return DataError(
        f"The file holds {shapes}, and only points are read. Convert them to points first: "
        "Centroids in QGIS, or representative_point() in GeoPandas."
    )


def features_table(
    features: Sequence[Positions],
    attributes: pd.DataFrame,
    crs: Any,
    choices: LoadChoices,
    may_be_degrees: bool = False,
) -> Table:
    """A row a point: its position, its feature's attributes, and its height if it has one."""
    if not any(features):
        raise DataError("The file holds no points. Check that it is the right one.")
    counts = np.array([max(len(positions), 1) for positions in features])
    limits.check_shape(int(counts.sum()), attributes.shape[1] + 2)
    blank = [np.nan] * 3
    points = np.array([[*point, *blank][:3] for positions in features for point in positions or [()]], float)
    fields = read_frame(attributes, choices) if attributes.shape[1] else Table()
    notes = []
    if several := int((counts > 1).sum()):
        fields = fields.take(np.repeat(np.arange(len(counts)), counts))
        notes.append(f"The values of {counted(several, 'multipoint')} were given to each of its points.")
    columns = list(fields.columns)
    axes = [
        _beside(axis, columns)
        for axis in place_columns(points[:, 0], points[:, 1], crs, None, may_be_degrees)
    ]
    if np.fmin.reduce(points[:, 2]) < np.fmax.reduce(points[:, 2]):
        columns.append(_beside(Column("height", "number", points[:, 2], aliases=("z",)), columns))
    notes.append(f"Read {counted(len(points), 'point')}, placed by {axes[0].name!r} and {axes[1].name!r}.")
    return Table((*axes, *columns), tuple(notes), x=(axes[0].name, axes[1].name))


def _beside(coordinate: Column, fields: list[Column]) -> Column:
    """The coordinate under a name of its own. A field that only repeats it is taken out of `fields`."""
    for field in fields:
        if folded(field.name) == coordinate.name:
            if not np.allclose(field.values, coordinate.values, rtol=1e-7, atol=1e-6, equal_nan=True):
                return replace(coordinate, name=f"point {coordinate.name}")
            fields.remove(field)
            break
    return coordinate
