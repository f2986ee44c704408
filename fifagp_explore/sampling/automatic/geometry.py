"""What part each input plays: a series' time, a place, a further coordinate, a covariate or a category."""

from typing import NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.data.names import TIME, mentions
from fifagp_explore.errors import SettingsError
from fifagp_explore.model import coordinates
from fifagp_explore.model.joint.formula import Group

_MOST_ROWS = 200_000  # that are looked at
_VALUES_A_PLACE = 2.0  # an input that takes more at each place is a coordinate, as depth is
_MOSTLY = 2 / 3
_LEAST_STEPS = 12  # fewer rows may be evenly spaced by chance, or by design


class Geometry(NamedTuple):
    """Inputs by name.

    Attributes:
        where: A series' own input; or one place; or else each input by itself.
        through: Coordinates that change while the place stays, such as time and depth.
        covariates: The other numbers, such as a station's elevation or a day's temperature.
        time: The input that may have cycles.
    """

    where: tuple[Group, ...]
    through: tuple[Group, ...]
    covariates: tuple[Group, ...]
    time: Group | None
    categories: tuple[str, ...] = ()

    @property
    def has_place(self) -> bool:
        return len(self.where[0]) == 2

    @property
    def is_series(self) -> bool:
        return self.where == (self.time,)


def geometry_of(data: Data) -> Geometry:
    x = data.x[np.sort(np.random.default_rng(0).permutation(len(data.x))[:_MOST_ROWS])]
    categories = tuple(each.name for each in data.inputs if each.levels)
    numeric = [column for column, each in enumerate(data.inputs) if not each.levels]
    if not numeric:
        raise SettingsError("Every input is text, and a GP needs one with distances. Add a time or a place.")

    def count(columns: list[int]) -> int:
        return len(coordinates.distinct(x[:, columns])[0])

    def groups(columns: list[int]) -> tuple[Group, ...]:
        return tuple((data.inputs[column].name,) for column in columns)

    pair = list(coordinates.map_columns(data) or ())
    times = _times(data, [column for column in numeric if column not in pair])
    rest = [column for column in numeric if column not in (*pair, *times)]
    time = groups(times)[0] if times else None
    # Unless the same few stations are seen at the same few times, the other inputs are a series' covariates.
    if times and not pair and (not rest or max(count(times), count(rest)) > _MOSTLY * len(x)):
        return Geometry(groups(times), (), groups(rest), time, categories)
    if not pair and [coordinates.share_a_scale(data, rest[0], each) for each in rest[1:3]] in (
        [True],
        [True, False],
    ):
        pair = rest[:2]
        rest = rest[2:]
    if not pair:
        return Geometry(groups(rest), groups(times), (), time, categories)
    through = [each for each in rest if count([*pair, each]) > _VALUES_A_PLACE * count(pair)]
    place = tuple(data.inputs[column].name for column in pair)
    covariates = [each for each in rest if each not in through]
    return Geometry((place,), groups([*times, *through]), groups(covariates), time, categories)


def _times(data: Data, columns: list[int]) -> list[int]:
    """At most one: the only input, or dates, or one named as time, or one that counts the rows."""
    if len(columns) == 1 and len(columns) == sum(not each.levels for each in data.inputs):
        return columns
    dates = [column for column in columns if data.inputs[column].is_date]
    named = [column for column in columns if mentions(data.inputs[column].name, TIME | {"day", "month"})]
    if dates or named or coordinates.map_columns(data):
        return [*dates, *named][:1]
    return [column for column in columns if _is_counter(data.x[:, column])][:1]


def _is_counter(values: Floats) -> bool:
    steps = np.diff(np.sort(values))
    return len(steps) >= _LEAST_STEPS and bool(
        steps.min() > 0 and np.mean(steps < 1.2 * steps.min()) > _MOSTLY
    )


def count_sites(data: Data) -> int:
    """How many rows of inputs are distinct, or a lower bound once they are many."""
    return len(coordinates.distinct(data.x[np.random.default_rng(0).permutation(len(data.x))[:50_000]])[0])
