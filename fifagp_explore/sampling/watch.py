"""The live summary of f at fixed points: a few dozen states stand for the run, however long it is."""

import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.model import Model
from fifagp_explore.model.coordinates import distinct
from fifagp_explore.sampling.family import Engine, Family
from fifagp_explore.sampling.state import Purpose, State, generator

NORMAL_95 = 1.959964
_LEAST_POINTS = 600
_POINTS_A_LENGTH_SCALE = 12
_MOST_POINTS = 50_000
_ANCHORS = 600


class Estimate(NamedTuple):
    """In the data's units.

    `lower` and `upper` bound a 95% band. The last three describe the latent normal.
    """

    mean: Floats
    sd: Floats
    lower: Floats
    upper: Floats
    latent_mean: Floats
    latent_sd: Floats
    noise_sd: Any  # a number, or one for each point


class Curve(NamedTuple):
    """f in the data's units, at enough points to draw it.

    It summarises warm-up until that ends, and the draws from then on. `draws` are recent ones.
    """

    x: Floats
    mean: Floats
    sd: Floats
    lower: Floats
    upper: Floats
    draws: tuple[Floats, ...]


class Watch:
    """Remembers each state's part, so that a new frame costs only its new states."""

    def __init__(self, engine: Engine, points: Floats, seed: int) -> None:
        self.engine = engine
        self.points = points
        self._seed = seed
        self._at = engine.at(points, _ANCHORS)
        self._lock = threading.Lock()
        self._moments: dict[tuple[int, int], tuple[Floats, Floats]] = {}
        self._draws: dict[tuple[int, int], Floats] = {}

    def knows(self, state: State) -> bool:
        """Whether it was part of the last estimate, and so would cost nothing."""
        return state[:2] in self._moments

    def estimate(self, states: Sequence[State]) -> Estimate:
        """It averages conditional moments, not draws, so that even the first band is smooth."""
        with self._lock:
            known = {state[:2]: self._moments[state[:2]] for state in states if state[:2] in self._moments}
            if new := [state for state in states if state[:2] not in known]:
                means, variances = self._at.moments(new)
                known |= {
                    state[:2]: (means[:, column].copy(), variances[:, column].copy())
                    for column, state in enumerate(new)
                }
            self._moments = known
        model = self.engine.family.model
        parts = [known[state[:2]] for state in states]
        mean = np.mean([own for own, _ in parts], axis=0)
        variance = sum((own - mean) ** 2 + spread for own, spread in parts) / np.float64(len(parts))
        noise_sd = self.engine.family.noise_sd(states, self.points)
        return as_estimate(
            model, model.centre + model.scale * mean, model.scale * np.sqrt(variance), noise_sd
        )

    def draws(self, states: Sequence[State]) -> tuple[Floats, ...]:
        with self._lock:
            self._draws = {
                state[:2]: self._draws[state[:2]] if state[:2] in self._draws else self.several(state, 1)[0]
                for state in states
            }
            return tuple(self._draws.values())

    def several(self, state: State, count: int) -> list[Floats]:
        """Draws at one state's hyperparameters, which share the cost of its matrix."""
        states = [state] * count
        drawn = self._at.draw(states, generator(self._seed, Purpose.DISPLAY, *state[:2]))
        return list(on_response_scale(self.engine.family.model, drawn, states))


def on_response_scale(model: Model, drawn: Floats, states: Sequence[State]) -> Floats:
    """Rows of f on the sampler's scale, which are overwritten, to the response's mean."""
    drawn *= model.scale
    drawn += model.centre
    if model.latent is not None:
        for row, state in zip(drawn, states, strict=True):
            row[:] = model.latent.expected(row, model.scale * np.sqrt([state.noise_variance]))
    return drawn


def as_estimate(model: Model, mean: Floats, sd: Floats, noise_sd: Any) -> Estimate:
    """From the latent normal."""
    lower = mean - NORMAL_95 * sd
    upper = mean + NORMAL_95 * sd
    if model.latent is None:
        return Estimate(mean, sd, lower, upper, mean, sd, noise_sd)
    steps, weights = np.polynomial.hermite_e.hermegauss(7)
    noise = np.array([noise_sd])
    values = model.latent.expected(mean + np.outer(steps, sd), noise)
    average = np.average(values, axis=0, weights=weights)
    spread = np.sqrt(np.average((values - average) ** 2, axis=0, weights=weights))
    ends = (model.latent.expected(end, noise) for end in (lower, upper))
    return Estimate(average, spread, next(ends), next(ends), mean, sd, noise_sd)


def points_along(family: Family) -> Floats:
    """For a curve: its inputs, thinned to what its length-scales need, and more wherever they are sparse."""
    model = family.model
    shortest = min(float(grid[0]) for grid in family.grids)
    x = model.data.x
    factor = model.factors[0]
    low = float(x.min())
    high = float(x.max())
    count = _MOST_POINTS
    if all(each.is_analytic for each in model.factors):
        count = int(
            np.clip(_POINTS_A_LENGTH_SCALE * (high - low) / shortest, 2 * _LEAST_POINTS, _MOST_POINTS)
        )
    if len(factor.sites) <= max(count, 3000) or len(x) <= 4 * count:
        values = distinct(x)[0][:, 0]
        values = (
            values
            if len(values) <= max(count, 3000)
            else np.append(values[: -1 : len(values) // count], high)
        )
    else:
        values = np.unique(
            np.append(x[np.random.default_rng(0).integers(len(x), size=count), 0], [low, high])
        )
    widest = (high - low) / max(_LEAST_POINTS, min(count // 2, len(values) // 2))
    fillers = [
        np.linspace(values[gap], values[gap + 1], int((values[gap + 1] - values[gap]) / widest) + 2)[1:-1]
        for gap in np.flatnonzero(np.diff(values) > widest)
    ]
    return np.sort(np.concatenate([values, *fillers]))[:, None]
