"""Coordinates in which a joint GP's posterior is nearer to a normal: a Box-Cox power of each sd.

Components that can stand in for each other make a corner in the logarithms of their sds, with a long tail
where either vanishes. A power rounds that corner and folds the tails in. Each sd is first sheared by its own
length-scales, since the data fix only a combination of them (Zhang, 2004).
"""

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.sampling.joint.scoring import Mode
from fifagp_explore.sampling.joint.space import Space

_POWER = 0.9  # on real series, higher ones bend the ridge along each length-scale more than they mend
_DIFFERENCE = 1e-6  # in prior sds


class PowerCoordinates:
    """Each sd's is 1 at the mode, and positive. The other coordinates are the space's own."""

    def __init__(self, model: JointModel, space: Space, mode: Mode) -> None:
        self._space = space
        self._own = space.coordinates(*range(len(model.terms)), model.noise_at)
        self._places = space.free[self._own]
        information = np.linalg.inv(mode.covariance)
        rates = space.rates(mode.position)
        self._shear = np.zeros((space.size, len(self._own)))
        for column, (at, own) in enumerate(zip(self._places, self._own, strict=True)):
            factors = model.terms[at] if at < len(model.terms) else ()
            lengths = space.coordinates(*(model.factors[each].length_at for each in factors))
            self._shear[lengths, column] = rates[own] * information[own, lengths] / information[own, own]
        self._origin = self._sheared(mode.position)

    def of(self, positions: Floats) -> tuple[Floats, Floats]:
        """A row for each position, and the logarithms of the Jacobians, up to a constant."""
        logs = _POWER * (self._sheared(positions) - self._origin)
        powers = positions.copy()
        powers[:, self._own] = np.exp(np.minimum(logs, 50))
        return powers, np.sum(logs + np.log(self._space.rates(positions)[:, self._own]), axis=1)

    def positions(self, powers: Floats) -> Floats:
        """Of those rows that have one."""
        powers = powers[(powers[:, self._own] > 0).all(axis=1)]
        thetas = np.tile(self._space.centres, (len(powers), 1))
        thetas[:, self._places] = np.log(powers[:, self._own]) / _POWER + self._origin - powers @ self._shear
        powers[:, self._own] = self._space.position(thetas)[:, self._own]
        return powers

    def normal_of(self, mode: Mode) -> Mode:
        """To first order."""
        here, *moved = self.of(
            mode.position + _DIFFERENCE * np.eye(self._space.size + 1, self._space.size, -1)
        )[0]
        slopes = (moved - here) / _DIFFERENCE
        return Mode(here, mode.log_density, slopes.T @ mode.covariance @ slopes)

    def _sheared(self, positions: Floats) -> Floats:
        return self._space.theta(positions)[..., self._places] + positions @ self._shear
