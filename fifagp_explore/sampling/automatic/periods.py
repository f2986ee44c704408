"""Periods that a series may have: the calendar's, and the peaks and lines of its periodogram."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.model.coordinates import is_calendar
from fifagp_explore.model.factors import column_of
from fifagp_explore.model.joint.formula import MOST_HARMONICS, Group, KernelCall
from fifagp_explore.model.joint.names import CALENDAR_DAYS, counts_years
from fifagp_explore.sampling.automatic.odds import ODDS

LEAST_CYCLES = 2.8  # of a period that is searched for: fewer are a trend's bends
_LEAST_CALENDAR_CYCLES = 1.5
_FEW_HARMONICS = 6  # a calendar's cycle has them all if there are no more, as with monthly rows
_FIRST_HARMONICS = 2  # or else it starts with so many
_STEPS_A_WAVE = 1.9  # Nyquist's two, less the slack of months that differ in length
_SITES_A_HARMONIC = 4  # so that a cycle has at most half as many coefficients as there are sites
_OVERSAMPLING = 6  # frequencies to a peak's width
_CELLS_A_CYCLE = 8  # of the grid that values are rounded to, at the highest frequency
_MOST_CYCLES = 2**16
_PEAKS = 3  # of each kind, that are tried
_PEAKS_OF_BACKGROUND = 31  # whose median is the level round each
_MOST_LINES = 12  # as many as a tide needs
_SAME_LINE = 0.3  # in cycles over the span


class Period(NamedTuple):
    """`name` is the calendar's word for it, if it is one of the calendar's."""

    length: float
    harmonics: int = 1
    name: str = ""

    def call(self, along: Group) -> KernelCall:
        """A calendar's period is fixed, and any other is learned."""
        fixed, near = (self.length, None) if self.name else (None, float(f"{self.length:.7g}"))
        return KernelCall("cycle", (along,), period=fixed, near=near, harmonics=self.harmonics)

    def waves(self, x: Floats) -> Floats:
        """A cosine and a sine for each harmonic, as rows."""
        turns = np.cumprod(
            np.exp(1j * math.tau / self.length * (x - x[0])) * np.ones((self.harmonics, 1)), axis=0
        )
        return np.stack([turns.real, turns.imag], axis=1).reshape(-1, len(x))


class Timeline(NamedTuple):
    """The distinct values of an input that may have cycles.

    `known` are the calendar's periods in its units.
    """

    size: int
    span: float
    spacing: float
    known: dict[str, float]

    @classmethod
    def of(cls, data: Data, name: str) -> "Timeline":
        variable = data.inputs[column_of(data, name)]
        times = np.unique(data.x[:, column_of(data, name)])
        is_years = counts_years(variable) and is_calendar(variable, times)
        known = CALENDAR_DAYS if variable.is_date else {"yearly": 1.0} if is_years else {}
        span = float(np.ptp(times))
        return cls(len(times), span, max(float(np.median(np.diff(times))), span * 1e-7), known)

    def calendar(self) -> list[Period]:
        most = {name: self.most_harmonics(length) for name, length in self.known.items()}
        return [
            Period(length, most[name] if most[name] <= _FEW_HARMONICS else _FIRST_HARMONICS, name)
            for name, length in self.known.items()
            if _STEPS_A_WAVE * self.spacing <= length <= self.span / _LEAST_CALENDAR_CYCLES
        ]

    def most_harmonics(self, length: float) -> int:
        """That these values can resolve."""
        return max(
            int(min(length / self.spacing / _STEPS_A_WAVE, self.size / _SITES_A_HARMONIC, MOST_HARMONICS)), 1
        )

    def odds(self, length: float) -> float:
        return ODDS.of_period(length, self.span, self.spacing)

    def harmonic_of(self, length: float, other: Period) -> int:
        """Which of the other's harmonics a period is, or 0."""
        number = round(other.length / length)
        is_near = abs(self.span / length - number * self.span / other.length) < _SAME_LINE
        return number if is_near and number <= self.most_harmonics(other.length) else 0


class Periodogram:
    """By FFT, of values at any positions. `peaks` are its periods, with their `powers`."""

    def __init__(self, x: Floats, values: Floats, timeline: Timeline) -> None:
        span = timeline.span
        most = int(np.clip(span / timeline.spacing / 2, 4, _MOST_CYCLES))
        cells = _CELLS_A_CYCLE * most
        gridded = np.bincount(np.rint((x - x.min()) / span * cells).astype(np.int64), values - values.mean())
        size = fft.next_fast_len(_OVERSAMPLING * cells, real=True)
        power = np.abs(fft.rfft(gridded, size)[: most * size // cells + 3]) ** 2 + 1e-300
        found = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
        found = found[found * cells / size >= LEAST_CYCLES]
        before, top, after = np.log([power[found - 1], power[found], power[found + 1]])
        summits = found + (after - before) / np.maximum(2 * (2 * top - before - after), 1e-300)
        self.peaks = span * size / cells / summits
        self.powers = power[found]
        # SciPy's own padding reads and writes out of bounds, in some releases, if the window is the longer.
        half = _PEAKS_OF_BACKGROUND // 2 if len(found) else 0
        background = ndimage.median_filter(np.pad(self.powers, half, "reflect"), 2 * half + 1)
        self.prominences = self.powers / background[half : half + len(found)]

    def likeliest(self) -> list[float]:
        """The strongest, and those that stand highest above their surroundings."""
        chosen = (np.argsort(-each)[:_PEAKS] for each in (self.powers, self.prominences))
        return list(dict.fromkeys(self.peaks[np.concatenate(list(chosen))].tolist()))

    def line(self) -> float | None:
        """The strongest peak that is too prominent for noise, whose peaks' powers are about exponential."""
        is_line = self.prominences > math.log(len(self.peaks) + 1) + _PEAKS
        return float(self.peaks[np.argmax(self.powers * is_line)]) if is_line.any() else None


def spectral_lines(x: Floats, values: Floats, timeline: Timeline) -> list[Period]:
    """By prewhitening: each is regressed out before the next is looked for, which parts close ones.

    A line that is a multiple of another's frequency becomes its harmonic.
    """
    lengths: list[float] = []
    left = values
    while len(lengths) < _MOST_LINES and (length := Periodogram(x, left, timeline).line()):
        if any(abs(timeline.span / length - timeline.span / each) < 2 * _SAME_LINE for each in lengths):
            break  # what is left of a line that drifts
        lengths.append(length)
        waves = np.vstack([Period(each).waves(x) for each in lengths])
        left = values - np.linalg.lstsq(waves @ waves.T, waves @ values)[0] @ waves
    found: list[Period] = []
    for length in sorted(lengths, reverse=True):
        numbers = [timeline.harmonic_of(length, each) for each in found]
        owner = next((at for at, number in enumerate(numbers) if 0 < number <= found[at].harmonics + 2), None)
        if owner is None:
            found.append(Period(length))
        else:
            found[owner] = found[owner]._replace(harmonics=numbers[owner])
    return found
