"""The auxiliary variables that make a joint GP's chain exact when its rows are not normal.

For Student-t noise they are the rows' weights: data augmentation. For a latent response they are the standard
normals behind one draw of f, whose importance weight corrects expectation propagation: the correlated
pseudo-marginal method (Deligiannidis, Doucet and Pitt, 2018).
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import digamma, gammaln, zeta

from fifagp_explore._types import Floats
from fifagp_explore.model.joint.model import degrees_of_freedom
from fifagp_explore.sampling.joint.marginal import JointMarginal
from fifagp_explore.sampling.joint.observed import Observed
from fifagp_explore.sampling.joint.pilot import Pilot
from fifagp_explore.sampling.joint.propagation import Cavities, hides_rows, rows_of
from fifagp_explore.sampling.joint.space import Space

Values = tuple[Floats, ...]
_WINDOW = 8  # points on a line, among which the noise's scale and ν are drawn
_STRIDES = (0.9, 3.5)  # between those, over √n: about a conditional sd of each, in prior sds
_TRIAL_DRAWS = 20  # to tell the variance of a log importance weight, to a third
_JITTER = 0.4  # that variance times the square of the normals' step, at which over half are accepted


class Auxiliary:
    """None, for normal rows.

    A chain's state has the `values`. While the hyperparameters move, it keeps what is `held` of them fixed.

    Attributes:
        is_redrawn: Whether each iteration starts with a Gibbs step, and then has another target.
        has_weight: Whether `log_weight` is part of the target.
    """

    is_redrawn = False
    has_weight = False

    def __init__(self, marginal: JointMarginal, space: Space, pilot: Pilot) -> None:
        self.marginal = marginal
        self.model = marginal.model
        self.space = space
        self.pilot = pilot
        self._observed = pilot.observed(marginal.design)

    def first_values(self, random: np.random.Generator) -> Values:
        return ()

    def redrawn(self, theta: Floats, values: Values, random: np.random.Generator) -> tuple[Floats, Values]:
        """A step to add to the position, which moves no length-scale, and the new values."""
        raise NotImplementedError

    def held(self, theta: Floats, values: Values) -> Values:
        return values

    def released(self, theta: Floats, held: Values) -> Values:
        return held

    def observed(self, thetas: Floats, held: Values) -> tuple[Observed, Any]:
        """For each row of `thetas`, and the log density of what is held."""
        return self._observed, 0.0

    def jittered(self, held: Values, random: np.random.Generator) -> Values:
        """A proposal that is reversible under the values' own prior."""
        return held

    def log_weight(self, theta: Floats, held: Values) -> float:
        return 0.0


class RowWeights(Auxiliary):
    """The values are the rows' λ.

    What is held is each standardised log λ, since the λ would all but fix ν.
    """

    is_redrawn = True

    def first_values(self, random: np.random.Generator) -> Values:
        return (self.pilot.mean_weights,)

    def redrawn(self, theta: Floats, values: Values, random: np.random.Generator) -> tuple[Floats, Values]:
        """f by Algorithm 1; the scale and ν given f, with the λ integrated out; and then the λ."""
        model = self.model
        space = self.space
        observed = Observed(self.marginal.design, model.response, model.weights * values[0][None])
        squares = model.weights * (model.response - self.marginal.draw_at_rows(theta, observed, random)) ** 2
        places = np.array([model.noise_at, model.freedom_at])
        is_free = np.isin(places, space.free, assume_unique=True) if model.noise.fixed else slice(None)
        coordinates = space.coordinates(*places.tolist())
        # Evenly spaced points on a random line, with the present one at a random place among them.
        stride = np.minimum(np.divide(_STRIDES, math.sqrt(len(squares))), 1.0) * random.standard_normal(2)
        offsets = np.arange(_WINDOW) - random.integers(_WINDOW)
        steps = np.zeros((_WINDOW, space.size))
        tried = np.tile(theta[places], (_WINDOW, 1))
        steps[:, coordinates] = offsets[:, None] * stride[is_free]
        tried[:, is_free] += steps[:, coordinates] * space.spreads[coordinates]
        positions = steps.copy()
        positions[:, coordinates] += (theta - space.centres)[places[is_free]] / space.spreads[coordinates]
        freedoms = degrees_of_freedom(tried[:, 1])
        precisions = np.exp(-2 * tried[:, 0])
        each = gammaln((freedoms + 1) / 2) - gammaln(freedoms / 2) - np.log(freedoms) / 2 - tried[:, 0]
        tails = np.log1p(np.outer(precisions / freedoms, squares)).sum(axis=1)
        log_densities = space.log_prior(positions) + len(squares) * each - (freedoms + 1) / 2 * tails
        chosen = np.argmax(log_densities + random.gumbel(size=_WINDOW))
        gammas = random.standard_gamma((freedoms[chosen] + 1) / 2, len(squares))
        return steps[chosen], (2 * gammas / (freedoms[chosen] + squares * precisions[chosen]),)

    def held(self, theta: Floats, values: Values) -> Values:
        _, mean, sd = self._moments(theta)
        return ((np.log(values[0]) - mean) / sd,)

    def released(self, theta: Floats, held: Values) -> Values:
        _, mean, sd = self._moments(theta)
        return (np.exp(np.clip(mean + sd * held[0], -200, 200)),)

    def observed(self, thetas: Floats, held: Values) -> tuple[Observed, Floats]:
        half, mean, sd = self._moments(thetas)
        logs = np.clip(mean[:, None] + sd[:, None] * held[0], -200, 200)
        weights = np.exp(logs)
        each = half * np.log(half) - gammaln(half) + np.log(sd)
        observed = Observed(self.marginal.design, self.model.response, self.model.weights * weights)
        return observed, logs.shape[1] * each + half * np.sum(logs - weights, axis=1)

    def _moments(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """ν/2, and the mean and sd of log λ."""
        half = degrees_of_freedom(theta[..., self.model.freedom_at]) / 2
        return half, digamma(half) - np.log(half), np.sqrt(zeta(2, half))


class _HeldNormals:
    """Gives out an array's numbers in turn, as a random generator would its own."""

    def __init__(self, normals: Floats) -> None:
        self._left = normals

    def standard_normal(self, size: tuple[int, ...]) -> Floats:
        count = math.prod(size)
        given = self._left[:count]
        self._left = self._left[count:]
        return given.reshape(size)


class DrawNormals(Auxiliary):
    """The values are the normals from which f is drawn, given the pseudo-observations."""

    has_weight = True

    def __init__(self, marginal: JointMarginal, space: Space, pilot: Pilot) -> None:
        super().__init__(marginal, space, pilot)
        self._rows = rows_of(self.model)
        self._given = marginal.design.as_given()
        self._at_mode = space.theta(pilot.modes[0].position)

    def first_values(self, random: np.random.Generator) -> Values:
        design = self.marginal.design
        return (random.standard_normal(len(design.rows) + 2 * len(design.counts)),)

    def jittered(self, held: Values, random: np.random.Generator) -> Values:
        """A Crank-Nicolson step."""
        return (math.sqrt(1 - self._step**2) * held[0] + self._step * random.standard_normal(len(held[0])),)

    def observed(self, thetas: Floats, held: Values) -> tuple[Observed, Any]:
        """Signs say nothing of the scale, so under the probit the pseudo-observations follow that of z."""
        usual = self._observed
        if self.model.likelihood.noise_sd is None or usual.floor is None:
            return usual, 0.0
        squares = self._cavity_variance(thetas) / self._cavity_variance(self._at_mode)
        response = np.sqrt(squares)[..., None] * usual.response
        observed = Observed(usual.design, response, usual.weights, squares[..., None] * usual.floor)
        return observed, len(usual.response) / 2 * np.log(squares)

    def log_weight(self, theta: Floats, held: Values) -> float:
        """The true likelihood of that f, over the pseudo-observations'."""
        observed, of_scale = self.observed(theta, held)
        f = self.marginal.draw_at_rows(theta, observed, _HeldNormals(held[0]))
        variances = observed.variances(theta)
        pseudo = np.log(variances) + (observed.response - f) ** 2 / variances
        return float(
            np.sum(self._rows.log_probability(f, self._given.variances(theta)) + pseudo / 2) - of_scale
        )

    def _cavity_variance(self, thetas: Floats) -> Floats:
        """Of z, roughly."""
        return 1 + np.sum(self._unexplained * np.exp(2 * thetas[..., : len(self.model.terms)]), axis=-1)

    @cached_property
    def _unexplained(self) -> Floats:
        """The share of each component's variance that is left in a cavity."""
        theta = self._at_mode
        terms = len(self.model.terms)
        thetas = theta + np.log(2) / 2 * np.eye(terms + 1, len(theta), -1)
        here, *doubled = (
            Cavities.of(self.marginal, each, self._observed).variances.mean() for each in thetas
        )
        return np.clip((doubled - here) / np.exp(2 * theta[:terms]), 0, 1)

    @cached_property
    def _step(self) -> float:
        random = np.random.default_rng(0)
        weights = [self.log_weight(self._at_mode, self.first_values(random)) for _ in range(_TRIAL_DRAWS)]
        return math.sqrt(_JITTER / max(float(np.var(weights, ddof=1)), _JITTER))


def auxiliary_for(marginal: JointMarginal, space: Space, pilot: Pilot) -> Auxiliary:
    if hides_rows(marginal.model):
        return DrawNormals(marginal, space, pilot)
    return (Auxiliary if marginal.model.freedom_at is None else RowWeights)(marginal, space, pilot)
