"""A joint GP's linear part: basis functions of the inputs, whose normal coefficients are integrated out.

It is a list of blocks. Within one the coefficients share an sd, which for most is a hyperparameter: so a
category's levels are shrunk together, as a random effect's are. None of it enters the kernel, so a series
with covariates keeps its one-dimensional matrix.
"""

import calendar
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fifagp_explore._types import Floats
from fifagp_explore.data import Data, Variable
from fifagp_explore.errors import DataError, SettingsError
from fifagp_explore.model.joint.formula import Effect
from fifagp_explore.model.joint.frame import Extent, Frame
from fifagp_explore.model.joint.priors import CONSTANT_SD, QUADRATIC_SD

MOST_LEVELS = 300  # each is one more vector in every solve
_SPLINE_WAVES = np.arange(2, 12)  # half turns; the first would repeat the slope
_HORIZONS = 2.0 ** np.arange(-12, 5)  # in spans: the ends of the stretches in which a future step may come
_MILLISECOND = 1e-3 / 86_400


class Contrast(NamedTuple):
    """A quantity to report, as `weights` on a block's coefficients. `at` is where or when it applies."""

    name: str
    kind: str
    at: Any
    weights: Floats


class LinearBlock(ABC):
    """Basis functions of one kind.

    Attributes:
        component: The part of f that it is shown with.
        sd_at: The place of its coefficients' log sd among the hyperparameters. With None that sd is 1.
    """

    component = "trend"
    sd_at: int | None = None

    @abstractmethod
    def rows(self, points: Floats) -> Floats:
        """A row for each basis function, at points of shape (m, inputs)."""

    def unforeseen(self, points: Floats) -> Floats:
        """As `rows`, for functions that are zero at all the data, and so keep their prior."""
        return np.empty((0, len(points)))

    def contrasts(self) -> list[Contrast]:
        return []


class Constant(LinearBlock):
    def rows(self, points: Floats) -> Floats:
        return np.full((1, len(points)), CONSTANT_SD)


class Slopes(LinearBlock):
    """Along one input or over a place. `sd` is for each unit of the coordinates."""

    def __init__(self, data: Data, frame: Frame, extent: Extent, sd: float) -> None:
        self._data = data
        self._frame = frame
        self._extent = extent
        self._sd = sd

    def rows(self, points: Floats) -> Floats:
        return self._sd * (self._frame(points)[:, self._extent.columns] - self._extent.middle).T

    def contrasts(self) -> list[Contrast]:
        """For each unit of an input, at the middle of the data: a globe's degrees differ in length."""
        x = self._data.x
        found = []
        for column in self._extent.inputs:
            step = np.eye(x.shape[1])[column] * np.ptp(x[:, column]) / 1000
            ends = self.rows(np.median(x, axis=0) + np.array([-step, step]))
            weights = (ends[:, 1] - ends[:, 0]) / (2 * step[column])
            found.append(Contrast(self._data.inputs[column].name, "slope", None, weights))
        return found


class Quadratic(LinearBlock):
    """A steady acceleration, which goes on beyond the data. It leaves the slope at their median alone."""

    def __init__(self, data: Data, column: int) -> None:
        self.column = column
        self._middle = float(np.median(data.x[:, column]))
        self._sd = float(data.x[:, column].std()) or 1.0

    def rows(self, points: Floats) -> Floats:
        return QUADRATIC_SD * ((points[None, :, self.column] - self._middle) / self._sd) ** 2


class Spline(LinearBlock):
    """What a covariate's effect has beyond its slope: a cubic smoothing spline, in its cosine basis.

    Beyond the data it stays as at their edge, and only the slope goes on.
    """

    def __init__(self, data: Data, column: int) -> None:
        self.column = column
        self._least = data.x[:, column].min()
        self._span = np.ptp(data.x[:, column]) or 1.0
        shares = self._shares(data.x)
        self._lines = np.polynomial.polynomial.polyfit(shares, self._waves(shares).T, 1).T

    def rows(self, points: Floats) -> Floats:
        shares = self._shares(points)
        return self._waves(shares) - self._lines @ [np.ones(len(shares)), shares]

    def _shares(self, points: Floats) -> Floats:
        return np.clip((points[:, self.column] - self._least) / self._span, 0, 1)

    def _waves(self, shares: Floats) -> Floats:
        # A margin, since every cosine is flat at 0 and 1, and the effect need not be.
        angles = np.pi * np.outer(_SPLINE_WAVES, 0.1 + 0.8 * shares)
        return np.cos(angles) * (_SPLINE_WAVES[0] / _SPLINE_WAVES[:, None]) ** 2


class Levels(LinearBlock):
    def __init__(self, data: Data, column: int) -> None:
        self.column = column
        self._variable = variable = data.inputs[column]
        if not variable.levels:
            raise SettingsError(f"category() needs an input of text, and {variable.name!r} holds numbers.")
        if len(variable.levels) > MOST_LEVELS:
            raise DataError(
                f"{variable.name!r} has {len(variable.levels):,} levels, and a category may have "
                f"{MOST_LEVELS}. Merge the rare ones, or leave it out."
            )

    def rows(self, points: Floats) -> Floats:
        return np.equal.outer(np.arange(len(self._variable.levels)), np.rint(points[:, self.column])).astype(
            np.float64
        )

    def unforeseen(self, points: Floats) -> Floats:
        return (points[None, :, self.column] < -0.5).astype(np.float64)

    def contrasts(self) -> list[Contrast]:
        """Each less the mean of them all, which cannot be told from the constant."""
        name = self._variable.name
        levels = self._variable.levels
        differences = np.eye(len(levels)) - 1 / len(levels)
        return [
            Contrast(f"{name}[{level}]", "level", level, weights)
            for level, weights in zip(levels, differences, strict=True)
        ]


class Steps(LinearBlock):
    """Jumps of the level, which last. Beyond the data more may come, as often as they came before."""

    def __init__(self, data: Data, column: int, steps: Sequence[Effect]) -> None:
        self.column = column
        self._variable = variable = data.inputs[column]
        values = data.x[:, column]
        self._end = values.max()
        self._span = np.ptp(values)
        self._places = np.array([float(variable.encode(np.array([each.at]))[0]) for each in steps])
        self._edges = self._places - _MILLISECOND * variable.is_date  # a date's text is rounded to that
        for step, edge in zip(steps, self._edges, strict=True):
            if not values.min() < edge <= self._end:
                ends = " to ".join(map(variable.spell, (values.min(), self._end)))
                raise SettingsError(f"{step} needs rows on both sides of it, and the data run from {ends}.")

    def rows(self, points: Floats) -> Floats:
        return np.less_equal.outer(self._edges, points[:, self.column]) * 1.0

    def unforeseen(self, points: Floats) -> Floats:
        """A compound Poisson process has a variance in proportion to the time that it runs, as these do."""
        ahead = (points[:, self.column] - self._end) / self._span
        starts = np.append(0.0, _HORIZONS[:-1])[:, None]
        return np.sqrt(len(self._edges) * np.clip(ahead - starts, 0, _HORIZONS[:, None] - starts))

    def contrasts(self) -> list[Contrast]:
        variable = self._variable
        return [
            Contrast(f"step at {variable.spell(place)}", "step", at, weights)
            for place, at, weights in zip(
                self._places, variable.decode(self._places), np.eye(len(self._places)), strict=True
            )
        ]


class Events(LinearBlock):
    """Days of the calendar that stand apart each time they come."""

    component = "events"

    def __init__(self, data: Data, column: int, events: Sequence[Effect]) -> None:
        self.column = column
        self._variable = data.inputs[column]
        self._events = events
        if not self._variable.is_date:
            raise SettingsError(f"event() needs dates, and {self._variable.name!r} holds none.")

    def rows(self, points: Floats) -> Floats:
        return on_days(self._variable, points[:, self.column], self._events) * 1.0

    def contrasts(self) -> list[Contrast]:
        return [
            Contrast(spell_event(event), "event", spell_event(event), weights)
            for event, weights in zip(self._events, np.eye(len(self._events)), strict=True)
        ]


def local_days(variable: Variable, values: Floats) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.floor(variable.wall_clock(values) + _MILLISECOND).astype("datetime64[D]"))


def on_days(variable: Variable, values: Floats, events: Sequence[Effect]) -> np.ndarray:
    """Whether each event falls on each value's day, as (events, values)."""
    days = local_days(variable, values)
    month, day, last = (each.to_numpy() for each in (days.month, days.day, days.days_in_month))
    return np.array(
        [
            (day == (last if each.day == -1 else each.day)) & (month == (each.month or month))
            for each in events
        ]
    )


def spell_event(event: Effect) -> str:
    month = calendar.month_name[event.month] if event.month else "each month"
    if event.day == -1:
        return f"the last day of {month}"
    return f"{event.day} {month}" if event.month else f"day {event.day} of {month}"


class LinearPart:
    """The blocks as one design matrix.

    Attributes:
        owners: For each coefficient, the index of its block.
    """

    def __init__(self, blocks: list[LinearBlock], point: Floats) -> None:
        self.blocks = blocks
        self.owners = np.repeat(np.arange(len(blocks)), [len(block.rows(point[None])) for block in blocks])
        places = np.array([-1 if block.sd_at is None else block.sd_at for block in blocks])[self.owners]
        self._learned = np.flatnonzero(places >= 0)
        self._places = places[self._learned]

    def rows(self, points: Floats) -> Floats:
        return np.concatenate([block.rows(points) for block in self.blocks])

    def log_sds(self, theta: Floats) -> Floats:
        """Of each coefficient's prior, on the last axis."""
        log_sds = np.zeros((*theta.shape[:-1], len(self.owners)))
        log_sds[..., self._learned] = theta[..., self._places]
        return log_sds

    def unforeseen(self, points: Floats, theta: Floats) -> list[Floats]:
        """By block, scaled so that their coefficients are standard normal."""
        return [
            block.unforeseen(points) * (1.0 if block.sd_at is None else np.exp(theta[block.sd_at]))
            for block in self.blocks
        ]
