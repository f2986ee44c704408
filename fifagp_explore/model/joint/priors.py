"""A joint GP's priors, scaled to the data so that any units fit. docs/reference/formulas.md has a table.

Formulas take the broad ones, which are normal in the logarithm, unless they ask for `shrinkage`.
"""

import math
from typing import NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.model.joint.formula import KernelCall
from fifagp_explore.model.joint.frame import Extent
from fifagp_explore.model.outliers import from_neighbours, some_rows

CONSTANT_SD = 3.0
SLOPE_SD = 1.5  # for each sd of its input
QUADRATIC_SD = 0.25  # for the square of that: a parabola from its vertex explains the response with 0.28
_MOST_ROWS = 20_000  # enough to tell a size to a percent
_SD_SPREAD = 1.2  # a tenfold error in a size is within two of these
_LEAST_SD = 1e-6  # the nugget hides anything smaller
_ENDLESS = 3.0  # in spans: over the data and as far again, a Matérn 1/2 this long is nearly Brownian


class NormalPrior(NamedTuple):
    """N(centre, spread²). A spread of zero holds the value fixed."""

    centre: float
    spread: float


FREEDOM = NormalPrior(math.log(4.0), 1.2)  # of log(ν - 2)
GROWTH = NormalPrior(0.0, 0.5)
# The rate at which an sd follows the local roughness. It is about in proportion over the usual range. If it
# were learned, it would rise to suit the finest scale, and gaps in a map's smooth parts would be too sure.
ROUGHNESS = NormalPrior(1.4, 0.0)
EFFECT_SD = NormalPrior(math.log(0.7), _SD_SPREAD)  # of the log sd that levels, steps or events share


class Sizes(NamedTuple):
    """Rough sds of the response without its outliers: whole, less a smooth trend, and row to row."""

    whole: float
    rest: float
    noise: float


def measure_sizes(x: Floats, response: Floats, weights: Floats) -> Sizes:
    rows = some_rows(x, _MOST_ROWS)
    x = x[rows]
    near = from_neighbours(x, response[rows], weights[rows])
    tame = np.where(near.is_outlier, near.medians, response[rows])
    scaled = (x - x.mean(axis=0)) / np.maximum(np.ptp(x, axis=0), 1e-300)
    powers = range(1, 1 + min(3 if x.shape[1] == 1 else 1, len(x) // 8))
    design = np.hstack([np.ones((len(x), 1)), *(scaled**power for power in powers)])
    whole = max(float(tame.std()), _LEAST_SD)
    rest = max(float(np.std(tame - design @ np.linalg.lstsq(design, tame)[0])), _LEAST_SD)
    return Sizes(whole, rest, min(max(near.sd, _LEAST_SD), rest))


class BroadPriors:
    """Saved formulas rely on these, so they never change.

    Args:
        has_trend: Whether the model has a line or a trend, which leaves the other components less to explain.
        has_medium: Whether a medium range leaves the short one only the shortest scales.
    """

    stretch = NormalPrior(0.0, 1.0)

    def __init__(self, sizes: Sizes, has_trend: bool, has_medium: bool) -> None:
        self.sizes = sizes
        self._has_trend = has_trend
        self._has_medium = has_medium

    def of_noise(self) -> NormalPrior:
        return NormalPrior(math.log(0.6 * self.sizes.noise), _SD_SPREAD)

    def of_sd(self, calls: tuple[KernelCall, ...]) -> NormalPrior:
        if len(calls) == 1 and calls[0].is_long and [*map(len, calls[0].groups)] == [1]:
            return NormalPrior(math.log(2.5 * self.sizes.whole), 2.0)
        is_alone = not (self._has_trend or any(call.repeats or call.range for call in calls))
        is_whole = is_alone or any(call.is_long for call in calls)
        return NormalPrior(math.log(0.7 * (self.sizes.whole if is_whole else self.sizes.rest)), _SD_SPREAD)

    def of_shape(self, call: KernelCall, period: float) -> NormalPrior:
        """Of the length-scale of a kernel that repeats."""
        return NormalPrior(math.log(period / (2 * math.pi)), 0.0 if call.harmonics == 1 else 0.8)

    def of_drift(self, extent: Extent, period: float, is_calendar: bool) -> NormalPrior:
        """Of the length-scale of a kernel that multiplies a cycle."""
        return between(2 * period, max(3 * extent.span, 2 * period))

    def of_length_scale(self, call: KernelCall, extent: Extent) -> NormalPrior:
        reach = call.range
        least = 2 * extent.spacing
        if reach == "endless":
            return NormalPrior(math.log(_ENDLESS * extent.width), 0.0)
        if reach == "long" and len(extent.columns) == 1:
            # The data see only part of a trend, whose bend may well go on beyond them.
            return NormalPrior(math.log(3 * extent.span), 1.3)
        if reach == "long":
            return NormalPrior(math.log(extent.span / len(extent.columns) ** 2), 1.0)
        if reach == "medium":
            return NormalPrior(math.log(least * extent.span * 2) / 2, 1.0)
        if reach == "short":
            return between(least, 4 * least if self._has_medium else max(extent.span / 20, least))
        return between(least, extent.span)

    def of_further_scale(self, call: KernelCall, extent: Extent) -> NormalPrior:
        """Of the length-scale along each input but the first, in one distance over several."""
        return BroadPriors(self.sizes, self._has_trend, False).of_length_scale(call, extent)

    def of_slope(self, extent: Extent, is_of_trend: bool) -> float:
        """Its sd, for each unit of the coordinates. `is_of_trend` if a kernel runs along the same input."""
        return SLOPE_SD / extent.sd


def between(least: float, greatest: float) -> NormalPrior:
    """Of a logarithm, with the two ends at 1.5 sds or less."""
    return NormalPrior(math.log(least * greatest) / 2, max(math.log(greatest / least) / 3, 1.1))


def of_period(near: float, extent: Extent) -> NormalPrior:
    """About as wide as a peak of the periodogram."""
    return NormalPrior(math.log(near), min(near / extent.span, 0.15))


def of_noise_wave(number: int) -> NormalPrior:
    """Of the coefficient of cos(number π u) in the log noise sd, where u runs from 0 to 1."""
    return NormalPrior(0.0, 0.9 / number)
