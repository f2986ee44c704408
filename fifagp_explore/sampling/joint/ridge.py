"""Coordinates in which the hyperparameters' posterior is nearly normal, though its ridges bend.

Many rows fix the total variance at the finest scale, and say little of how components share it. The
likelihood is nearly normal in each row's conditional mean and log sd, so a move is measured by its effect on
those.
"""

import math
from collections.abc import Generator
from itertools import combinations

import numpy as np
from scipy.linalg import pinvh

from fifagp_explore._types import Floats
from fifagp_explore.sampling.joint.climbing import Density, Mode, heights
from fifagp_explore.sampling.joint.scoring import Scoring

_SLOPE_STEP, _LONGEST_STEP, _TURNS, _ATTEMPTS = 0.02, 0.7, 5, 3
_SETTLED = 5.0  # a promised gain after which the next would be slight


class Ridge:
    """Straight coordinates about a position. To first order they are the displacement from it."""

    def __init__(self, scoring: Scoring, position: Floats) -> None:
        self._scoring, self._position, self._here = scoring, position, scoring.at(position)
        _, self._weighted, self.information = scoring.derivatives(position, self._here)
        self.covariance: Floats = pinvh(self.information)

    def straight(self, position: Floats) -> Floats:
        changes = self._scoring.at(position).changes_from(self._here)
        return self.covariance @ (self._weighted @ changes + position - self._position)

    def follow(self, move: Floats) -> Floats:
        """The inverse of `straight`, as nearly as a few turns come."""
        position, best, least = self._position + move, self._position + move, math.inf
        for _ in range(_TURNS):
            miss = move - self.straight(position)
            if not (size := float(miss @ self.information @ miss)) < least:
                break
            best, least, position = position, size, position + miss
        return best

    def bend(self) -> Floats:
        """B, such that a move d in straight coordinates is a displacement of d + B d d."""
        root = np.linalg.cholesky(self.covariance)

        def curve(step: Floats) -> Floats:
            return -(self.straight(self._position + step) + self.straight(self._position - step)) / 2

        bend = np.zeros((len(root),) * 3)
        for axis, step in enumerate(root.T):
            bend[:, axis, axis] = curve(step)
        for one, other in combinations(range(len(root)), 2):
            both = curve((root[:, one] + root[:, other]) / math.sqrt(2))
            bend[:, one, other] = bend[:, other, one] = both - (bend[:, one, one] + bend[:, other, other]) / 2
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
        rises = np.array(heights(density, probes) if is_threaded else [*map(density, probes)]) - height
        rises = np.where(np.isfinite(rises), rises + _SLOPE_STEP**2 / 2, 0.0)
        slope = np.linalg.solve(np.array([*map(ridge.straight, probes)]), rises)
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
