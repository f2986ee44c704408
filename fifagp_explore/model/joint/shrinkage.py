"""Shrinkage priors, under which a component that the data do not need vanishes: `priors=shrinkage`.

Each component's sd is exponential, which is the penalised-complexity prior of Simpson, Rue, Riebler, Martins
and Sørbye (2017). Its density is greatest at zero, so a spare component costs little, and is still there to
widen a forecast by as much as the data cannot rule out. Length-scales are log-normal.
"""

import math

from fifagp_explore.model.joint.formula import KernelCall
from fifagp_explore.model.joint.frame import Extent
from fifagp_explore.model.joint.priors import SLOPE_SD, BroadPriors, NormalPrior, between

# The median sd of each kind of component, over the response's. A random walk needs a level of about 3.
_OF_A_SERIES = {"endless": 2.0, "long": 0.4, "medium": 0.1, "short": 0.15}
_OF_A_TREND = 0.7  # a power of the exponential, which makes it a Weibull: few series keep one slope for good
_OF_A_CYCLE = 0.3
_OF_ANY_OTHER = 0.5
_MOST_USUAL_NOISE = 0.2
_TREND_SLOPE_SD = 0.7  # for each sd of the input: a line alone explains the response with a slope of 1
_PERIODS_A_DRIFT = 40.0  # the seasons keep their shape for decades


class ShrinkagePriors(BroadPriors):
    """For an sd, `centre` is the logarithm of the exponential's median. Nothing depends on a map's axes."""

    stretch = NormalPrior(0.0, 0.7)  # a range twice as long as it is wide is usual

    def of_noise(self) -> NormalPrior:
        """A few rows' scatter about each other is mostly their trend, so it is only a limit."""
        broad = super().of_noise()
        return broad._replace(centre=min(broad.centre, math.log(_MOST_USUAL_NOISE * self.sizes.whole)))

    def of_sd(self, calls: tuple[KernelCall, ...]) -> NormalPrior:
        median = _OF_ANY_OTHER
        if any(call.repeats for call in calls):
            median = _OF_A_CYCLE
        elif [[*map(len, call.groups)] for call in calls] == [[1]]:
            median = _OF_A_SERIES.get(calls[0].range or "", median)
        return NormalPrior(
            math.log(median * self.sizes.whole), _OF_A_TREND if calls[0].range == "long" else 1.0
        )

    def of_shape(self, call: KernelCall, period: float) -> NormalPrior:
        """The variance of harmonic k is about 1/k, to a power that is learned."""
        return NormalPrior(math.log(math.log(2) * period / math.tau), 0.0 if call.harmonics == 1 else 0.6)

    def of_drift(self, extent: Extent, period: float, is_calendar: bool) -> NormalPrior:
        broad = super().of_drift(extent, period, is_calendar)
        return broad._replace(centre=math.log(_PERIODS_A_DRIFT * period)) if is_calendar else broad

    def of_length_scale(self, call: KernelCall, extent: Extent) -> NormalPrior:
        reach = call.range
        least = 2 * extent.spacing
        if reach == "endless":
            return super().of_length_scale(call, extent)
        if reach == "long":
            return NormalPrior(math.log(extent.width / 2), 0.8)
        greatest = {"medium": extent.width / 2, "short": extent.width / 20}.get(reach or "", extent.width)
        return between(least, max(greatest, least))

    def of_further_scale(self, call: KernelCall, extent: Extent) -> NormalPrior:
        """Wide enough for an input to drop out, as in automatic relevance determination (Neal, 1996)."""
        return NormalPrior(math.log(extent.width), 1.5)

    def of_slope(self, extent: Extent, is_of_trend: bool) -> float:
        return (_TREND_SLOPE_SD if is_of_trend else SLOPE_SD) / extent.radius
