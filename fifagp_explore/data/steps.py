"""The step at which an input was recorded: months of the calendar, or an even distance."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import clocks
from fifagp_explore.data.numbers import MICROSECONDS_A_DAY, month_of, month_start

DAYS_A_MONTH = 365.2425 / 12
_RECENT_STAMPS = 5_000  # a record's step may have changed, and the latest is the one to continue
_REGULAR = 0.8  # the share of the stamps that must keep to a step
_SLACK_DAYS = 1.6  # writers put "the middle of the month" anywhere from the 14th to the 16th
_WEEKS_SEEN = 2  # a day of the week that is absent so many times is a closed day, and no gap


def _weekday(days: Floats, roll: str) -> Floats:
    return np.busday_offset(days.astype("datetime64[D]"), 0, roll).astype(np.float64)  # type: ignore[call-overload]


# Where a period's stamp lies, from the month that holds it and the period's length in months.
_ANCHORS: dict[str, Callable[[Floats, int], Floats]] = {
    "start": lambda month, _: month_start(month),
    "end": lambda month, _: month_start(month + 1) - 1,
    "middle": lambda month, size: (
        (month_start(month - size // 2) + month_start(month - size // 2 + size)) / 2
    ),
    "first weekday": lambda month, _: _weekday(month_start(month), "forward"),
    "last weekday": lambda month, _: _weekday(month_start(month + 1) - 1, "backward"),
}


@dataclass(frozen=True)
class Step(ABC):
    """The stamps that continue an input's own, in both directions.

    Attributes:
        length: The usual distance between stamps, in the input's units; days, for dates.
        zone: The zone on whose clock the stamps are regular; empty for UTC, and for numbers.
        share: How many of the data's stamps keep to it, from 0 to 1.
    """

    length: float
    zone: str
    share: float

    @property
    def is_regular(self) -> bool:
        """False for scattered data, whose step is only their usual spacing."""
        return self.share >= _REGULAR

    @property
    def name(self) -> str:
        """The period of the calendar that a step is, such as "month" or "week"; else nothing."""
        return ""

    @abstractmethod
    def stamps(self, counts: Floats) -> Floats:
        """The stamps so many steps after the data's last."""

    def open_stamps(self, counts: Floats) -> Floats:
        """As `stamps`, without those on days of the week that the data never have."""
        return self.stamps(counts)

    def after(self, count: int) -> Floats:
        """The next `count` stamps after the data's last, as the input holds them."""
        return self.stamps(np.arange(1.0, count + 1))

    def near(self, values: Floats) -> Floats:
        """Shape (values, 5): for each value, the stamps on either side of it."""
        counts = np.rint((values - self.stamps(np.zeros(1))) / self.length)
        return self.stamps(counts[:, None] + np.arange(-2, 3))


@dataclass(frozen=True)
class EvenStep(Step):
    """Stamps at one distance.

    Attributes:
        last: The data's last stamp, on the clock of `zone`.
        is_date: Whether the stamps are dates.
        closed: The days of the week that the data never have, such as weekends. Thursday is 0.
    """

    last: float
    is_date: bool = False
    closed: tuple[int, ...] = ()

    @property
    def name(self) -> str:
        return {1.0: "day", 7.0: "week"}.get(self.length, "") if self.is_date and self.is_regular else ""

    def stamps(self, counts: Floats) -> Floats:
        shown = self.last + counts * self.length
        return _to_microseconds(clocks.from_wall_clock(self.zone, shown)) if self.is_date else shown

    def after(self, count: int) -> Floats:
        if not self.closed:
            return super().after(count)
        counts = np.arange(1.0, 7 * (count + np.ceil(1 / self.length)) + 1)
        return self.open_stamps(counts)[:count]

    def open_stamps(self, counts: Floats) -> Floats:
        weekdays = np.floor(_to_microseconds(self.last + counts * self.length)) % 7
        return self.stamps(counts[~np.isin(weekdays, self.closed)])


@dataclass(frozen=True)
class MonthStep(Step):
    """Stamps at one place in every so many months.

    Attributes:
        months: The length of a step.
        last: The month of the data's last stamp, counted from January 1970.
        anchor: Where in its period a stamp lies: a key of `_ANCHORS`.
        offset: Days from there to the stamp, such as its time of day.
    """

    months: int
    last: float
    anchor: str
    offset: float

    @property
    def name(self) -> str:
        return {1: "month", 3: "quarter", 12: "year"}.get(self.months, f"period of {self.months} months")

    def stamps(self, counts: Floats) -> Floats:
        month = self.last + counts * self.months
        shown = _ANCHORS[self.anchor](month, self.months) + self.offset
        latest = month_start(month + 1) - 1 + self.offset % 1  # February has no 30th
        return _to_microseconds(clocks.from_wall_clock(self.zone, np.minimum(shown, latest)))


def find_step(values: Floats, is_date: bool, zone: str = "") -> Step | None:
    """The step that most of the values keep to, whatever their order and gaps. One value has none."""
    stamps = np.unique(_to_microseconds(values) if is_date else values)[-_RECENT_STAMPS:]
    if len(stamps) < 2:
        return None
    if not is_date:
        return _even_step(stamps, "", False)
    # Where both clocks fit, days follow the wall, and hours run on through a change of the clocks.
    zones = (zone, "") if np.median(np.diff(stamps)) > 0.9 else ("", zone)
    shown = {each: _to_microseconds(clocks.wall_clock(each, stamps)) for each in zones}
    even = max((_even_step(own, each, True) for each, own in shown.items()), key=lambda step: step.share)
    monthly = [step for each, own in shown.items() for step in _month_steps(own, each)]
    best = max(monthly, key=lambda step: (step.share, -abs(step.offset)), default=None)
    if best is None or (even.is_regular and even.share > best.share):
        return even
    misses = np.abs(best.near(stamps) - stamps[:, None]).min(axis=1)
    return replace(best, share=float(np.mean(misses < _SLACK_DAYS)))


def _even_step(stamps: Floats, zone: str, is_date: bool) -> EvenStep:
    gaps = np.diff(stamps)
    gaps = gaps[gaps > 0] if (gaps > 0).any() else np.ones(1)  # the clocks may have been put back
    usual = np.quantile(gaps, 0.5, method="lower")
    # Rounded stamps, such as months in decimal years, are right only on average.
    length = float(gaps[np.abs(gaps - usual) < usual / 4].mean())
    seconds = np.rint(usual * clocks.SECONDS_A_DAY)
    if is_date and np.mean(np.abs(gaps * clocks.SECONDS_A_DAY - seconds) < 1e-3) >= 0.5 and seconds:
        length = float(seconds / clocks.SECONDS_A_DAY)
    multiples = gaps / length
    share = float(np.mean(np.abs(multiples - np.maximum(np.rint(multiples), 1)) < 0.002))
    step = EvenStep(length, zone, share, float(stamps[-1]), is_date)
    if is_date and length <= 1 and step.is_regular and np.ptp(stamps) > 7 * _WEEKS_SEEN:
        return replace(
            step, closed=tuple(np.setdiff1d(np.arange(7), np.floor(stamps) % 7).astype(int).tolist())
        )
    return step


def _month_steps(stamps: Floats, zone: str) -> list[MonthStep]:
    """One for each anchor, if nearly every stamp has a month to itself and the months are evenly spaced."""
    months = month_of(stamps)
    gaps = np.diff(months)
    size = int(np.quantile(gaps, 0.5, method="lower"))
    if not size or np.mean((gaps > 0) & (gaps % size == 0)) < _REGULAR:
        return []
    steps = []
    for name, anchor in _ANCHORS.items():
        offset = float(np.quantile(stamps - anchor(months, size), 0.5, method="higher"))
        step = MonthStep(size * DAYS_A_MONTH, "", 0, size, float(months[-1]), name, offset)
        share = np.mean(np.abs(step.stamps((months - months[-1]) / size) - stamps) < 1e-6)
        steps.append(replace(step, zone=zone, share=float(share)))
    return steps


def _to_microseconds(days: Floats) -> Floats:
    return np.rint(days * MICROSECONDS_A_DAY) / MICROSECONDS_A_DAY
