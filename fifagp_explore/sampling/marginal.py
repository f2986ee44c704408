"""The hyperparameters' posterior with f integrated out.

At a given length-scale and ratio (noise variance over signal variance), both gamma priors are conjugate
to the overall scale. So the scale integrates out too, and two dimensions are left to explore.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fifagp_explore.model import Variance
from fifagp_explore.sampling.conditional import Conditional, Process

LOG_RATIO_BOUNDS = (-60.0, 45.0)


class Point(NamedTuple):
    """The marginal at one length-scale and log ratio. There 1/σ² is gamma with this rate."""

    length_scale: float
    log_ratio: float
    log_density: float
    rate: float


@dataclass(frozen=True)
class Marginal:
    process: Process
    signal: Variance
    noise: Variance

    @property
    def fixed_log_ratio(self) -> float | None:
        if self.signal.fixed is None or self.noise.fixed is None:
            return None
        return math.log(self.noise.fixed / self.signal.fixed)

    @property
    def _shape(self) -> float:
        return (self.process.evidence.rows + self.noise.a + self.signal.a) / 2

    def at(self, length_scale: float, log_ratio: float) -> Point:
        """One factorisation."""
        ratio = math.exp(log_ratio)
        logdet, squares = Conditional(self.process, length_scale, ratio).likelihood_terms()
        rate = (squares + self.signal.b + self.noise.b / ratio) / 2
        log_density = -(logdet + self.noise.a * log_ratio) / 2
        variance = self._pinned_variance(ratio)
        if variance is None:
            log_density -= self._shape * math.log(rate)
        else:
            log_density -= self._shape * math.log(variance) + rate / variance
        return Point(length_scale, log_ratio, log_density, rate)

    def variances(self, point: Point, random: np.random.Generator | None) -> tuple[float, float]:
        """Signal and noise variance at a point: a draw, or a typical value if no generator is given."""
        ratio = math.exp(point.log_ratio)
        signal = self._pinned_variance(ratio)
        if signal is None:
            signal = point.rate / (self._shape if random is None else random.gamma(self._shape))
        return signal, self.noise.fixed or signal * ratio

    def _pinned_variance(self, ratio: float) -> float | None:
        """σ², if fixing either variance settles it."""
        if self.signal.fixed is None and self.noise.fixed is not None:
            return self.noise.fixed / ratio
        return self.signal.fixed
