"""Facts about a table's columns, alone and beside one another, for `evidence` to weigh."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import names
from fifagp_explore.data.fills import without_fills
from fifagp_explore.data.positions import map_pairs
from fifagp_explore.data.table import Column, Table

SAMPLE_ROWS = 20_000
MOST_CATEGORIES = 10
_IN_ORDER = 0.8  # the share of a track's steps that go one way in time; the rest start another track
_ALL_DATE_PARTS = {"year", "yr", "month", "mn", "mo", "day", "doy", "hour", "hr", "minute", "second"}
_COUNTERS = {"column1", "n", "i", "count", "cnt", "line", "scan", "step", "tick", "frame"}
_OF_A_CURVE = {
    "truth", "true", "exact", "f", "fx", "fit", "fitted", "pred", "predicted", "prediction", "model",
    "smooth", "smoothed", "trend", "signal", "noise", "resid", "residual", "weight", "weights", "w", "lower",
    "upper", "x", "y",
}  # fmt: skip
_MILESTONES = {
    "opened", "closed", "established", "installed", "built", "founded", "commissioned", "drilled", "updated",
    "modified", "edited", "issued", "exported", "downloaded", "retrieved", "analysed", "analyzed", "born",
}  # fmt: skip
# These say that a column of dates is not the row's own, but may well name a measurement.
_EVENTS = _MILESTONES | {
    "opening", "open", "closing", "installation", "birth", "dob", "since", "gust", "max", "maximum", "min",
    "minimum", "peak", "sunrise", "sunset", "station", "site",
}  # fmt: skip
_OF_THE_ROW = names.TIME | {"local", "utc", "gmt", "lst", "obs", "observation", "sample", "and", "start"}
_ELEMENTS = {"Ag", "As", "Au", "Ba", "Ca", "Cd", "Ce", "Co", "Cr", "Cu", "Fe", "La", "Mg", "Mn", "Nb", "Ni",
             "Pb", "Rb", "Sr", "Th", "Ti", "Zn", "Zr"}  # fmt: skip
_CONCENTRATION = re.compile(r"pp[mb]|[mµu]g[/_ ]?k?g|wt|pct|%", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class ColumnProfile:
    """A column of numbers, dates or times. `values` are its own, without fill values."""

    column: Column
    values: Floats
    is_constant: bool
    is_counter: bool

    @property
    def name(self) -> str:
        return self.column.name

    @cached_property
    def sample(self) -> Floats:
        """Evenly spaced rows, without missing values."""
        sample = self.values[:: max(1, len(self.values) // SAMPLE_ROWS)]
        return sample[np.isfinite(sample)]

    @cached_property
    def distinct(self) -> int:
        return len(np.unique(self.sample))

    @property
    def has_values(self) -> bool:
        """One that has a problem counts, so that it gets reported."""
        return bool(len(self.sample) or self.column.problem)

    @cached_property
    def named_as(self) -> Literal["", "date", "x", "time", "axis", "value"]:
        """The one thing that its name most says of it. Dates need no name."""
        if self.column.kind == "date":
            return "date"
        if names.is_called(self.name, {"x"}):
            return "x"
        if self.column.kind == "clock" or names.is_time(self.name):
            return "time"
        if names.mentions(self.name, names.AXIS):
            return "axis"
        return "value" if names.mentions(self.name, names.RESPONSE | names.ERROR) else ""

    @cached_property
    def is_identifier(self) -> bool:
        is_named_so = names.is_identifier(self.name) or self.column.units == "RN"  # a logger's record number
        return self.column.kind == "number" and (is_named_so or self.column.is_label)

    @cached_property
    def counts_up(self) -> bool:
        """Whether it counts from any start, but for a few gaps or restarts, and is not named as a value."""
        steps = np.diff(self.column.values[:SAMPLE_ROWS])
        if len(steps) < 7 or names.is_called(self.name, names.RESPONSE) or np.mean(steps >= 1) < 0.9:
            return self.is_counter
        step = np.median(steps)  # more than 1 where only some rows were kept
        return self.is_counter or bool(step % 1 == 0 and np.mean(steps == step) >= 0.9)

    @cached_property
    def is_sorted(self) -> bool:
        steps = np.diff(self.sample)
        return len(steps) > 1 and bool((steps >= 0).all() or (steps <= 0).all())

    @property
    def is_an_axis(self) -> bool:
        """Whether it is in order, where no name says more. A counter's order says nothing."""
        return not (self.named_as or self.is_counter) and self.is_sorted and not self.is_category

    @cached_property
    def is_category(self) -> bool:
        is_whole = bool((self.sample == np.rint(self.sample)).all())
        return is_whole and 0 < self.distinct <= min(MOST_CATEGORIES, len(self.sample) // 3)

    @property
    def is_time(self) -> bool:
        parts = names.is_called(self.name, _ALL_DATE_PARTS)
        parts |= names.mentions(self.name, _MILESTONES) and bool(
            (self.sample > 1000).all()
        )  # years, or serials
        is_years = self.name.startswith("column_") and self.is_sorted and 1000 < self.sample[0] < 3000
        return self.column.kind != "number" or parts or is_years or names.is_time(self.name)

    @property
    def dates_an_event(self) -> bool:
        return self.column.kind == "date" and names.mentions(self.name, _EVENTS)


class MapProfile(NamedTuple):
    east: ColumnProfile
    north: ColumnProfile
    is_in_degrees: bool
    is_bare: bool  # just x and y, which may as well be a curve's


def profiles(table: Table, fills: tuple[float, ...] | None) -> list[ColumnProfile]:
    result = []
    for column in table.columns:
        if column.kind not in ("number", "date", "clock"):
            continue
        cleaned = without_fills(column, fills)
        values = cleaned.values
        least, greatest = cleaned.extent
        spans_the_rows = column.kind == "number" and least in (0, 1) and greatest - least == len(values) - 1
        is_counter = spans_the_rows and len(values) > 2 and bool((np.diff(values) == 1).all())
        result.append(ColumnProfile(column, values, least == greatest and len(values) > 1, is_counter))
    return result


@dataclass(frozen=True, eq=False)
class Casting:
    """The columns that have no role yet, and the roles that are settled."""

    table: Table
    profiles: list[ColumnProfile]
    inputs: tuple[Column, ...] = ()
    response: Column | None = None

    @cached_property
    def varied(self) -> list[ColumnProfile]:
        return [each for each in self.profiles if not (each.is_constant or each.is_identifier)]

    @cached_property
    def pairs(self) -> list[MapProfile]:
        varied = [each for each in self.varied if each.column.kind != "date" and each.column.censored is None]
        found = [
            MapProfile(varied[pair.east], varied[pair.north], pair.is_in_degrees, pair.is_bare)
            for pair in map_pairs([each.column for each in varied])
        ]
        if not found or found[0].is_bare:
            east, north = (
                next((each for each in varied if names.mentions(each.name, side)), None)
                for side in (names.EAST, names.NORTH)
            )
            if east and north and east is not north:
                found.insert(0, MapProfile(east, north, True, False))
        return found

    # The input of a curve

    def is_last(self, profile: ColumnProfile) -> bool:
        return profile.column.kind != "date" and self.response is None and len(self.varied) < 2

    @cached_property
    def _measurements(self) -> list[ColumnProfile]:
        errors = names.ERROR - names.RESPONSE
        return [each for each in self.varied if not (each.is_counter or names.mentions(each.name, errors))]

    def is_only_measurement(self, profile: ColumnProfile) -> bool:
        return self.response is None and self._measurements == [profile] and not profile.named_as

    @cached_property
    def finest_time(self) -> ColumnProfile | None:
        times = (each for each in self.varied if each.named_as == "time")
        return max(times, key=lambda each: each.distinct, default=None)

    def refines_dates(self, profile: ColumnProfile) -> bool:
        """Whether it is the first column of dates with the times of its rows."""
        days = next((each for each in self.varied if each.column.kind == "date"), profile)
        if profile.column.kind != "date" or days is profile or days.name in profile.column.parts:
            return days is not profile and profile.column.kind == "date"
        own, theirs = (
            profile.column.variable.wall_clock(profile.values[:SAMPLE_ROWS]),
            days.values[:SAMPLE_ROWS],
        )
        if not (np.array_equal(np.floor(own), theirs, equal_nan=True) and (own > theirs).any()):
            return False
        is_needed = days.distinct < profile.distinct and not profile.dates_an_event
        return is_needed or set(names.words(profile.name)) <= _OF_THE_ROW

    def dates_the_places(self, profile: ColumnProfile) -> bool:
        """Whether each place has a single date, and yet the rows are no track, whose times run on."""
        if profile.column.kind != "date" or not self.pairs:
            return False
        east, north, dates = (each.values[:SAMPLE_ROWS] for each in (*self.pairs[0][:2], profile))
        order = np.lexsort((north, east))
        is_same_place = (np.diff(east[order]) == 0) & (np.diff(north[order]) == 0)
        if (is_same_place & (np.abs(np.diff(dates[order])) > 0)).sum() > 0.1 * len(dates):
            return False
        steps = np.diff(dates[np.isfinite(dates)])
        return len(steps) > 1 and bool(max(np.mean(steps > 0), np.mean(steps < 0)) < _IN_ORDER)

    # A map's pair

    def leaves_nothing(self, pair: MapProfile) -> bool:
        rest = [each for each in self.varied if each not in pair[:2]]
        has_response = any(not each.is_time or pair.is_in_degrees or pair.is_bare for each in rest)
        return not (has_response or self.response) or (
            pair.is_bare and not all(len(c.sample) for c in pair[:2])
        )

    def lies_like_a_map(self, pair: MapProfile) -> bool:
        """Often y is the response; but not if projected, on a lattice, or scattered beside a value."""
        x, y = pair.east, pair.north
        if self.response or not (len(x.sample) and len(y.sample)):
            return bool(self.response)
        others = [each for each in self.varied if each is not x and each is not y]
        is_projected = min(x.sample.min(), y.sample.min()) > 10_000 and not x.is_sorted
        is_lattice = x.distinct * y.distinct <= 2 * len(x.sample)
        if is_projected or is_lattice or any(names.is_called(each.name, {"z", "value"}) for each in others):
            return True
        has_value = any(
            not (each.is_category or each.counts_up or each.is_time or each.column.problem)
            and not names.mentions(
                each.name.rstrip("0123456789"), _OF_A_CURVE | names.ERROR | {"yhat", "xerr"}
            )
            for each in others
        )
        is_along_x = x.is_sorted and x.distinct == len(x.sample)
        return has_value and not is_along_x and not _follows(y.column.values, x.column.values)

    # The response

    def only_counts(self, profile: ColumnProfile) -> bool:
        """A straight line counts up too, so the only column left is refused just for a counter's name."""
        return profile.counts_up and (len(self.profiles) > 1 or names.is_called(profile.name, _COUNTERS))

    @cached_property
    def _positions(self) -> set[str]:
        is_map = any(column.axis for column in self.inputs)
        pairs = map_pairs([each.column for each in self.profiles])
        return {self.profiles[at].name for pair in pairs if is_map or not pair.is_bare for at in pair[:2]}

    def is_no_measurement(self, profile: ColumnProfile) -> bool:
        is_named_so = names.mentions(profile.name, names.ERROR | names.EAST | names.NORTH)
        return (
            profile.is_time
            or is_named_so
            or profile.name in self._positions
            or bool(names.side_of(profile.name))
        )

    def describes_a_station(self, profile: ColumnProfile) -> bool:
        has_stations = any(names.is_station(column.name) for column in self.table.columns)
        return names.is_of_a_station(profile.name, has_stations)

    @cached_property
    def _is_assay(self) -> bool:
        return len(_ELEMENTS & {re.split(r"[\W_]", each.name)[0] for each in self.profiles}) > 1

    def _is_yttrium(self, profile: ColumnProfile) -> bool:
        return names.words(profile.name)[:1] == ("y",) and (
            self._is_assay
            or (len(self.inputs) > 1 and bool(_CONCENTRATION.search(profile.name + profile.column.units)))
        )

    def is_called_value(self, profile: ColumnProfile) -> bool:
        return names.is_called(profile.name, names.RESPONSE) and not self._is_yttrium(profile)

    def mentions_value(self, profile: ColumnProfile) -> bool:
        is_named_so = names.mentions(profile.name, names.RESPONSE) and not self.is_called_value(profile)
        is_named_so &= not (names.words(profile.name)[:1] == ("y",) and _CONCENTRATION.search(profile.name))
        return is_named_so and profile.has_values and not (profile.is_category or self._is_yttrium(profile))

    # Its error

    @cached_property
    def _numbers(self) -> list[Column]:
        return [
            each.column for each in self.profiles if each.column.kind == "number" and not each.is_constant
        ]

    def _subject_of(self, profile: ColumnProfile) -> set[str] | None:
        """What an error is named as the error of; None for any other column."""
        if not names.mentions(profile.name, names.ERROR):
            return None
        return set(names.words(profile.name)) - names.ERROR - {"dev", "standard", "deviation", "e"}

    @cached_property
    def _response_words(self) -> tuple[str, ...]:
        return names.words(self.response.name) if self.response else ()

    def is_error_of_response(self, profile: ColumnProfile) -> bool:
        return set() < (self._subject_of(profile) or set()) <= set(self._response_words)

    def is_glued_error(self, profile: ColumnProfile) -> bool:
        own = "".join(self._response_words)
        return names.is_called(profile.name, {f"{own}err", f"e{own}"}) and profile.name[:2] != "ex"

    def is_error_beside(self, profile: ColumnProfile) -> bool:
        if self._subject_of(profile) != set():
            return False
        at = self.table.columns.index(profile.column)
        return len(self._numbers) == 1 or (at > 0 and self.table.columns[at - 1] is self.response)

    def is_third_of_three(self, profile: ColumnProfile) -> bool:
        columns = self.table.columns
        if self.table.has_names or self._numbers != list(columns[2:3]) or self.response is not columns[1]:
            return False
        sample, values = profile.sample, without_fills(columns[1], None).values
        values = values[np.isfinite(values)]
        if min(len(sample), len(values)) < 3:
            return False
        return bool(
            sample.min() > 0 and sample.std() < sample.mean() / 2 and np.median(sample) < values.std()
        )


def _follows(y: Floats, x: Floats) -> bool:
    """Whether neighbours in x are far more alike in y than any two rows are: von Neumann's ratio."""
    is_known = np.isfinite(x[:SAMPLE_ROWS] + y[:SAMPLE_ROWS])
    ordered = y[:SAMPLE_ROWS][is_known][np.argsort(x[:SAMPLE_ROWS][is_known])]
    return len(ordered) < 3 or bool(np.mean(np.diff(ordered) ** 2) < 0.25 * 2 * ordered.var())
