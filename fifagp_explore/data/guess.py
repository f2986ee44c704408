"""Which columns are the inputs, the response and its error, where the user has not said."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import names
from fifagp_explore.data.fills import without_fills
from fifagp_explore.data.table import Column, Table

SAMPLE_ROWS = 20_000
MOST_CATEGORIES = 10
_ALL_DATE_PARTS = {"year", "yr", "month", "mn", "mo", "day", "doy", "hour", "hr", "minute", "second"}
_COUNTERS = {"column1", "n", "i", "count", "cnt", "line", "scan", "step", "tick", "frame"}
_OF_A_CURVE = {
    "truth", "true", "exact", "f", "fx", "fit", "fitted", "pred", "predicted", "prediction", "model",
    "smooth", "smoothed", "trend", "signal", "noise", "resid", "residual", "weight", "weights", "w", "lower",
    "upper", "x", "y",
}  # fmt: skip


class ColumnProfile(NamedTuple):
    """What guessing needs to know about one column."""

    column: Column
    sample: Floats  # evenly spaced rows, without missing and fill values
    is_constant: bool
    is_counter: bool

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def is_identifier(self) -> bool:
        is_named_so = names.is_identifier(self.name) or self.column.units == "RN"  # a logger's record number
        return self.column.kind == "number" and (is_named_so or self.column.is_label)

    @property
    def counts_up(self) -> bool:
        """Whether it counts from any start, but for a few gaps or restarts, and is not named as a value."""
        steps = np.diff(self.column.values[:SAMPLE_ROWS])
        if len(steps) < 7 or names.is_called(self.name, names.RESPONSE):
            return False
        step = np.median(steps)  # more than 1 where only some rows were kept
        return bool(step >= 1 and step % 1 == 0 and np.mean(steps == step) >= 0.9)

    @property
    def is_sorted(self) -> bool:
        steps = np.diff(self.sample)
        return len(steps) > 1 and bool((steps >= 0).all() or (steps <= 0).all())

    @property
    def is_category(self) -> bool:
        distinct = np.unique(self.sample)
        repeats = 0 < len(distinct) <= min(MOST_CATEGORIES, len(self.sample) // 3)
        return repeats and bool((distinct == np.rint(distinct)).all())

    @property
    def is_time(self) -> bool:
        parts = names.is_called(self.name, _ALL_DATE_PARTS)
        is_years = self.name.startswith("column_") and self.is_sorted and 1000 < self.sample[0] < 3000
        return self.column.kind != "number" or parts or is_years or names.mentions(self.name, names.TIME)


def profiles(table: Table, fills: tuple[float, ...] | None) -> list[ColumnProfile]:
    """The columns of numbers, dates or times. One that has a problem is kept, so that it gets reported."""
    result = []
    for column in table.columns:
        if column.kind not in ("number", "date", "clock"):
            continue
        cleaned = without_fills(column, fills)
        values = cleaned.values
        least, greatest = cleaned.extent
        sample = values[:: max(1, len(values) // SAMPLE_ROWS)]
        spans_the_rows = column.kind == "number" and least in (0, 1) and greatest - least == len(values) - 1
        is_counter = spans_the_rows and len(values) > 2 and bool((np.diff(values) == 1).all())
        is_constant = least == greatest and len(values) > 1
        result.append(ColumnProfile(column, sample[np.isfinite(sample)], is_constant, is_counter))
    return result


def guess_inputs(everything: list[ColumnProfile], response_is_known: bool) -> list[Column]:
    """One input, or two for a map. `everything` leaves out columns that already have a role."""
    varied = [each for each in everything if not each.is_constant and not each.is_identifier]
    dates = [each for each in varied if each.column.kind == "date"]
    if dates:
        joined = [each for each in dates if dates[0].name in each.column.parts]
        finer = [each for each in dates[1:] if _refines(each.column, dates[0].column)]
        return [(joined[-1:] or finer or dates)[0].column]
    # An input may not take the only column that could be the response.
    spare = len(varied) - (not response_is_known)
    if spare >= 2 and (pair := _map_pair(varied, response_is_known)):
        return pair
    if spare < 1:
        return []
    times = [each for each in varied if each.column.kind == "clock" or names.mentions(each.name, names.TIME)]
    times.sort(key=lambda each: -len(np.unique(each.sample)))
    others = [each for each in varied if not names.mentions(each.name, names.RESPONSE | names.ERROR)]
    measured = [each for each in others if not each.is_counter]
    best = _first(
        (each for each in varied if names.is_called(each.name, {"x"})),
        times,
        (each for each in varied if names.mentions(each.name, names.AXIS)),
        (each for each in measured if each.is_sorted and not each.is_category),
        measured if len(measured) >= 2 or response_is_known or len(others) < len(varied) else [],
        others,
        varied,
    )
    return [best.column] if best else []


def _refines(moments: Column, days: Column) -> bool:
    """Whether one column is the other's dates with times of day."""
    own, theirs = moments.values[:SAMPLE_ROWS], days.values[:SAMPLE_ROWS]
    return np.array_equal(np.floor(own), theirs, equal_nan=True) and bool((own > theirs).any())


def guess_response(everything: list[ColumnProfile], is_map: bool = False) -> Column | None:
    pairs = names.coordinate_pairs([each.name for each in everything])
    positions = {everything[at].name for pair in pairs if is_map or not pair.is_bare for at in pair[:2]}
    numbers = [
        each
        for each in everything
        if each.column.kind == "number" and not (each.is_constant or each.is_identifier)
    ]
    plain = [
        each
        for each in numbers
        if not (
            each.is_time
            or each.is_counter
            or each.counts_up
            or each.name in positions
            or names.mentions(each.name, names.ERROR | names.EAST | names.NORTH)
        )
    ]
    has_values = [each for each in plain if len(each.sample) or each.column.problem]
    best = _first(
        (each for each in plain if names.is_called(each.name, names.RESPONSE)),
        (each for each in has_values if names.mentions(each.name, names.RESPONSE) and not each.is_category),
        (each for each in has_values if not (each.is_category or names.is_of_a_station(each.name))),
        (each for each in has_values if not each.is_category),
        plain,
        (each for each in numbers if not (each.is_counter or each.counts_up)),
        # A straight line counts up too, so the only column left is refused just for a counter's name.
        (each for each in numbers if len(everything) == 1 and not names.is_called(each.name, _COUNTERS)),
    )
    return best.column if best else None


def guess_error(everything: list[ColumnProfile], table: Table, response: Column) -> Column | None:
    """A column named as the response's error, or the small positive third column of three without names."""
    numbers = [each for each in everything if each.column.kind == "number" and not each.is_constant]
    if not numbers:
        return None
    if not table.has_names:
        if [each.column for each in numbers] != list(table.columns[2:3]) or response not in table.columns[
            1:2
        ]:
            return None
        sample, values = numbers[-1].sample, without_fills(response, None).values
        values = values[np.isfinite(values)]
        if min(len(sample), len(values)) < 3:
            return None
        is_small = sample.min() > 0 and sample.std() < sample.mean() / 2 and np.median(sample) < values.std()
        return numbers[-1].column if is_small else None
    own = set(names.words(response.name))
    follows = table.columns[table.columns.index(response) + 1 :][:1]

    def rest(each: ColumnProfile) -> set[str]:
        return set(names.words(each.name)) - names.ERROR - {"dev", "standard", "deviation", "e"}

    errors = [each for each in numbers if names.mentions(each.name, names.ERROR) and not each.is_identifier]
    glued = {
        prefix + "".join(names.words(response.name)) + suffix for prefix, suffix in (("", "err"), ("e", ""))
    }
    best = _first(
        (each for each in errors if rest(each) and rest(each) <= own),
        (each for each in numbers if names.is_called(each.name, glued) and each.name[:2] != "ex"),
        (each for each in errors if not rest(each) and (each.column in follows or len(numbers) == 1)),
    )
    return best.column if best else None


def _map_pair(varied: list[ColumnProfile], response_is_known: bool) -> list[Column]:
    pairs = names.coordinate_pairs([each.name for each in varied])
    if pairs and not pairs[0].is_bare:
        rest = [each for at, each in enumerate(varied) if at not in pairs[0][:2] and not each.is_time]
        if response_is_known or rest or pairs[0].is_in_degrees:
            return [varied[at].column for at in pairs[0][:2]]
        return []
    east, north = (
        _first(each for each in varied if names.mentions(each.name, side))
        for side in (names.EAST, names.NORTH)
    )
    if east and north and east is not north:
        return [east.column, north.column]
    if not pairs:
        return []
    x, y = (varied[at] for at in pairs[0][:2])
    others = [each for each in varied if each is not x and each is not y]
    is_map = len(x.sample) and len(y.sample) and (response_is_known or _is_map(x, y, others))
    return [x.column, y.column] if is_map else []


def _is_map(x: ColumnProfile, y: ColumnProfile, others: list[ColumnProfile]) -> bool:
    """Often y is the response. It is a coordinate if projected, on a lattice, or scattered beside a value."""
    is_projected = min(x.sample.min(), y.sample.min()) > 10_000 and not x.is_sorted
    is_lattice = len(np.unique(x.sample)) * len(np.unique(y.sample)) <= 2 * len(x.sample)
    if is_projected or is_lattice or any(names.is_called(each.name, {"z", "value"}) for each in others):
        return True
    has_value = any(
        not (each.is_category or each.is_counter or each.counts_up or each.is_time or each.column.problem)
        and not names.mentions(each.name.rstrip("0123456789"), _OF_A_CURVE | names.ERROR | {"yhat", "xerr"})
        for each in others
    )
    is_along_x = x.is_sorted and len(np.unique(x.sample)) == len(x.sample)
    return has_value and not is_along_x and not _follows(y.column.values, x.column.values)


def _follows(y: Floats, x: Floats) -> bool:
    """Whether neighbours in x are far more alike in y than any two rows are: von Neumann's ratio."""
    is_known = np.isfinite(x[:SAMPLE_ROWS] + y[:SAMPLE_ROWS])
    ordered = y[:SAMPLE_ROWS][is_known][np.argsort(x[:SAMPLE_ROWS][is_known])]
    return len(ordered) < 3 or bool(np.mean(np.diff(ordered) ** 2) < 0.25 * 2 * ordered.var())


def _first(*preferences: Iterable[ColumnProfile]) -> ColumnProfile | None:
    return next((each for preference in preferences for each in preference), None)
