"""The MAP estimate by Fisher scoring, with the damping of Levenberg and Marquardt: the one optimiser.

A step is (I + λ)⁻¹ g, for Fisher's information I and the gradient g. Both come from one batch of forward
differences (Guinness, 2021, does the same for Vecchia's likelihood), and ten steps usually suffice.
"""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from fifagp_explore._types import Floats
from fifagp_explore.sampling.joint.posterior import Innovations, Posterior

Density = Callable[[Floats], Floats]  # the log density at each row
_MOST_STEPS = 30
_MOST_REJECTIONS = 4  # of one step, each followed by five times the damping
_LONGEST_STEP = 1.2  # in prior sds; further, a variance is far from linear in its logarithm
_NEARLY_LINEAR = 0.7  # of the rise that the gradient alone predicts; a parabola's peak gives half
_LEAST_GAIN = 0.1  # in nats: within half an sd of the mode
_HOPE = 10.0  # no more than so many times the last step's gain is taken to remain
_NEAR = 100.0  # times the least gain
_SECANTS = 3  # older steps were taken where the curvature was another
_LEAST_CURVATURE = 0.2  # of Fisher's, along a step, for that step to be believed
_STIFFNESS = 1e12  # of a coordinate that is held
_DIFFERENCE = 1e-4  # in prior sds: well above the likelihood's rounding, and below any posterior sd


class Mode(NamedTuple):
    position: Floats
    log_density: float
    covariance: Floats

    @property
    def log_evidence(self) -> float:
        """By Laplace's method, for a density relative to the standard normal's peak."""
        return self.log_density + float(np.linalg.slogdet(self.covariance)[1]) / 2

    def distance(self, position: Floats) -> float:
        """In its own sds."""
        step = position - self.position
        return math.sqrt(max(float(step @ np.linalg.solve(self.covariance, step)), 0.0))


def maximise(
    posterior: Posterior,
    position: Floats,
    exact: Density | None = None,
    bar: float = -math.inf,
    held: int | None = None,
) -> Generator[tuple[Mode, Innovations], None, tuple[Mode, Innovations]]:
    """It yields after each step, so that a fit can be watched and paused.

    Args:
        exact: A density to maximise in place of the posterior, which then supplies only the information.
        bar: It gives up once it plainly will not rise so high.
        held: A coordinate that stays where it is.
    """

    def evaluate(positions: Floats) -> Innovations:
        found = posterior.innovations(positions)
        return found if exact is None else found._replace(log_density=exact(positions))

    here = evaluate(position[None])
    identity = covariance = np.eye(len(position))
    log_density = float(here.log_density[0])
    damping = 0.0
    stalls = 0
    before: tuple[Floats, Floats] | None = None
    secants: list[tuple[Floats, Floats]] = []
    # A weighted sample of terms is noisier than the whole, so finer gains would mean nothing.
    least_gain = _LEAST_GAIN * (posterior.sequential.weights.mean() if exact is None else 1.0)
    for count in range(_MOST_STEPS if len(position) and math.isfinite(log_density) else 0):
        moved = evaluate(position + _DIFFERENCE * identity)
        information = _information(posterior, position, posterior.fisher(here, moved, _DIFFERENCE), held)
        covariance = cho_solve(cho_factor(information), identity)
        rises = np.where(np.isfinite(moved.log_density), moved.log_density - log_density, 0.0)
        gradient = rises / _DIFFERENCE + information.diagonal() * _DIFFERENCE / 2
        if before is not None:
            secants = [*secants, (position - before[0], before[1] - gradient)][-_SECANTS:]
        before = position, gradient
        information = _corrected(information, secants)
        if held is not None:
            information[held, held] += _STIFFNESS
        for _ in range(_MOST_REJECTIONS):
            while (
                np.abs(step := np.linalg.solve(information + damping * identity, gradient)).max()
                > _LONGEST_STEP
            ):
                damping = max(2 * damping, 0.5)
            if (there := evaluate((position + step)[None])).log_density[0] > log_density:
                break
            damping = max(5 * damping, float(step @ information @ step / (step @ step + 1e-300)))
        else:
            break
        # Far above its mode a log sd has a gradient that does not grow, so Newton's step falls short.
        while (
            there.log_density[0] - log_density > _NEARLY_LINEAR * gradient @ step
            and np.abs(step).max() < _LONGEST_STEP
        ):
            if (further := evaluate((position + 2 * step)[None])).log_density[0] <= there.log_density[0]:
                break
            step = 2 * step
            there = further
        gain = there.log_density[0] - log_density
        if gain > _NEAR * least_gain:  # far from the mode the curvature changes from step to step
            before = None
            secants = []
        stalls = stalls + 1 if gain < least_gain else 0
        is_done = stalls > 1 or (
            stalls and gradient @ np.linalg.solve(information, gradient) < _HOPE * least_gain
        )
        position = position + step
        here = there
        log_density = float(there.log_density[0])
        damping /= 10
        yield Mode(position, log_density, covariance), here
        if is_done or (count > 1 and log_density + _HOPE * gain < bar):
            break
    return Mode(position, log_density, covariance), here


def _corrected(information: Floats, secants: list[tuple[Floats, Floats]]) -> Floats:
    """By the BFGS update, for each recent step and the fall of the gradient over it.

    Fisher's information is the curvature only if the model is right, and otherwise the steps zigzag.
    """
    for step, fall in secants:
        expected = information @ step
        if step @ fall > _LEAST_CURVATURE * step @ expected > 0:
            information = information - np.outer(expected, expected) / (step @ expected)
            information = information + np.outer(fall, fall) / (step @ fall)
    return information


def _information(posterior: Posterior, position: Floats, fisher: Floats, held: int | None) -> Floats:
    """Of the posterior: no less than the prior's in any direction."""
    space = posterior.space
    identity = np.eye(len(position))
    fisher = fisher + posterior.share * posterior.rows.information(space)
    values, vectors = np.linalg.eigh(fisher)
    values = np.clip(values, 0.0, 1e12)
    # Where the data push a variance towards zero, the log-likelihood falls exponentially on the way back, and
    # Fisher's information misses that wall. Its gradient balances the prior's, which gives its curvature.
    known = 1 / np.sum(vectors**2 / (1 + values), axis=1) - 1
    walls = np.maximum(2 * space.rates(position) * np.abs(position) - known, 0.0)
    if held is not None:
        walls[held] = 0.0
    return vectors * values @ vectors.T + identity + np.diag(walls)
