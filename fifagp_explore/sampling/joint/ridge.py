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

_SLOPE_STEP, _LONGEST_STEP, _TURNS = 0.02, 1.0, 5
_SETTLED = 8.0  # a gain after which the next would be slight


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
        move = ridge.covariance @ np.linalg.solve(np.array([*map(ridge.straight, probes)]), rises)
        move /= max(np.abs(move).max() / _LONGEST_STEP, 1.0)
        for share in (1.0, 0.4, 0.15):
            yield
            if (gain := density(reached := ridge.follow(share * move)) - height) > 0:
                break
        else:
            break
        position, height, ridge = reached, height + gain, Ridge(scoring, reached)
        if gain < _SETTLED and share == 1:
            break
    return Mode(position, height, ridge.covariance)
