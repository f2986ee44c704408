"""The ways that a source could be split into groups, and the groups that one of them gives."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fifagp_explore.data import Data, names, places
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.groups import COLUMN, Groups
from fifagp_explore.data.reading import Reading
from fifagp_explore.data.rows import count_labels
from fifagp_explore.data.splitting import split_source
from fifagp_explore.data.table import Column
from fifagp_explore.errors import DataError
from fifagp_explore.frames.lines import usual_reach
from fifagp_explore.frames.portraits import portrait_of
from fifagp_explore.frames.requests import Picture
from fifagp_explore.plots.thumbnails import Limits

MOST_GROUPS = 500  # about a quarter of an hour of one core, for short series
_LEAST_ROWS = 3  # a group's, on average: with fewer, the column is a measurement and not a name
_MOST_COLUMNS = 60  # of numbers, looked through for values that repeat
_MOST_CODES = 30  # whole numbers with so few values are likely to be codes, such as a band's or a month's


class Grouping(NamedTuple):
    """`by` is as for `load_each`. `size`, the number of groups, is None where only reading would tell."""

    name: str
    by: tuple[str, ...]
    size: int | None = None

    @property
    def label(self) -> str:
        return self.name if self.size is None else f"{self.name} ({self.size:,})"


class Parted(NamedTuple):
    """The groups; a picture of each one's data; and limits that hold them all."""

    groups: Groups
    pictures: dict[Any, Picture]
    limits: Limits


def groupings_of(reading: Reading) -> list[Grouping]:
    """The likeliest first: columns of names, then inputs that repeat, then codes, then every column."""
    table, roles = reading.table, reading.roles
    named = sorted(
        reading.labels, key=lambda column: (not names.is_station(column.name), column.kind != "text")
    )
    repeating = sorted(roles.inputs, key=lambda column: column.kind != "date") if roles.inputs[1:] else []
    spare = [each for each in table.columns if each.kind == "number" and not reading.role_of(each)]
    spare = [each for each in spare if each.name not in {label.name for label in named}]
    codes = [each for each in spare[:_MOST_COLUMNS] if _is_a_code(each)]
    found: dict[str, Grouping] = {}
    for column in (*named, *(each for each in repeating if not each.axis), *codes):
        count = count_labels(column)
        if column is not roles.response and 1 < count <= len(column.values) / _LEAST_ROWS:
            found.setdefault(column.name, Grouping(column.name, (column.name,), count))
    others = _by_place(reading.data, roles.inputs) if reading.data else []
    if (len(spare) > len(codes) or table.variables[1:]) and not table.has(COLUMN):
        others.append(Grouping("Each column of numbers", (COLUMN,)))
    return sorted([*found.values(), *others], key=lambda each: (each.size or 0) > MOST_GROUPS)


def _is_a_code(column: Column) -> bool:
    values = column.values[np.isfinite(column.values)]
    return not (values % 1).any() and len(np.unique(values)) <= _MOST_CODES


def _by_place(data: Data, inputs: tuple[Column, ...]) -> list[Grouping]:
    if (pair := places.map_columns(data)) is None or len(inputs) < 3:
        return []
    count = len(np.unique(data.x[:, pair[0]] + 1j * data.x[:, pair[1]]))
    by = tuple(inputs[axis].name for axis in pair)
    return [Grouping("Each place", by, count)] if 1 < count <= len(data.y) / _LEAST_ROWS else []


def shared_choices(choices: LoadChoices, by: tuple[str, ...]) -> LoadChoices:
    """The Data page's, without those that single out one group or make its column an input."""
    inputs = tuple(name for name in choices.x or () if name not in by)
    where = {name: values for name, values in choices.where.items() if name not in by or values[1:]}
    return replace(choices, x=inputs or None, y=None if by == (COLUMN,) else choices.y, where=where)


def part(source: Any, grouping: Grouping, choices: LoadChoices, check: Callable[[], None]) -> Parted:
    """Raises `DataError` if there are too many groups, or none can be read."""
    _check_count(grouping.size or 0, grouping)
    groups = split_source(source, grouping.by, choices)
    _check_count(len(groups), grouping)
    pictures = {}
    for label, data in groups.items():
        check()
        pictures[label] = portrait_of(data, reach=usual_reach(data) if len(data.inputs) == 1 else None)
    return Parted(groups, pictures, Limits.around([Limits.of(each) for each in pictures.values()]))


def _check_count(count: int, grouping: Grouping) -> None:
    if count > MOST_GROUPS:
        raise DataError(
            f"That makes {count:,} groups, and the app fits at most {MOST_GROUPS:,}. Keep fewer rows on the "
            f"Data page, or use: fifagp-explore fit FILE --by {' '.join(grouping.by)} --out FOLDER."
        )
