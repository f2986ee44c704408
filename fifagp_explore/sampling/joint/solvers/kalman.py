"""A joint GP on a line as a state-space model, whose likelihoods the Kalman filter gives in linear time.

Matérn kernels and their products with harmonics have exact state-space forms (Hartikainen and Särkkä, 2010;
Solin and Särkkä, 2014). The system's arrays are made straight from many vectors of hyperparameters at once,
since on a short series building a kernel for each would cost several times its filter.
"""

import math

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.hodlr.generators import Generators
from fifagp_explore.hodlr.kalman import forward_each, no_trail
from fifagp_explore.hodlr.state_space import StateSpace
from fifagp_explore.kernels.stationary import KERNELS, Cycle
from fifagp_explore.model.joint.amplitudes import amplitude
from fifagp_explore.model.joint.model import JointFactor, JointModel
from fifagp_explore.sampling.joint.observed import EVERY
from fifagp_explore.sampling.joint.solvers.interface import Normals, Products, Whitened

MOST_STATES = 400  # past this the compressed matrix is as quick


def _split(model: JointModel, term: int) -> tuple[list[JointFactor], list[JointFactor]]:
    """A term's cycles, and its other factors."""
    factors = [model.factors[each] for each in model.terms[term]]
    cycles = [factor for factor in factors if factor.kernel_name == Cycle.name]
    return cycles, [factor for factor in factors if factor not in cycles]


def count_states(model: JointModel) -> float:
    """Infinite unless every term is a Matérn kernel, a cycle, or one times the other."""
    total = 0.0 if model.is_on_a_line else math.inf
    for term in range(len(model.terms)):
        cycles, others = _split(model, term)
        orders = [KERNELS[factor.kernel_name].order or math.inf for factor in others]
        if len(cycles) > 1 or len(others) > 1:
            return math.inf
        total += math.prod([*orders, *(2 * (factor.call.harmonics or Cycle.harmonics) for factor in cycles)])
    return total


class KalmanFilter:
    """For a model with at most `MOST_STATES`. `nugget` is a share of the components' total variance."""

    used = EVERY

    def __init__(self, model: JointModel, nugget: float) -> None:
        self._times = np.ascontiguousarray(model.frame.sites[:, 0])
        self._nugget = nugget
        self.weights = np.ones(len(self._times))
        self._profiles = [
            (term, profile(model.frame.sites), at) for term, (profile, at) in model.amplitudes.items()
        ]
        # For each term: its Matérn's rate, its frequency, and how fast its harmonics fade. Each of them is a
        # constant times exp(sign × a hyperparameter).
        count = len(model.terms)
        self._constants = np.zeros((3, count))
        self._places = np.zeros((3, count), np.int64)
        self._signs = np.zeros((3, count))
        layout = []
        fading = []
        copies: list[int] = []
        for term in range(count):
            cycles, others = _split(model, term)
            order = (others and KERNELS[others[0].kernel_name].order) or 1
            if others:
                self._set(0, term, math.sqrt(2 * order - 1), others[0].length_at, -1)
            own = np.zeros(1)
            for cycle in cycles:
                assert cycle.period is not None
                is_learned = cycle.period_at is not None
                self._set(1, term, 1.0 if is_learned else 1 / cycle.period, cycle.period_at or 0, -is_learned)
                self._set(2, term, math.tau, cycle.length_at, 1)
                own = Cycle(1.0, 1.0, cycle.call.harmonics or Cycle.harmonics, cycle.is_power_law).fading()
            start = sum(copies)
            copies += [order * (1 + len(cycles))] * len(own)
            layout.append((order, start, sum(copies), not cycles))
            fading.append(own)
        self._layout = np.array(layout, np.int64)
        self._fading = np.concatenate(fading)
        self._term_of_wave = np.repeat(np.arange(count), [len(each) for each in fading])
        self._first_waves = self._term_of_wave.searchsorted(np.arange(count))
        self._wave_of_state = np.repeat(np.arange(len(copies)), copies)

    def whiten(self, thetas: Floats, noise: Floats, rows: Floats) -> Whitened:
        variances = np.empty((len(thetas), 1, len(self._times)))
        whitened = self._filter(thetas, noise, rows, variances)[1]
        return Whitened(whitened, np.log(variances[:, 0]) / 2)

    def products(self, thetas: Floats, noise: Floats, rows: Floats) -> Products:
        logdets, whitened = self._filter(thetas, noise, rows, np.empty((len(thetas), 0, 0)))
        return Products(logdets, whitened @ whitened.mT)

    def draw(self, theta: Floats, noise: Floats, values: Floats, random: Normals) -> Floats:
        """A draw from the prior, corrected by the smoother (Durbin and Koopman, 2002)."""
        nuggets, rates, roots, amplitudes = self._system(theta[None])
        states = StateSpace(Generators(self._times, self._layout, rates[0], roots[0], amplitudes[0]))
        normals = random.standard_normal((2, len(noise)))
        prior = states.colour(np.full(len(noise), nuggets[0, 0]), normals[:1])
        return (prior + states.smooth(noise + nuggets[0], values + np.sqrt(noise) * normals[1] - prior))[0]

    def suits(self, theta: Floats) -> bool:
        return True

    def _set(self, row: int, term: int, constant: float, at: int, sign: int) -> None:
        self._constants[row, term] = constant
        self._places[row, term] = at
        self._signs[row, term] = sign

    def _system(self, thetas: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The nugget, and the last three fields of `Generators`, for each row of `thetas`."""
        count = len(thetas)
        terms = len(self._layout)
        values = self._constants * np.exp(self._signs * thetas[:, self._places])
        variances = np.exp(2 * thetas[:, :terms])
        waves = np.exp(np.maximum(-(values[:, 1] * values[:, 2])[:, self._term_of_wave] * self._fading, -200))
        waves *= (variances / np.add.reduceat(waves, self._first_waves, axis=1))[:, self._term_of_wave]
        amplitudes = np.ones((count, terms, len(self._times) if self._profiles else 0))
        for term, profile, at in self._profiles:
            amplitudes[:, term] = amplitude(profile, thetas[:, at, None])
        return (
            self._nugget * np.add.accumulate(variances, axis=1)[:, -1:],
            np.ascontiguousarray(values[:, :2].mT),
            np.sqrt(waves).take(self._wave_of_state, axis=1),
            amplitudes,
        )

    def _filter(
        self, thetas: Floats, noise: Floats, rows: Floats, variances: Floats
    ) -> tuple[Floats, Floats]:
        nuggets, *system = self._system(thetas)
        whitened = np.empty((len(thetas), *rows.shape[1:]))
        whitened[:] = rows
        batch = (self._times, self._layout, *map(np.ascontiguousarray, system))
        noise = np.ascontiguousarray(noise + nuggets)
        return forward_each(batch, noise, whitened, no_trail(), variances), whitened  # type: ignore[arg-type]
