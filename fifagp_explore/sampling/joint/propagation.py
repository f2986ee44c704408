"""Expectation propagation (Minka, 2001): normal pseudo-observations in place of rows that are not normal.

A row's cavity is f there given all the other rows. Its pseudo-observation is chosen so that the cavity times
it has the mean and variance of the cavity times the true likelihood. All are updated in parallel, with
damping. The pseudo-observations' marginal likelihood, times a correction for each row, approximates the true
one.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.model.joint.model import JointModel, degrees_of_freedom
from fifagp_explore.model.outliers import outlier_weights
from fifagp_explore.model.rows import RowLikelihood, Tilted
from fifagp_explore.sampling.joint.marginal import JointMarginal
from fifagp_explore.sampling.joint.observed import DesignMatrix, Observed
from fifagp_explore.sampling.joint.space import Space
from fifagp_explore.sampling.joint.student import StudentRows

_KEPT = 0.25  # of each old pseudo-observation: undamped, neighbours overcorrect each other
_LEAST_PRECISION = 1e-6  # of the cavity's: a row that says less keeps a finite pseudo-observation
_LEAST_REST = 1e-6  # of 1 less a row's leverage, which rounding can take below zero
_DIFFERENCE = 0.02  # in a logarithm
_TRUSTED = np.array([0.5, 1.5])  # moves of the log scale and of log(ν - 2)
_DISTRUST = 0.02  # in nats a row, at such a move: about the third-order term that is left out


class Cavities(NamedTuple):
    """f at each row, given all the other rows."""

    means: Floats
    variances: Floats

    @classmethod
    def of(cls, marginal: JointMarginal, theta: Floats, observed: Observed) -> "Cavities":
        means, variances = marginal.at_rows(theta, observed)
        nugget = marginal.solver.nugget() * np.exp(2 * theta[: len(marginal.model.terms)]).sum()
        rest = np.clip(1 - variances / (observed.variances(theta) + nugget), _LEAST_REST, 1.0)
        return cls(observed.response - (observed.response - means) / rest, variances / rest)

    def log_densities(self, theta: Floats, observed: Observed) -> Floats:
        """Of each observation, without the factor of 2π."""
        total = self.variances + observed.variances(theta)
        return -(np.log(total) + (observed.response - self.means) ** 2 / total) / 2


class Approximated:
    """Rows that are normal already. Call it with rows of hyperparameters, for the log of the correction."""

    is_exact = True

    def __init__(self, observed: Observed) -> None:
        self.observed = observed
        self.model = observed.design.model

    def __call__(self, thetas: Floats) -> Floats:
        return np.zeros(len(thetas))

    def information(self, space: Space) -> Floats | float:
        """Minus the Hessian of that."""
        return 0.0

    def propagated(self, marginal: JointMarginal, theta: Floats, is_last: bool = True) -> "Approximated":
        """After one more sweep. Only the last of several needs its correction."""
        return self

    def for_design(self, design: DesignMatrix) -> "Approximated":
        """For another model of the same rows and the same kind of noise."""
        return Approximated(design.as_given())

    def _moved(self, design: DesignMatrix) -> Observed:
        return Observed(design, self.observed.response, self.observed.weights, self.observed.floor)

    def _matched(self, theta: Floats, cavities: Cavities, tilted: Tilted) -> tuple[Floats, Floats]:
        """The new pseudo-observations' values and variances."""
        total = 1 / np.maximum(tilted.precision, _LEAST_PRECISION / (cavities.variances + 1))
        new = (1 - _KEPT) / np.maximum(total - cavities.variances, 1e-12 * total)
        old = _KEPT / self.observed.variances(theta)
        values = new * (cavities.means + tilted.slope * total) + old * self.observed.response
        return values / (new + old), 1 / (new + old)


class LatentRows(Approximated):
    """The pseudo-observations are of z = f + noise, so the correction does not depend on the noise."""

    is_exact = False

    def __init__(self, observed: Observed, correction: float = 0.0) -> None:
        super().__init__(observed)
        self._correction = correction

    @classmethod
    def first(cls, design: DesignMatrix) -> "LatentRows":
        """As if each row's cavity were broad, and centred on a rough value of its own."""
        model = design.model
        tilted = rows_of(model).tilted(model.response, np.ones(len(model.response)))
        total = 1 / np.maximum(tilted.precision, _LEAST_PRECISION)
        values = model.response + tilted.slope * total
        return cls(Observed(design, values, model.weights, np.maximum(total - 1, 0.0)))

    def __call__(self, thetas: Floats) -> Floats:
        return np.full(len(thetas), self._correction)

    def propagated(self, marginal: JointMarginal, theta: Floats, is_last: bool = True) -> "LatentRows":
        design = self.observed.design
        cavities = Cavities.of(marginal, theta, self.observed)
        noise = design.as_given().variances(theta)
        tilted = rows_of(self.model).tilted(cavities.means, cavities.variances + noise)
        values, variances = self._matched(theta, cavities, tilted)
        observed = Observed(design, values, self.model.weights, np.maximum(variances - noise, 0.0))
        return LatentRows(
            observed, float(np.sum(tilted.log_probability - cavities.log_densities(theta, observed)))
        )

    def for_design(self, design: DesignMatrix) -> "LatentRows":
        return LatentRows(self._moved(design), self._correction)


class Expansion(NamedTuple):
    """A function of the noise's log scale and log(ν - 2), to second order about `origin`."""

    origin: Floats
    value: float
    gradient: Floats
    hessian: Floats

    @classmethod
    def of(cls, function: Callable[[Floats], float], origin: Floats) -> "Expansion":
        steps = _DIFFERENCE * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1], [1, 1]])
        values = np.array([function(origin + step) for step in steps])
        middle = values[0]
        up = values[1:3]
        down = values[3:5]
        mixed = values[5] - up.sum() + middle
        hessian = np.diag(up + down - 2 * middle) + mixed * (1 - np.eye(2))
        return cls(origin, float(middle), (up - down) / (2 * _DIFFERENCE), hessian / _DIFFERENCE**2)


class HeavyTails(Approximated):
    """Student-t noise. The correction, at the last cavities, says how the scale and ν should move."""

    is_exact = False

    def __init__(
        self, observed: Observed, correction: Expansion | None = None, mean_weights: Floats | None = None
    ) -> None:
        super().__init__(observed)
        self._correction = correction
        self.mean_weights = mean_weights
        self._places = np.array([self.model.noise_at, self.model.freedom_at])

    @classmethod
    def first(cls, design: DesignMatrix) -> "HeavyTails":
        """From the neighbours alone, since the normal model's best mode follows the outliers."""
        model = design.model
        weights = outlier_weights(model.frame.sites[design.site_of_row], model.response, model.weights)
        return cls(Observed(design, model.response, model.weights * weights))

    def __call__(self, thetas: Floats) -> Floats:
        if self._correction is None:
            return np.zeros(len(thetas))
        origin, value, gradient, hessian = self._correction
        steps = thetas[:, self._places] - origin
        # The cavities hold only near where they were made, so a quartic keeps each round's move small.
        far = _DISTRUST * len(self.model.response) * np.sum((steps / _TRUSTED) ** 4, axis=1)
        return value + steps @ gradient + np.sum(steps @ hessian * steps, axis=1) / 2 - far

    def information(self, space: Space) -> Floats | float:
        if self._correction is None:
            return 0.0
        slopes = np.equal.outer(self._places, space.free) * space.spreads
        return -slopes.T @ self._correction.hessian @ slopes

    def propagated(self, marginal: JointMarginal, theta: Floats, is_last: bool = True) -> "HeavyTails":
        model = self.model

        def student(noise: Floats) -> StudentRows:
            scales = math.exp(2 * noise[0]) / model.weights
            return StudentRows(model.response, scales, float(degrees_of_freedom(noise[1])))

        cavities = Cavities.of(marginal, theta, self.observed)
        tilted, mean_weights = student(theta[self._places]).tilted(*cavities)
        values, variances = self._matched(theta, cavities, tilted)
        # What an outlier has beyond the usual noise does not follow the scale.
        scale = math.exp(2 * theta[model.noise_at])
        weights = np.maximum(scale / variances, model.weights)
        observed = Observed(
            self.observed.design, values, weights, np.maximum(variances - scale / weights, 0.0)
        )

        def correction(noise: Floats) -> float:
            moved = theta.copy()
            moved[self._places] = noise
            return float(
                np.sum(student(noise).log_probability(*cavities) - cavities.log_densities(moved, observed))
            )

        return HeavyTails(
            observed, Expansion.of(correction, theta[self._places]) if is_last else None, mean_weights
        )

    def for_design(self, design: DesignMatrix) -> "HeavyTails":
        """Under another covariance these cavities say nothing of how the noise should move."""
        level = self._correction and self._correction._replace(gradient=np.zeros(2), hessian=np.zeros((2, 2)))
        return HeavyTails(self._moved(design), level, self.mean_weights)


def hides_rows(model: JointModel) -> bool:
    return model.latent is not None and model.latent.hides_rows


def rows_of(model: JointModel) -> RowLikelihood:
    """On the sampler's scale."""
    assert model.latent is not None
    return model.latent.rows(model.data, model.centre, model.scale)


def first_approximation(design: DesignMatrix) -> Approximated:
    if hides_rows(design.model):
        return LatentRows.first(design)
    return Approximated(design.as_given()) if design.model.freedom_at is None else HeavyTails.first(design)
