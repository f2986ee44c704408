"""Periods that a series may have, and how many harmonics each needs."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.model.coordinates import is_calendar
from fifagp_explore.model.joint.formula import Group, KernelCall
from fifagp_explore.model.joint.names import CALENDAR_DAYS, counts_years
from fifagp_explore.sampling.automatic.trials import Trial

LEAST_CYCLES, _LEAST_CALENDAR_CYCLES = 2.8, 1.5
_HARMONICS_SUMMED = 10
_OVERSAMPLING, _MOST_CYCLES, _PEAKS = 6, 2**16, 3
_MOST_HARMONICS, _HARMONICS_A_GLANCE, _HARMONIC_TOLL = 30, 6, 2.5


class Candidate(NamedTuple):
    """`gain` is roughly the log Bayes factor for a steady cycle, less the toll for having looked for it."""

    period: float
    is_calendar: bool
    harmonics: int = 1
    gain: float = 0.0

    def call(self, along: Group) -> KernelCall:
        """A calendar's period is fixed, and any other is learned."""
        fixed, near = (self.period, None) if self.is_calendar else (None, float(f"{self.period:.7g}"))
        return KernelCall("cycle", (along,), period=fixed, near=near, harmonics=self.harmonics)


class Periodogram:
    """By FFT, of values at any positions. Frequencies are in cycles over the whole span."""

    def __init__(self, x: Floats, values: Floats, spacing: float) -> None:
        self.span = float(np.ptp(x))
        most = int(np.clip(self.span / spacing / 2, 4, _MOST_CYCLES))
        cells = 8 * most
        gridded = np.bincount(
            np.rint((x - x.min()) / self.span * cells).astype(np.int64), values - values.mean()
        )
        size = fft.next_fast_len(_OVERSAMPLING * cells, real=True)
        self.cycles = np.arange(most * size // cells + 2) * cells / size
        self.power = np.abs(fft.rfft(gridded, size)[: len(self.cycles)]) ** 2 + 1e-300

    def peaks(self) -> list[float]:
        """Periods: the strongest, and those that stand highest above their surroundings."""
        found = signal.find_peaks(np.append(self.power, 0.0))[0]
        found = found[self.cycles[found] >= LEAST_CYCLES]
        if not len(found):
            return []
        background = ndimage.median_filter(self.power[found], 21, mode="mirror")
        heights = self.power[found], self.power[found] / background
        chosen = np.concatenate([found[np.argsort(-each)[:_PEAKS]] for each in heights])
        return [self.span / self.cycles[index] for index in dict.fromkeys(chosen.tolist())]

    def sharpened(self, period: float) -> float:
        """Where its harmonics together are strongest: a period that is slightly off smears a sharp shape."""
        tried = self.span / period + np.linspace(-0.25, 0.25, 101)
        powers = np.interp(
            np.outer(tried, np.arange(1, _HARMONICS_SUMMED + 1)), self.cycles, self.power, right=0.0
        )
        return float(self.span / tried[powers.sum(axis=1).argmax()])

    def twin(self, period: float) -> tuple[float, float] | None:
        """The two strongest peaks near a period, if the second is no mere ripple of the first."""
        found = signal.find_peaks(self.power)[0]
        found = found[np.abs(np.log(self.cycles[found] * period / self.span)) < 0.3]
        found = found[np.argsort(-self.power[found])[:2]]
        if len(found) < 2 or self.power[found[1]] < 0.07 * self.power[found[0]]:
            return None
        return self.span / self.cycles[found[0]], self.span / self.cycles[found[1]]


def calendar_periods(data: Data, spacing: float) -> list[float]:
    (variable,), span = data.inputs, float(np.ptp(data.x))
    if variable.is_date:
        periods = list(CALENDAR_DAYS.values())
    else:
        periods = [1.0] if counts_years(variable) and is_calendar(variable, data.x) else []
    return [period for period in periods if 1.9 * spacing <= period <= span / _LEAST_CALENDAR_CYCLES]


def candidates(
    peaks: list[float], calendar: list[float], taken: list[Candidate], span: float
) -> list[Candidate]:
    """The peaks and the periods whose harmonics they may be, apart from those already accounted for."""
    found = [Candidate(period, True) for period in calendar if all(each.period != period for each in taken)]
    for period in (peak * multiple for multiple in (1, 2, 3) for peak in peaks):
        known = [each.period for each in found]
        known += [each.period / number for each in taken for number in range(1, each.harmonics + 1)]
        if span / period >= LEAST_CYCLES and all(abs(span / period - span / other) > 0.6 for other in known):
            found.append(Candidate(period, False))
    return found


def most_harmonics(period: float, spacing: float, count: int) -> int:
    """That so many sites can resolve."""
    return max(int(min(period / spacing / 1.9, count / 6, _MOST_HARMONICS)), 1)


def search_toll(period: float, span: float, spacing: float) -> float:
    """Minus the log prior of a peak's width, if log periods are equally likely."""
    return math.log(span / period * math.log(max(span / spacing / 4, 3.0)))


def screened(trial: Trial, candidate: Candidate, spacing: float, thoroughly: bool = False) -> Candidate:
    """Regress what a fit leaves on the period's harmonics, allowing for the fit's own covariance."""
    marginal = trial.hidden.marginal
    kernel, noise, rows, _, _ = marginal.given(trial.theta, marginal.as_given)
    x, span = marginal.model.frame.sites[:, 0], float(np.ptp(marginal.model.frame.sites))
    most = most_harmonics(candidate.period, spacing, len(x))
    most = most if thoroughly else min(most, _HARMONICS_A_GLANCE)
    turns = np.exp(2j * np.pi / candidate.period * x) * np.ones((most, 1))
    waves = np.cumprod(turns, axis=0)
    every = np.vstack([rows[:-1], np.stack([waves.real, waves.imag], axis=1).reshape(-1, len(x)), rows[-1]])
    gram = marginal.solver.products(kernel, noise, every).gram
    # A prior as wide as the response keeps an aliased harmonic from counting.
    root = np.linalg.cholesky(gram[:-1, :-1] + np.eye(len(gram) - 1))
    explained = np.linalg.solve(root, gram[:-1, -1])[len(rows) - 1 :] ** 2
    # Were the cycle in the model, the rest would shrink to fit what is left.
    shares = np.minimum(explained.reshape(-1, 2).sum(axis=1).cumsum() / gram[-1, -1], 1 - 1e-9)
    gains = -len(x) / 2 * np.log1p(-shares) - _HARMONIC_TOLL * np.arange(1, len(shares) + 1)
    toll = 0.0 if candidate.is_calendar else search_toll(candidate.period, span, spacing)
    return candidate._replace(harmonics=int(gains.argmax()) + 1, gain=float(gains.max()) - toll)
