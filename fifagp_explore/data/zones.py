"""A time zone that a column's heading gives, in place of its cells."""

import re
from dataclasses import replace

from fifagp_explore.data import names
from fifagp_explore.data.cells.dates import IN_UTC, offset_hours
from fifagp_explore.data.clocks import fixed_zone
from fifagp_explore.data.table import Column

_OFFSET = re.compile(r"\b(?:GMT|UTC) ?([-+−]) ?([01]?\d(?::?[0-5]\d)?)(?![\d.])", re.IGNORECASE)


def with_heading_zones(columns: list[Column]) -> list[Column]:
    """An offset, as in "Date Time, GMT+02:00", is applied. A zone's name is only noted.

    Headings such as "PST" often stand over the local clock all year round, so they fix no offset.
    """
    headings = {column.name: f"{column.name} {column.units}" for column in columns}
    return [_in_zone(column, headings) if column.kind == "date" else column for column in columns]


def _in_zone(column: Column, headings: dict[str, str]) -> Column:
    heading = " ".join(headings[name] for name in (column.name, *column.parts))
    offset, zone = _OFFSET.search(heading), names.zone_in(heading.upper())
    if IN_UTC in column.notes or not (offset or zone) or not (column.values % 1 > 0).any():
        return column
    if offset:
        hours = offset_hours(offset[1].replace("−", "-") + offset[2])
        note = f"The heading gives the zone {offset[0]}, so the times were converted to UTC."
        return replace(
            column, values=column.values - hours / 24, notes=(*column.notes, note), zone=fixed_zone(hours)
        )
    if zone in ("UTC", "GMT"):
        return column
    return replace(column, notes=(*column.notes, f"The times are in {zone}, and were kept as written."))
