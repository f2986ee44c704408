"""The space that the hyperparameters move in, where their prior is standard normal, and the grids within it.

A position is a vector in it. Every function here takes one, or an array of them along its last axis.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from fifagp_explore._types import Floats, Ints
from fifagp_explore.model.joint.model import JointModel

_FARTHEST = 40.0  # in prior sds: far enough for any data, and near enough for exp
_LEAST_LOG_SHARE = -30.0  # of an exponential's median; a component so small has vanished


class Space:
    """A position has a coordinate for each hyperparameter that is not fixed.

    Each hyperparameter is the same quantile of its prior as its coordinate is of the normal. So a
    length-scale whose grid is given has equal shares of the normal for its values, and runs evenly between.
    """

    def __init__(self, model: JointModel) -> None:
        self.centres, spreads = np.array(model.priors).T
        self.free = np.flatnonzero(spreads)
        self.spreads = spreads[self.free]
        self.size = len(self.free)
        self._coordinates = {at: coordinate for coordinate, at in enumerate(self.free.tolist())}
        self._exponential = np.array([self._coordinates[at] for at in model.vanishing], np.int64)
        self._given = {
            factor.length_at: _between(np.log(factor.candidates))
            for factor in model.factors
            if factor.grid_is_given and len(factor.candidates) > 1
        }
        variances = [*((at, model.signal) for at in range(len(model.terms))), (model.noise_at, model.noise)]
        self._gammas = [(at, own.a, own.b) for at, own in variances if own.b and spreads[at]]

    def coordinates(self, *places: int | None) -> list[int]:
        """Of those entries of the vector that are there and are not fixed."""
        return [self._coordinates[at] for at in places if at in self._coordinates]

    def theta(self, position: Floats) -> Floats:
        shifts = position.copy()
        if len(self._exponential):
            quantiles = log_ndtr(-position[..., self._exponential]) / -math.log(2)
            shifts[..., self._exponential] = np.log(np.maximum(quantiles, math.exp(_LEAST_LOG_SHARE)))
        theta = np.empty((*position.shape[:-1], len(self.centres)))
        theta[...] = self.centres
        theta[..., self.free] += self.spreads * shifts
        for at, (shares, logs) in self._given.items():
            theta[..., at] = np.interp(ndtr(position[..., self._coordinates[at]]), shares, logs)
        return theta

    def position(self, theta: Floats) -> Floats:
        """The inverse of `theta`, kept off the ends of any given grid."""
        position = (theta - self.centres)[..., self.free] / self.spreads
        shares = np.exp(np.clip(position[..., self._exponential], _LEAST_LOG_SHARE, -_LEAST_LOG_SHARE))
        position[..., self._exponential] = np.minimum(-ndtri_exp(-math.log(2) * shares), _FARTHEST)
        for at, (known, logs) in self._given.items():
            position[..., self._coordinates[at]] = ndtri(
                np.clip(np.interp(theta[..., at], logs, known), 0.01, 0.99)
            )
        return position

    def rates(self, position: Floats) -> Floats:
        """Each hyperparameter's derivative in its own coordinate.

        For one on a given grid it is only rough.
        """
        rates = np.empty(position.shape)
        rates[...] = self.spreads
        own = np.maximum(position[..., self._exponential], -8.0)
        tails = log_ndtr(-own)
        rates[..., self._exponential] *= np.exp(-(own**2) / 2 - tails) / (-math.sqrt(math.tau) * tails)
        return rates

    def log_prior(self, position: Floats) -> Floats:
        """Relative to the standard normal's peak."""
        squares = np.einsum("...i,...i", position, position)
        total = np.where(squares < _FARTHEST**2, -squares / 2, -np.inf)
        for at, a, b in self._gammas:  # the user's own prior for a precision, in place of the normal
            own = np.clip(position[..., self._coordinates[at]], -_FARTHEST, _FARTHEST)
            spread = self.spreads[self._coordinates[at]]
            scaled = b / 2 * np.exp(-2 * (self.centres[at] + spread * own))
            total = total + own**2 / 2 + a / 2 * np.log(scaled) - scaled - math.lgamma(a / 2)
            total = total + math.log(2 * spread * math.sqrt(2 * math.pi))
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


class Snapped(NamedTuple):
    """Positions, and for each the hyperparameters on the grids. The log prior is -inf beyond a grid."""

    positions: Floats
    thetas: Floats
    indices: Ints
    log_priors: Floats

    def rows(self, which: slice) -> "Snapped":
        return Snapped._make(each[which] for each in self)


def joined(parts: list[Snapped]) -> Snapped:
    return Snapped._make(np.concatenate(each) for each in zip(*parts, strict=True))


class Grids:
    """Moves positions' length-scales on to their grids.

    The other coordinates go along by `shear`, their regression on the length-scales. That keeps volumes, so
    the posterior on the grid is exact; and it keeps to the ridges, so a coarse grid does not slow the chain.
    """

    def __init__(self, model: JointModel, space: Space, cells: list[Cells], shear: Floats) -> None:
        self._space = space
        self._shear = shear
        self._count = len(cells)
        self._moving = [at for at, factor in enumerate(model.factors) if space.coordinates(factor.length_at)]
        self._coordinates = space.coordinates(*(factor.length_at for factor in model.factors))
        self._sizes = np.array([len(cells[at].values) for at in self._moving], np.int64)
        self._edges = np.full((len(self._moving), self._sizes.max(initial=0) + 1), np.inf)
        self._centres = np.zeros(self._edges.shape)
        for row, (size, at) in enumerate(zip(self._sizes, self._moving, strict=True)):
            self._edges[row, : size + 1] = cells[at].edges
            self._centres[row, :size] = cells[at].centres

    def snap(self, positions: Floats) -> Snapped:
        """`positions` has a row for each."""
        lengths = positions[:, self._coordinates]
        found = np.count_nonzero(self._edges < lengths[:, :, None], axis=2) - 1
        inside = np.minimum(np.maximum(found, 0), self._sizes - 1)
        moved = positions + (self._centres[np.arange(len(self._sizes)), inside] - lengths) @ self._shear.T
        thetas = self._space.theta(moved)
        moved[:, self._coordinates] = lengths  # so that a value has its whole cell's mass
        indices = np.zeros((len(positions), self._count), np.int64)
        indices[:, self._moving] = inside
        log_priors = np.where((found == inside).all(axis=1), self._space.log_prior(moved), -np.inf)
        return Snapped(positions, thetas, indices, log_priors)
