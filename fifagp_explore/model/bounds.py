"""A response that lies within bounds, as a monotone function of a latent normal value: a warped GP.

With one bound the link is the softplus, which is a logarithm among the data and linear beyond their largest,
so a forecast cannot explode. With two it is the logit. If rows lie on a bound, the link overshoots it by a
margin and is cut there, which leaves a mass on the bound, as in Tobin's model.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from fifagp_explore._types import Floats

Bounds = tuple[float | None, float | None]


class Warp(NamedTuple):
    """A missing bound is infinite. `scale` keeps z in about the response's units."""

    lower: float
    upper: float
    below: float  # the margins beyond each bound
    above: float
    scale: float

    @classmethod
    def of(cls, bounds: Bounds, y: Floats) -> "Warp":
        lower = -np.inf if bounds[0] is None else bounds[0]
        upper = np.inf if bounds[1] is None else bounds[1]
        # A margin of the usual distance from the bound makes the link neither steep nor flat there.
        below, above = (
            float(np.median(gap[gap > 0])) if gap.min() == 0 else 0.0 for gap in (y - lower, upper - y)
        )
        return cls(lower, upper, below, above, min((upper - lower) / 4, (y - lower).max(), (upper - y).max()))

    def latent(self, y: Floats) -> Floats:
        if self.scale == np.inf:
            return y
        least = self.lower - self.below
        greatest = self.upper + self.above
        with np.errstate(divide="ignore"):  # a bound with no margin is infinitely far
            if np.isfinite(greatest - least):
                return self.scale * logit((y - least) / (greatest - least))
            side, end = (1, least) if np.isfinite(least) else (-1, greatest)
            gap = side * (y - end) / self.scale
            return side * self.scale * (gap + np.log(-np.expm1(-gap)))

    def log_slope(self, y: Floats) -> Floats:
        """log dz/dy, which turns a density of the latent value into one of the response."""
        least = self.lower - self.below
        greatest = self.upper + self.above
        with np.errstate(divide="ignore"):
            if np.isfinite(greatest - least):
                return np.log(self.scale / (y - least) + self.scale / (greatest - y))
            if self.scale == np.inf:
                return np.zeros(len(y))
            return -np.log(-np.expm1(-np.minimum(y - least, greatest - y) / self.scale))

    def response(self, z: Floats) -> Floats:
        if self.scale == np.inf:
            return z
        least = self.lower - self.below
        greatest = self.upper + self.above
        if np.isfinite(greatest - least):
            return np.clip(least + (greatest - least) * expit(z / self.scale), self.lower, self.upper)
        side, end = (1, least) if np.isfinite(least) else (-1, greatest)
        y = end + side * self.scale * np.logaddexp(0, side * z / self.scale)
        return np.clip(y, self.lower, self.upper)

    @property
    def has_mass(self) -> tuple[bool, bool]:
        return self.below > 0, self.above > 0

    @property
    def cuts(self) -> Floats:
        """The latent values beyond which the response is on each bound."""
        return self.latent(np.array([self.lower, self.upper]))
