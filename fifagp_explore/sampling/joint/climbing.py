"""Find a mode and its curvature from values alone, a step at a time, so that a fit can be watched and paused.

Differences are taken along the axes of the running estimate of the posterior's shape, since its ridges are
narrow and its widths differ a thousandfold.
"""

import math
import time
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeVar

import numpy as np

from fifagp_explore._cores import on_threads
from fifagp_explore._types import Floats

Density = Callable[[Floats], float]
Result = TypeVar("Result")
Step = TypeVar("Step")
Shown = TypeVar("Shown")
_MOST_STEPS, _LONGEST_STEP, _LEAST_GAIN = 60, 1.5, 0.02
_SECONDS_FOR_THREADS = 5e-4
_SLOPE_STEP, _CURVATURE_STEP, _LEAST_PRECISION = 0.02, 0.5, 0.5


class Mode(NamedTuple):
    position: Floats
    log_density: float
    covariance: Floats

    @property
    def log_mass(self) -> float:
        """Laplace's estimate, for a density relative to the standard normal's peak."""
        return self.log_density + float(np.linalg.slogdet(self.covariance)[1]) / 2


def relayed(
    steps: Generator[Step, None, Result], show: Callable[[Step], Shown]
) -> Generator[Shown, None, Result]:
    """The same steps and the same result, with each step shown another way."""
    try:
        while True:
            yield show(next(steps))
    except StopIteration as end:
        return end.value


def climb(density: Density, start: Floats, covariance: Floats | None = None) -> Generator[Mode, None, Mode]:
    """BFGS. `covariance` is a first guess of the shape; that of each result is rough."""
    position, height = start, density(start)
    if not math.isfinite(height) or not len(start):
        return Mode(start, height, np.eye(len(start)))
    shape = np.diag(_widths(density, start, height)) if covariance is None else covariance
    slope, stalls = _slope(density, position, height, shape), 0
    for _ in range(_MOST_STEPS):
        step = shape @ slope
        step *= min(1.0, _LONGEST_STEP / max(np.abs(step).max(), 1e-300))
        step, higher = _along(density, position, height, step, float(step @ slope))
        stalls = stalls + 1 if higher - height < _LEAST_GAIN else 0
        if higher <= height or stalls == 2:
            return Mode(position + step, higher, shape)
        position, height = position + step, higher
        yield Mode(position, height, shape)
        change = slope - (slope := _slope(density, position, height, shape))
        if (bend := float(step @ change)) > 1e-8:
            turn = np.eye(len(step)) - np.outer(step, change) / bend
            shape = _bounded(turn @ shape @ turn.T + np.outer(step, step) / bend)
    return Mode(position, height, shape)


def measured(density: Density, mode: Mode) -> Mode:
    """With its covariance from second differences."""
    axes = _CURVATURE_STEP * np.linalg.cholesky(mode.covariance).astype(np.float64)

    if not len(axes) or not math.isfinite(mode.log_density):
        return mode
    bends = second_differences(
        lambda steps: np.minimum(_drops(density, mode.position, mode.log_density, steps), 50.0), axes
    )
    values, vectors = np.linalg.eigh(bends)
    # A bend that is lost in the differences' error leaves the climb's own estimate, made a little wider.
    values = np.where(values > 0.02 * _CURVATURE_STEP**2, values, _CURVATURE_STEP**2 / 4)
    return mode._replace(covariance=_bounded((turned := axes @ vectors) / values @ turned.T))


def second_differences(along: Callable[[Floats], Floats], axes: Floats) -> Floats:
    """Their matrix over the columns of `axes`. `along` gives one for each row of steps, on its last axis."""
    size, (ones, others) = len(axes), np.triu_indices(len(axes), 1)
    found = along(np.vstack([axes.T, (axes.T[ones] + axes.T[others]) / math.sqrt(2)]))
    second, own = np.zeros((*found.shape[:-1], size, size)), found[..., :size]
    second[..., range(size), range(size)] = own
    mixed = found[..., size:] - (own[..., ones] + own[..., others]) / 2
    second[..., ones, others] = second[..., others, ones] = mixed
    return second


def heights(density: Density, positions: Floats) -> Floats:
    """On several threads, if the first shows that most of the work is outside the GIL."""
    started = time.thread_time()
    first = density(positions[0])
    is_dear = time.thread_time() - started > _SECONDS_FOR_THREADS
    return np.array([first, *on_threads(density, positions[1:], is_dear)])


def _drops(density: Density, position: Floats, height: float, steps: Floats) -> Floats:
    """Second differences, negated."""
    return 2 * height - heights(density, np.vstack([position + steps, position - steps])).reshape(2, -1).sum(
        axis=0
    )


def _bounded(covariance: Floats) -> Floats:
    """Positive definite, and little wider than the prior."""
    values, vectors = np.linalg.eigh((covariance + covariance.T) / 2)
    return vectors * np.clip(values, 1e-12, 1 / _LEAST_PRECISION) @ vectors.T


def _widths(density: Density, position: Floats, height: float) -> Floats:
    step = 0.05
    bends = _drops(density, position, height, step * np.eye(len(position)))
    return 1 / np.clip(np.abs(bends) / step**2, 1.0, 1e10)


def _slope(density: Density, position: Floats, height: float, shape: Floats) -> Floats:
    axes = np.linalg.cholesky(shape)
    rises = heights(density, position + _SLOPE_STEP * axes.T) - height
    # Along these axes the curvature is about 1, so its part in a one-sided difference is known.
    return np.linalg.solve(axes.T, np.where(np.isfinite(rises), rises / _SLOPE_STEP + _SLOPE_STEP / 2, 0.0))


def _along(
    density: Density, position: Floats, height: float, step: Floats, promise: float
) -> tuple[Floats, float]:
    """A multiple of the step that rises, and the height there; or no step."""
    for _ in range(7):
        if (higher := density(position + step)) > height:
            break
        step, promise = step / 4, promise / 4
    else:
        return 0 * step, height
    while higher - height > 0.75 * promise and 2 * np.abs(step).max() <= _LONGEST_STEP:
        if (further := density(position + 2 * step)) <= higher:
            break
        step, promise, higher = 2 * step, 2 * promise, further
    return step, higher
