"""The points that carry the data on, at their own step."""

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import Data, places
from fifagp_explore.data.phrases import listed
from fifagp_explore.errors import SettingsError, whole_number
from fifagp_explore.model.coordinates import distinct, is_calendar

MOST_POINTS = 2_000_000  # more is a slip of the finger, which would fill the memory
_LEAST_TIMES_A_SERIES = 2  # on average; other inputs whose values come fewer times are covariates


def forecast_column(data: Data) -> int | None:
    """The input that is time: dates, or else numbers that could be years, or else the only one."""
    column = data.time_column
    if column is None or column in (places.map_columns(data) or ()):
        return None
    is_alone = sum(not variable.levels for variable in data.inputs) == 1
    return column if is_alone or is_calendar(data.inputs[column], data.x[:, column]) else None


def forecast_points(data: Data, steps: int) -> Floats:
    """The next stamps, time by time, for each place or level that the data have."""
    steps = whole_number("steps", steps, 1)
    if (column := forecast_column(data)) is None:
        raise SettingsError("A forecast runs along time, and no input is a time. Predict at your own points.")
    others = [each for each in range(len(data.inputs)) if each != column]
    series = distinct(data.x[:, others])[0] if others else np.empty((1, 0))
    fixed = places.map_columns(data) or ()
    unknown = [data.inputs[each].name for each in others if not (each in fixed or data.inputs[each].levels)]
    rows_a_time = len(data.y) / len(np.unique(data.x[:, column]))
    if unknown and min(rows_a_time, len(data.y) / len(series)) < _LEAST_TIMES_A_SERIES:
        raise SettingsError(
            f"A forecast needs the future values of {listed(unknown)}. Predict at a table that has them."
        )
    if steps * len(series) > MOST_POINTS:
        raise SettingsError(
            f"That makes {steps * len(series):,} points, over the limit of {MOST_POINTS:,}. Ask for fewer."
        )
    stamps = np.repeat(data.next_stamps(steps), len(series))
    return np.insert(np.tile(series, (steps, 1)), column, stamps, axis=1)
