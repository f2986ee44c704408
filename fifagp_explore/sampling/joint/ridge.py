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
from fifagp_explore.sampling.joint.climbing import Density, Mode, second_differences
from fifagp_explore.sampling.joint.scoring import Scoring
from fifagp_explore.sampling.joint.survey import DEAREST_THREADED

_SLOPE_STEP, _LONGEST_STEP, _TURNS, _ATTEMPTS = 0.02, 0.7, 5, 3
_LIKELY_RATIOS, _STEPS_AT_ONCE = (0.6, 3.0), 32  # of the curvature to Fisher's; and for memory's sake
SECONDS_CLIMBING, _GAIN_A_SECOND = 35.0, 2.0
_SETTLED = 0.2, 5.0  # promised gains after which the next would be slight


class Ridge:
    """Straight coordinates about a position. To first order they are the displacement from it.

    Attributes:
        information: The curvature in them. Real data are not normal, so it is measured, not Fisher's.
        bend: B, such that a move d in them is a displacement of d + B d d.
    """

    def __init__(self, scoring: Scoring, position: Floats) -> None:
        self._scoring, self._position, self._here = scoring, position, scoring.at(position)
        slope, fisher, self._weighted, self._rest = scoring.derivatives(position, self._here)
        self._expected: Floats = pinvh(fisher)
        root = np.linalg.cholesky(self._expected)
        inverse, second = np.linalg.inv(root), second_differences(self._both_ways, root)
        self.bend = -inverse.T @ second[1:] @ inverse / 2
        ratios, axes = np.linalg.eigh(np.tensordot(slope, second[1:], 1) - second[0])
        turned = inverse.T @ axes
        self.information: Floats = turned * ratios.clip(*_LIKELY_RATIOS) @ turned.T
        self.covariance: Floats = pinvh(self.information)

    def straight(self, positions: Floats) -> Floats:
        """A row for each position."""
        return self._surveyed(positions - self._position)[:, 1:]

    def _surveyed(self, steps: Floats) -> Floats:
        """For each, the rise of the sketch's log posterior, and then its straight coordinates."""
        found = self._scoring.at_each(self._position + steps)
        pulls = np.reshape([self._weighted @ each.changes_from(self._here) for each in found], steps.shape)
        rises = [each.height - self._here.height for each in found]
        return np.column_stack([rises, (pulls + self._rest * steps) @ self._expected])

    def _both_ways(self, steps: Floats) -> Floats:
        """The second differences of what `_surveyed` gives, with a column for each step."""
        shares = np.array_split(steps, 1 + len(steps) // _STEPS_AT_ONCE)
        sums = np.vstack([self._surveyed(some) + self._surveyed(-some) for some in shares])
        return np.nan_to_num(sums.T, neginf=0.0)

    def follow(self, move: Floats) -> Floats:
        """The inverse of `straight`, as nearly as a few turns come."""
        position, best, least = self._position + move, self._position + move, math.inf
        for _ in range(_TURNS):
            miss = move - self.straight(position[None])[0]
            if not (size := float(miss @ self.information @ miss)) < least:
                break
            best, least, position = position, size, position + miss
        return best


def corrected(
    scoring: Scoring, density: Density, position: Floats, seconds: float
) -> Generator[None, None, tuple[Mode, Floats]]:
    """A dear density's mode and bend, by Newton's method along the ridge. Only the slope is its own.

    `seconds` is what the density takes. Where steps are cheap, they go on for a smaller gain.
    """
    is_threaded, a_step = seconds < DEAREST_THREADED, seconds * (len(position) + 2)
    steps = int(np.clip(SECONDS_CLIMBING / a_step, 2, 6)) if is_threaded else 1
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
        if promise < np.clip(_GAIN_A_SECOND * a_step, *_SETTLED):
            break
    return Mode(position, height, ridge.covariance), ridge.bend


def _damped(information: Floats, slope: Floats, longest: float) -> Floats:
    """Newton's step, held back in the loosest directions until no coordinate moves further than `longest`."""
    damping = 0.0
    while np.abs(move := np.linalg.solve(information + damping * np.eye(len(slope)), slope)).max() > longest:
        damping = max(2 * damping, 0.5)
    return move.astype(np.float64)
