"""Coordinates in which the hyperparameters' posterior is nearly normal, though its ridges bend.

Many rows fix the total variance at the finest scale, and say little of how components share it. The
likelihood is nearly normal in each row's conditional mean and log sd, so a move is measured by its effect on
those.
"""

import math
from collections.abc import Generator

import numpy as np
from scipy.linalg import pinvh

from fifagp_explore._cores import on_threads
from fifagp_explore._types import Floats
from fifagp_explore.sampling.joint.climbing import Density, Mode
from fifagp_explore.sampling.joint.scoring import Scoring

_SLOPE_STEP, _LONGEST_STEP, _TURNS, _ATTEMPTS = 0.02, 0.7, 5, 3
_SETTLED = 5.0  # a promised gain after which the next would be slight


class Ridge:
    """Straight coordinates about a position. To first order they are the displacement from it."""

    def __init__(self, scoring: Scoring, position: Floats) -> None:
        self._scoring, self._position, self._here = scoring, position, scoring.at(position)
        _, self.information, self._weighted, self._rest = scoring.derivatives(position, self._here)
        self.covariance: Floats = pinvh(self.information)

    def straight(self, positions: Floats) -> Floats:
        """A row for each position."""
        pulls = [self._weighted @ each.changes_from(self._here) for each in self._scoring.at_each(positions)]
        rest = self._rest * (positions - self._position)
        return (np.reshape(pulls, positions.shape) + rest) @ self.covariance

    def follow(self, move: Floats) -> Floats:
        """The inverse of `straight`, as nearly as a few turns come."""
        position, best, least = self._position + move, self._position + move, math.inf
        for _ in range(_TURNS):
            miss = move - self.straight(position[None])[0]
            if not (size := float(miss @ self.information @ miss)) < least:
                break
            best, least, position = position, size, position + miss
        return best

    def bend(self) -> Floats:
        """B, such that a move d in straight coordinates is a displacement of d + B d d."""
        root = np.linalg.cholesky(self.covariance)
        ones, others = np.triu_indices(len(root), 1)
        steps = np.vstack([root.T, (root.T[ones] + root.T[others]) / math.sqrt(2)])
        # A few at a time, since each one's rows take memory.
        curves = -np.vstack(
            [
                (self.straight(self._position + some) + self.straight(self._position - some)) / 2
                for some in np.array_split(steps, 1 + len(steps) // 32)
            ]
        ).T
        bend, axes, own = np.zeros((len(root),) * 3), np.arange(len(root)), curves[:, : len(root)]
        bend[:, axes, axes] = own
        both = curves[:, len(root) :] - (own[:, ones] + own[:, others]) / 2
        bend[:, ones, others] = bend[:, others, ones] = both
        inverse = np.linalg.inv(root)
        return inverse.T @ np.nan_to_num(bend) @ inverse


def corrected(
    scoring: Scoring, density: Density, position: Floats, steps: int, is_threaded: bool
) -> Generator[None, None, Mode]:
    """The mode of a dear density, by Newton's method along the ridge. Only the slope is the density's own."""
    height, ridge = density(position), Ridge(scoring, position)
    for _ in range(steps if len(position) and math.isfinite(height) else 0):
        yield
        probes = position + _SLOPE_STEP * np.linalg.cholesky(ridge.covariance).T
        rises = np.array(on_threads(density, probes, is_threaded)) - height
        rises = np.where(np.isfinite(rises), rises + _SLOPE_STEP**2 / 2, 0.0)
        slope = np.linalg.solve(ridge.straight(probes), rises).astype(np.float64)
        promise, move = slope @ ridge.covariance @ slope / 2, np.full(len(slope), 2 * _LONGEST_STEP)
        for attempt in range(_ATTEMPTS):
            yield
            move = _damped(ridge.information, slope, np.abs(move).max() / (4 if attempt else 2))
            gain = density(reached := ridge.follow(move)) - height
            if gain > promise / 5 or gain > slope @ move / 4:
                break
        if not gain > 0:
            break
        position, height, ridge = reached, height + gain, Ridge(scoring, reached)
        if promise < _SETTLED:
            break
    return Mode(position, height, ridge.covariance)


def _damped(information: Floats, slope: Floats, longest: float) -> Floats:
    """Newton's step, held back in the loosest directions until no coordinate moves further than `longest`."""
    damping = 0.0
    while np.abs(move := np.linalg.solve(information + damping * np.eye(len(slope)), slope)).max() > longest:
        damping = max(2 * damping, 0.5)
    return move.astype(np.float64)
