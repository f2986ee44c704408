"""The space that the chains move in, where the default prior is standard normal, and the grids within it."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from fifagp_explore._types import Floats, Ints
from fifagp_explore.model.joint.model import JointModel

_FARTHEST = 40.0  # in prior sds: far enough for any data, and near enough for exp


class Space:
    """A position has a coordinate for each hyperparameter that is not fixed.

    A length-scale whose grid is given has equal shares of the normal for its values, and runs evenly between.
    """

    def __init__(self, model: JointModel) -> None:
        self.centres, spreads = np.array(model.priors).T
        self.free = np.flatnonzero(spreads)
        self.spreads, self.size = spreads[self.free], len(self.free)
        self._given = {
            factor.length_at: _between(np.log(factor.candidates))
            for factor in model.factors
            if factor.grid_is_given and len(factor.candidates) > 1
        }
        variances = [
            *((term, model.signal) for term in range(len(model.terms))),
            (model.noise_at, model.noise),
        ]
        self._gammas = [(at, own.a, own.b) for at, own in variances if own.b and spreads[at]]
        self._coordinates = {at: coordinate for coordinate, at in enumerate(self.free.tolist())}
        self.noise = self.coordinate(model.noise_at)

    def coordinate(self, at: int | None) -> int | None:
        """Of an entry of the vector, or None if it is fixed."""
        return None if at is None else self._coordinates.get(at)

    def theta(self, position: Floats) -> Floats:
        theta = self.centres.copy()
        theta[self.free] += self.spreads * position
        for at, (shares, logs) in self._given.items():
            theta[at] = np.interp(ndtr(position[self._coordinates[at]]), shares, logs)
        return theta

    def position(self, theta: Floats) -> Floats:
        """The inverse of `theta`, kept off the ends of any given grid."""
        position = (theta - self.centres)[self.free] / self.spreads
        for at, (shares, logs) in self._given.items():
            position[self._coordinates[at]] = ndtri(np.clip(np.interp(theta[at], logs, shares), 0.01, 0.99))
        return position

    def wall_curvature(self, position: Floats) -> Floats:
        """For each coordinate of a mode, if the data push it towards a limit, as they may a noise to zero.

        The log likelihood then falls exponentially on the way back, and Fisher's information misses that. Its
        slope balances the prior's, which gives its curvature.
        """
        return 2 * self.spreads * np.abs(position)

    def log_prior(self, position: Floats) -> float:
        """Relative to the standard normal's peak."""
        total = -float(position @ position) / 2
        if total < -(_FARTHEST**2) / 2:
            return -math.inf
        for at, a, b in self._gammas:  # the user's own prior for a precision, in place of the normal
            own, spread = position[self._coordinates[at]], self.spreads[self._coordinates[at]]
            scaled = b / 2 * math.exp(-2 * (self.centres[at] + spread * own))
            total += own**2 / 2 + a / 2 * math.log(scaled) - scaled - math.lgamma(a / 2)
            total += math.log(2 * spread * math.sqrt(2 * math.pi))
        return total


def _between(logs: Floats) -> tuple[Floats, Floats]:
    shares = np.concatenate([[0.0], (np.arange(len(logs)) + 0.5) / len(logs), [1.0]])
    return shares, np.concatenate([[1.5 * logs[0] - logs[1] / 2], logs, [1.5 * logs[-1] - logs[-2] / 2]])


class Cells(NamedTuple):
    """One length-scale's grid: each value stands for the positions between two edges."""

    values: Floats
    centres: Floats
    edges: Floats


def given_cells(values: Floats) -> Cells:
    shares = np.linspace(0, 1, 2 * len(values) + 1)
    return Cells(values, ndtri(shares[1::2]), ndtri(shares[::2]))


def even_cells(least: float, greatest: float, count: int, centre: float, spread: float) -> Cells:
    """Between two positions, for a length-scale with this prior."""
    steps = np.linspace(least, greatest, 2 * count + 1)
    return Cells(np.exp(centre + spread * steps[1::2]), steps[1::2], steps[::2])


class Grids:
    """Moves a position's length-scales on to their grids.

    The other coordinates go along by `shear`, their regression on the length-scales. That keeps volumes, so
    the posterior on the grid is exact; and it keeps to the ridges, so a coarse grid does not slow the chain.
    """

    def __init__(self, model: JointModel, space: Space, cells: list[Cells], shear: Floats) -> None:
        self._space, self._shear, self._count = space, shear, len(cells)
        self._lengths = slice(len(model.terms), model.noise_at)
        found = [space.coordinate(factor.length_at) for factor in model.factors]
        self._moving = [(factor, own, cells[factor]) for factor, own in enumerate(found) if own is not None]
        self._coordinates = [own for _, own, _ in self._moving]

    def settle(self, position: Floats) -> tuple[Floats, Ints, float]:
        """The hyperparameters, their grid indices, and the position's log prior: -inf beyond a grid."""
        indices, offsets, is_inside = np.zeros(self._count, np.int64), [], True
        for factor, coordinate, cells in self._moving:
            index = int(cells.edges.searchsorted(position[coordinate])) - 1
            is_inside &= 0 <= index < len(cells.values)
            indices[factor] = index = min(max(index, 0), len(cells.values) - 1)
            offsets.append(cells.centres[index] - position[coordinate])
        moved = position + self._shear @ offsets
        theta = self._space.theta(moved)
        moved[self._coordinates] = position[self._coordinates]  # so that a value has its whole cell's mass
        return theta, indices, self._space.log_prior(moved) if is_inside else -math.inf
