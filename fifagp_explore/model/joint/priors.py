"""A joint GP's priors: normal in the logarithm, broad, and scaled to the data so that any units fit."""

import math
from typing import NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.model.joint.formula import KernelCall
from fifagp_explore.model.joint.frame import Extent
from fifagp_explore.model.wild import from_neighbours, some_rows

CONSTANT_SD, SLOPE_SD = 3.0, 1.5
_MOST_ROWS, _SD_SPREAD, _LEAST_SD = 20_000, 1.2, 1e-6


class NormalPrior(NamedTuple):
    """N(centre, spread²). A spread of zero holds the value fixed."""

    centre: float
    spread: float


FREEDOM = NormalPrior(math.log(4.0), 1.2)  # of log(ν - 2)
GROWTH, STRETCH = NormalPrior(0.0, 0.5), NormalPrior(0.0, 1.0)


class Sizes(NamedTuple):
    """Rough sds of the response without its wild rows: whole, less a smooth trend, and row to row."""

    whole: float
    rest: float
    noise: float

    def of_noise(self) -> NormalPrior:
        return NormalPrior(math.log(0.6 * self.noise), _SD_SPREAD)

    def of_component(self, calls: tuple[KernelCall, ...], has_trend: bool) -> NormalPrior:
        if [(call.range, *map(len, call.groups)) for call in calls] == [("long", 1)]:
            return NormalPrior(math.log(2.5 * self.whole), 2.0)
        is_long = any(call.range == "long" for call in calls)
        is_whole = is_long or not (has_trend or any(call.repeats or call.range for call in calls))
        return NormalPrior(math.log(0.7 * (self.whole if is_whole else self.rest)), _SD_SPREAD)


def measure_sizes(x: Floats, response: Floats, weights: Floats) -> Sizes:
    rows = some_rows(x, _MOST_ROWS)
    x, near = x[rows], from_neighbours(x[rows], response[rows], weights[rows])
    tame = np.where(near.is_wild, near.medians, response[rows])
    scaled = (x - x.mean(axis=0)) / np.maximum(np.ptp(x, axis=0), 1e-300)
    powers = range(1, 1 + min(3 if x.shape[1] == 1 else 1, len(x) // 8))
    design = np.hstack([np.ones((len(x), 1)), *(scaled**power for power in powers)])
    whole = max(float(tame.std()), _LEAST_SD)
    rest = max(float(np.std(tame - design @ np.linalg.lstsq(design, tame)[0])), _LEAST_SD)
    return Sizes(whole, rest, min(max(near.sd, _LEAST_SD), rest))


def of_length_scale(
    call: KernelCall,
    extent: Extent,
    period: float | None,
    partner_period: float | None,
    has_medium: bool = False,
) -> NormalPrior:
    """`period` is its own, and `partner_period` that of a cycle along the same input which it multiplies."""
    if period is not None:
        return NormalPrior(math.log(period / (2 * math.pi)), 0.0 if call.harmonics == 1 else 0.8)
    least, greatest = 2 * extent.spacing, extent.span
    if call.range == "long" and len(extent.columns) == 1:
        # The data see only part of a trend, whose bend may well go on beyond them.
        return NormalPrior(math.log(3 * extent.span), 1.3)
    if call.range == "long":
        return NormalPrior(math.log(extent.span / len(extent.columns) ** 2), 1.0)
    if call.range == "medium":
        return NormalPrior(math.log(least * greatest * 2) / 2, 1.0)
    if call.range == "short":
        greatest = 4 * least if has_medium else max(extent.span / 20, least)
    elif partner_period is not None:
        least, greatest = 2 * partner_period, max(3 * extent.span, 2 * partner_period)
    return NormalPrior(math.log(least * greatest) / 2, max(math.log(greatest / least) / 3, 1.1))


def of_period(near: float, extent: Extent) -> NormalPrior:
    """About as wide as a peak of the periodogram."""
    return NormalPrior(math.log(near), min(near / extent.span, 0.15))


def of_noise_wave(number: int) -> NormalPrior:
    """Of the coefficient of cos(number π u) in the log noise sd, where u runs from 0 to 1."""
    return NormalPrior(0.0, 0.9 / number)
