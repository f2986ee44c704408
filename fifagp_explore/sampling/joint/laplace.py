"""The Laplace approximation to the hyperparameters' posterior, and its check by importance sampling.

Along each axis the normal at the mode is given a scale for each side, measured on the posterior itself: the
split normal of Geweke (1989). A variance that may vanish has a wall on one side, which no symmetric one fits.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.sampling.joint.scoring import Density, Mode

LEAST_EFFICIENCY = 0.1  # below it, nine draws in ten are of no use for the true posterior
CHECKED = 48  # draws, which tell an efficiency of a tenth from one of a third
_PROBE = 2.0  # in sds: the scales are matched where a 95% interval ends
_MOST_RESCALING = 3.0  # in one pass
_AT_ONCE = 8  # densities between two chances to pause


def axes_of(covariance: Floats) -> Floats:
    """A Cholesky factor's columns, with the loosest coordinates first: each then has its own axis."""
    order = np.argsort(-covariance.diagonal(), kind="stable")
    return np.linalg.cholesky(covariance[np.ix_(order, order)])[np.argsort(order)].astype(np.float64)


class Laplace(NamedTuple):
    """What stands in for a Markov chain.

    Attributes:
        scales: Along each axis, for the negative side and for the positive. Zeros are the mode alone.
        efficiency: The effective sample size of its draws' importance weights, as a share of their number.
        bend: Only files of format 2 have one. A draw d from the mode is moved on by bend d d.
    """

    scales: Floats
    efficiency: float
    bend: Floats = np.zeros(0)

    @property
    def is_mode_alone(self) -> bool:
        return math.isnan(self.efficiency)

    def draw(self, mode: Mode, count: int, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Positions, and their log densities less that at the mode."""
        sizes = np.abs(random.standard_normal((count, len(mode.position))))
        is_negative = random.random(sizes.shape) * self.scales.sum(axis=0) < self.scales[0]
        steps = (sizes * np.where(is_negative, -self.scales[0], self.scales[1])) @ axes_of(mode.covariance).T
        if self.bend.size:
            steps = steps + np.einsum("ijk,nj,nk->ni", self.bend, steps, steps)
        return mode.position + steps, -np.sum(sizes**2, axis=1) / 2


def approximate(density: Density, mode: Mode) -> Generator[float, None, Laplace]:
    """It yields the share of the work that is done."""
    axes = axes_of(mode.covariance).T
    scales = np.ones((2, len(axes)))
    waiting = np.ones(scales.shape, np.bool_)
    for done in (0.0, 0.25):  # the second pass is for the sides that the first found far from normal
        sides, numbers = np.nonzero(waiting)
        probes = mode.position + ((2 * sides - 1) * _PROBE * scales[waiting])[:, None] * axes[numbers]
        drops = mode.log_density - (yield from _evaluated(density, probes, done, 0.25))
        ratios = np.clip(_PROBE / np.sqrt(2 * np.maximum(drops, 1e-9)), 1 / _MOST_RESCALING, _MOST_RESCALING)
        is_far = np.abs(np.log(ratios)) > 0.3
        # Beyond a wall the drop grows much faster than a square, so only half of a large change is made.
        scales[waiting] *= np.where(is_far, np.sqrt(ratios), ratios)
        waiting[waiting] = is_far
    positions, log_densities = Laplace(scales, 1.0).draw(mode, CHECKED, np.random.default_rng(0))
    return Laplace(scales, efficiency((yield from _evaluated(density, positions, 0.5, 0.5)) - log_densities))


def efficiency(log_weights: Floats) -> float:
    """Kish's effective sample size, over the number of weights. One large weight is enough to ruin it."""
    if not np.isfinite(log_weights.max()):
        return 0.0
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights @ weights) / len(weights))


def _evaluated(
    density: Density, positions: Floats, done: float, share: float
) -> Generator[float, None, Floats]:
    found = np.empty(len(positions))
    for first in range(0, len(positions), _AT_ONCE):
        found[first : first + _AT_ONCE] = density(positions[first : first + _AT_ONCE])
        yield done + share * first / len(positions)
    return found
