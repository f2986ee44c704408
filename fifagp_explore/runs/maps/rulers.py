"""The centres of a map's cells along one of its axes."""

import math
from typing import NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import places
from fifagp_explore.data.dataset import Raster
from fifagp_explore.errors import SettingsError, via

MOST_CELLS = 20_000_000

Span = tuple[float, float]


class Ruler(NamedTuple):
    """Evenly spaced centres."""

    first: float
    step: float
    size: int

    def within(self, least: float, greatest: float) -> "Ruler":
        """Without the centres that lie beyond these."""
        cut = self.over(least, greatest)
        start = max(self.first, cut.first)
        end = min(each.first + (each.size - 1) * self.step for each in (self, cut))
        return Ruler(start, self.step, round((end - start) / self.step) + 1)

    def over(self, least: float, greatest: float) -> "Ruler":
        """Continued or cut, to run between these."""
        start = math.ceil((least - self.first) / self.step - 1e-6)
        stop = math.floor((greatest - self.first) / self.step + 1e-6) + 1
        return Ruler(self.first + start * self.step, self.step, stop - start)

    def centres(self, known: Floats) -> Floats:
        """Those that the data have keep the data's last digits, which single precision may have moved."""
        centres = self.first + self.step * np.arange(float(self.size))
        positions = (known - self.first) / self.step
        nearest = np.rint(positions)
        is_centre = np.abs(positions - nearest) < 0.01
        if is_centre.all():
            inside = (nearest >= 0) & (nearest < self.size)
            centres[nearest[inside].astype(np.int64)] = known[inside]
        return centres


def raster_rulers(raster: Raster) -> list[Ruler | None]:
    xs, ys = raster.centres(np.array([0, raster.height - 1]), np.array([0, raster.width - 1]))
    return [
        Ruler(float(xs.min()), abs(raster.transform[0]), raster.width),
        Ruler(float(ys.min()), abs(raster.transform[4]), raster.height),
    ]


def even_ruler(values: Floats) -> Ruler | None:
    """If the values are evenly spaced, but for some that are absent."""
    gaps = np.diff(values)
    steps = np.rint(gaps / gaps.min()).sum()
    step = np.ptp(values) / steps
    positions = (values - values[0]) / step
    is_even = steps < 4 * len(values) and np.abs(positions - np.rint(positions)).max() < 0.01
    return Ruler(float(values[0]), float(step), int(steps) + 1) if is_even else None


def ruler_along(
    own: Ruler | None,
    known: Floats,
    span: Span | None,
    step: float | None,
    usual: float | None,
    is_longitude: bool,
) -> Ruler | None:
    """Along one axis. None keeps the data's own uneven values."""
    if step is None and own is not None:
        if span is not None and is_longitude:  # the same cells, in the extent's spelling
            own = own._replace(first=own.first + 360 * round((span[0] - own.first) / 360))
        return own if span is None else own.over(*span)
    if (step := step or usual) is None:
        return None
    if span is None and own is not None:
        span = (own.first - own.step / 2, own.first + (own.size - 0.5) * own.step)
    check_count((np.ptp(known) if span is None else span[1] - span[0]) / step)
    if span is not None:
        return Ruler(span[0] + step / 2, step, max(1, math.ceil((span[1] - span[0]) / step - 0.5)))
    first = math.floor(known[0] / step + 1e-9)
    return Ruler(first * step, step, math.ceil(known[-1] / step - 1e-9) - first + 1)


def uneven_values(known: Floats, span: Span | None, is_longitude: bool) -> Floats:
    if span is None:
        return known
    inside, values = (
        places.in_longitudes(known, *span)
        if is_longitude
        else ((known >= span[0]) & (known <= span[1]), known)
    )
    return np.unique(values[inside])


def check_count(cells: float) -> None:
    if cells > MOST_CELLS:
        raise SettingsError(
            f"The grid would have {cells:,.0f} cells or more, over the limit of {MOST_CELLS:,}. "
            "Make them larger" + via("resolution") + ", or map less" + via("extent") + "."
        )
