"""What part each of several inputs plays: a place, a further coordinate such as time, or a covariate."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fifagp_explore.data import Data
from fifagp_explore.data.names import TIME, mentions
from fifagp_explore.model import coordinates
from fifagp_explore.model.factors import column_of
from fifagp_explore.model.joint.formula import Group
from fifagp_explore.model.joint.names import CALENDAR_DAYS
from fifagp_explore.sampling.automatic import periods

_MOST_ROWS, _VALUES_A_PLACE = 200_000, 2.0
_LEAST_TIMES, _STANDING_OUT, _MOST_HARMONICS = 12, 15.0, 3


class Geometry(NamedTuple):
    """Inputs by name.

    Attributes:
        where: One place, or else each input that is not time, by itself.
        through: Coordinates that change while the place stays, such as time and depth.
        covariates: The rest, such as a station's elevation.
        time: Which of `through` may have cycles.
    """

    where: tuple[Group, ...]
    through: tuple[Group, ...]
    covariates: tuple[Group, ...]
    time: Group | None

    @property
    def has_place(self) -> bool:
        return len(self.where[0]) == 2


def geometry_of(data: Data) -> Geometry:
    names, pair = [variable.name for variable in data.inputs], coordinates.map_columns(data)
    times = [
        column
        for column, variable in enumerate(data.inputs)
        if column not in (pair or ())
        and (variable.is_date or mentions(variable.name, TIME | {"day", "month"}))
    ][:1]
    rest = [column for column in range(len(names)) if column not in times]
    if pair is None and len(rest) > 1 and coordinates.share_a_scale(data, rest[0], rest[1]):
        pair = rest[0], rest[1]
    time = (names[times[0]],) if times else None
    if pair is None:
        return Geometry(tuple((names[column],) for column in rest), (time,) if time else (), (), time)
    rest = [column for column in rest if column not in pair]
    x = data.x[np.random.default_rng(0).permutation(len(data.x))[:_MOST_ROWS]] if rest else data.x[:0]
    places = len(coordinates.distinct(x[:, list(pair)])[0])
    through = [
        each for each in rest if len(coordinates.distinct(x[:, [*pair, each]])[0]) > _VALUES_A_PLACE * places
    ]
    return Geometry(
        ((names[pair[0]], names[pair[1]]),),
        tuple((names[column],) for column in [*times, *through]),
        tuple((names[column],) for column in rest if column not in through),
        time,
    )


def count_sites(data: Data) -> int:
    """How many rows of inputs are distinct, or a lower bound once they are many."""
    return len(coordinates.distinct(data.x[np.random.default_rng(0).permutation(len(data.x))[:50_000]])[0])


def cycles_of(data: Data, geometry: Geometry) -> list[periods.Candidate]:
    """Those worth a fit: a year and a day, and any other that stands out in the mean over places."""
    if geometry.time is None:
        return []
    column = column_of(data, geometry.time[0])
    series = replace(data, x=data.x[:, [column]], inputs=(data.inputs[column],))
    found, index = coordinates.distinct(series.x)
    times, means = found[:, 0], np.bincount(index, data.y) / np.bincount(index)
    if len(times) < _LEAST_TIMES:
        return []
    span = float(np.ptp(times))
    spacing = max(float(np.median(np.diff(times))), span * 1e-5)
    spectrum = periods.Periodogram(
        times, means - np.polynomial.Polynomial.fit(times, means, 2)(times), spacing
    )

    def stands_out(period: float) -> bool:
        away = np.abs(spectrum.cycles - span / period)
        around = spectrum.power[(away > 1) & (away < max(span / period / 2, 4))]
        return bool(len(around) and spectrum.power[away.argmin()] > _STANDING_OUT * np.median(around))

    peaks = [period for period in spectrum.peaks() if stands_out(period)][:1]
    calendar = [
        period
        for period in periods.calendar_periods(series, spacing)
        if period != CALENDAR_DAYS["weekly"] or stands_out(period)
    ]
    return [
        each._replace(harmonics=int(np.clip(each.period / spacing / 2.5, 1, _MOST_HARMONICS)))
        for each in periods.candidates(peaks, calendar, [], span)
        if each.is_calendar or each.period in peaks
    ]
