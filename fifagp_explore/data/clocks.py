"""Time zones: between UTC and a zone's wall clock, both in days since 1970.

A zone is a name in the IANA database, such as "Europe/Berlin", or a fixed offset, such as "+09:00". The empty
name is that of times with no zone, whose clock is UTC.
"""

import datetime
import re
import zoneinfo
from bisect import bisect_left
from functools import lru_cache
from itertools import pairwise

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.errors import DataError

UTC = "UTC"
SECONDS_A_DAY = 86_400
_BLOCK_DAYS = 2048  # a zone's changes are sought, and kept, for this many days at a time
_PROBE_DAYS = 4  # no zone has changed its clocks twice within this time
_RULED_DAYS = (-45_000, 120_000)  # 1846 to 2298: beyond, the offset is taken to stay as it is
_ROUNDING = 1e-9  # days
# Many zones share their rules. Each of these stands for those that change their clocks as it does.
_BEST_KNOWN = (
    "Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Chicago",
    "America/Denver", "America/Los_Angeles", "America/Anchorage", "America/Halifax", "America/St_Johns",
    "America/Santiago", "America/Sao_Paulo", "America/Mexico_City", "Australia/Sydney", "Australia/Adelaide",
    "Pacific/Auckland", "Europe/Moscow", "Asia/Jerusalem", "Africa/Cairo", "Asia/Tehran", "Atlantic/Azores",
)  # fmt: skip


def fixed_zone(hours: float) -> str:
    """The zone that is always so many hours east of UTC."""
    minutes = round(abs(hours) * 60)
    return f"{'-' if hours < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}" if minutes else UTC


def zone_label(zone: str) -> str:
    return UTC + zone if zone.startswith(("+", "-")) else zone


def as_tzinfo(zone: str) -> datetime.tzinfo:
    if zone in ("", UTC):
        return datetime.UTC
    if fixed := re.fullmatch(r"([-+])(\d\d):(\d\d)", zone):
        offset = datetime.timedelta(hours=int(fixed[2]), minutes=int(fixed[3]))
        return datetime.timezone(-offset if fixed[1] == "-" else offset)
    try:
        return zoneinfo.ZoneInfo(zone)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError):
        raise DataError(
            f"This computer does not know the zone {zone!r}. Install or upgrade tzdata."
        ) from None


def wall_clock(zone: str, days: Floats) -> Floats:
    """What the zone's clocks show at these moments."""
    return days + _offsets(zone, days) if zone else days


def from_wall_clock(zone: str, shown: Floats) -> Floats:
    """The moments at which the zone's clocks show these times.

    A time that is shown twice is the first. One that the clocks skip is as far past the change as it would
    have been.
    """
    if not zone:
        return shown
    before, after = _offsets(zone, shown - 1), _offsets(zone, shown + 1)
    is_after = (_offsets(zone, shown - before) != before) & (_offsets(zone, shown - after) == after)
    return shown - np.where(is_after, after, before)


def changes(zone: str, first: float, last: float) -> tuple[Floats, Floats]:
    """Moments from before `first` to about `last`, and the offset in days that holds from each."""
    blocks = (np.clip([first, last], *_RULED_DAYS) // _BLOCK_DAYS).astype(int).tolist()
    found = [each for block in range(blocks[0], blocks[1] + 1) for each in _changes_in(zone, block)]
    moments, offsets = np.array(found, dtype=np.float64).T / SECONDS_A_DAY
    return moments, offsets


def _offsets(zone: str, days: Floats) -> Floats:
    first, last = np.fmin.reduce(days, None, initial=np.inf), np.fmax.reduce(days, None, initial=-np.inf)
    moments, offsets = changes(zone, min(first, last), last)
    return offsets[np.searchsorted(moments[1:], days + _ROUNDING)]


def _offset_at(clock: datetime.tzinfo, second: float) -> float:
    moment = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC) + datetime.timedelta(seconds=second)
    return (moment.astimezone(clock).utcoffset() or datetime.timedelta()).total_seconds()


@lru_cache(maxsize=1024)
def _changes_in(zone: str, block: int) -> list[tuple[float, float]]:
    """In seconds. zoneinfo does not list a zone's changes, so they are found by bisection."""
    clock = as_tzinfo(zone)
    start, probe = block * _BLOCK_DAYS * SECONDS_A_DAY, _PROBE_DAYS * SECONDS_A_DAY
    found: list[tuple[float, float]] = [(start, _offset_at(clock, start))]
    for left, right in pairwise(range(start, start + _BLOCK_DAYS * SECONDS_A_DAY + 1, probe)):
        if (offset := _offset_at(clock, right)) != found[-1][1]:
            held = bisect_left(range(left, right), True, key=lambda at: _offset_at(clock, at) == offset)
            found.append((left + held, offset))
    return found


def zone_with_offsets(days: Floats, hours: Floats) -> str:
    """A zone that is so many hours east of UTC at each of these moments, or "" if there is none."""
    if np.ptp(hours) == 0:
        return fixed_zone(hours[0])
    if np.ptp(hours) > 2:  # no season moves the clocks so far: these are rows from several places
        return ""
    seconds = np.rint(np.clip(days, *_RULED_DAYS) * SECONDS_A_DAY)
    stated = list(zip(seconds.tolist(), np.rint(hours * 3600).tolist(), strict=True))

    def fits(zone: str) -> bool:
        clock = as_tzinfo(zone)
        return all(_offset_at(clock, second) == offset for second, offset in stated)

    return next(filter(fits, _BEST_KNOWN), "") or next(
        filter(fits, sorted(zone for zone in zoneinfo.available_timezones() if "/" in zone)), ""
    )
