"""`within`: which values lie in a range that a user typed."""

from typing import Any

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import places
from fifagp_explore.data.numbers import typed_span
from fifagp_explore.data.table import Column, Table
from fifagp_explore.errors import DataError


def angle_columns(table: Table) -> tuple[Column | None, Column | None]:
    """The table's longitude and latitude, where it has them in degrees."""
    found = places.degree_columns([column.variable for column in table.columns])
    east, north = (None if at is None else table.columns[at] for at in found)
    is_sound = all(places.is_in_degrees(column.values) for column in (east, north) if column)
    return (east, north) if is_sound else (None, None)


def in_range(column: Column, bounds: tuple[Any, Any], table: Table) -> tuple[np.ndarray, Floats]:
    """Which values lie in a range, ends included, and the values: longitudes take the range's spelling.

    A date such as "1990" stands for the whole period, on the column's own clock.
    """
    is_date, values = column.kind == "date", column.values
    low = -np.inf if bounds[0] is None else typed_span(bounds[0], is_date, column.name, column.zone)[0]
    high = np.inf if bounds[1] is None else typed_span(bounds[1], is_date, column.name, column.zone)[1]
    east, north = (each and each.name for each in angle_columns(table))
    if column.name == north:
        ends = np.array([low, high])
        places.check_latitudes(ends[np.isfinite(ends)], column.name, "Give a range from -90 to 90.")
    if column.name == east:
        inside, values = places.in_longitudes(values, low, high)
    else:
        inside = (values >= low) & (values <= high)
    if not inside.any():
        least, greatest = map(column.variable.spell, column.extent)
        raise DataError(
            f"No row has {column.name!r} {span_of(bounds)}: it runs from {least} to {greatest}. "
            "Widen the range."
        )
    return inside, values


def span_of(bounds: tuple[Any, Any]) -> str:
    ends = zip(("from", "up to"), bounds, strict=True)
    return " ".join(f"{word} {end}" for word, end in ends if end is not None)
