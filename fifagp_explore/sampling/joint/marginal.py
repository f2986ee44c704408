"""The marginal likelihood of the hyperparameters, and f's posterior given them.

With y = H'β + g + noise, g ~ N(0, K) and β ~ N(0, B), both g and β are integrated out. All that the matrix
must supply is log det P and [H; y] P⁻¹ [H; y]', for P = K + noise (Rasmussen and Williams, 2006, section
2.7).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from fifagp_explore._types import Floats, Ints
from fifagp_explore.errors import SettingsError
from fifagp_explore.kernels import Sum
from fifagp_explore.sampling.joint.observed import DesignMatrix, Merged, Observed
from fifagp_explore.sampling.joint.solvers.interface import (
    Conditioner,
    HasMoments,
    Likelihoods,
    Normals,
    Products,
    Solver,
)

_NUMBERS_A_BATCH = 200_000
_LEAST_A_BATCH = 4  # so that threads can share even a large map's


class Integrated(NamedTuple):
    """For each of k: the log-likelihood, and the Cholesky factor of [H; y] P⁻¹ [H; y]' + diag(B⁻¹, 1)."""

    log_likelihood: Floats
    root: Floats


def integrate(products: Products, merged: Merged, log_sds: Floats) -> Integrated:
    """Up to a constant of the number of rows. -inf where rounding leaves a matrix with no factor."""
    gram = products.gram + merged.gram
    diagonal = np.einsum("kii->ki", gram)
    diagonal[:, :-1] += np.exp(-2 * log_sds)
    diagonal[:, -1] += 1.0  # so that a perfect fit still has a factor
    try:
        root = np.linalg.cholesky(gram)
    except np.linalg.LinAlgError:
        factors = (lapack.dpotrf(each, lower=1, clean=1) for each in gram)
        root = np.array([each * math.nan if status else each for each, status in factors])
    pivots = np.einsum("kii->ki", root)
    total = products.logdet + merged.logdet + 2 * (np.log(pivots[:, :-1]) + log_sds).sum(axis=1)
    total = (1 - total - pivots[:, -1] ** 2) / 2
    return Integrated(np.where(np.isfinite(total), total, -np.inf), root)


def in_batches(thetas: Floats, design: DesignMatrix) -> list[slice]:
    """Few enough at a time for their arrays to stay in the cache, where they can."""
    size = max(_NUMBERS_A_BATCH // (design.rows.size + len(design.order)), _LEAST_A_BATCH)
    return [slice(first, first + size) for first in range(0, len(thetas), size)]


def log_likelihoods(batch: Likelihoods, thetas: Floats, observed: Observed) -> Floats:
    """For each row of `thetas`."""
    found = np.empty(len(thetas))
    for some in in_batches(thetas, observed.design):
        merged = observed.merged(thetas[some], batch.used)
        products = batch.products(thetas[some], merged.noise, merged.rows)
        found[some] = integrate(products, merged, observed.design.model.linear.log_sds(thetas[some]))[0]
    return found


class Coefficients(NamedTuple):
    """The linear part's posterior: mean + root' u, for standard normal u."""

    mean: Floats
    root: Floats

    @classmethod
    def of(cls, factor: Floats) -> "Coefficients":
        """From one of `Integrated.root`."""
        inverse = lapack.dtrtri(factor[:-1, :-1], lower=1)[0]
        return cls(factor[-1, :-1] @ inverse, inverse)

    def draw(self, count: int, random: Normals) -> Floats:
        return self.mean + random.standard_normal((count, len(self.mean))) @ self.root


class Given(NamedTuple):
    """f's posterior at fixed hyperparameters.

    In its methods, `at` holds distinct sites, `index` is each point's among them, and `design` is the linear
    part at the points.
    """

    kernel: Sum
    noise: Floats
    rows: Floats
    coefficients: Coefficients

    def moments(
        self,
        at: HasMoments,
        index: Ints,
        design: Floats,
        parts: list[list[int]] | None = None,
        masks: Any = 1.0,
    ) -> tuple[Floats, Floats]:
        """Means and variances, each (parts, points). `masks` is 1 at each part's own coefficients."""
        smoothed, variances = at.moments(self.kernel, self.noise, self.rows, parts)
        smoothed = smoothed[:, :, index]
        left = np.expand_dims(masks, -1) * design - smoothed[:, :-1]
        spread = np.sum((self.coefficients.root @ left) ** 2, axis=1)
        return smoothed[:, -1] + self.coefficients.mean @ left, variances[:, index] + spread

    def draw(self, at: Conditioner, index: Ints, design: Floats, count: int, random: Normals) -> Floats:
        coefficients = self.coefficients.draw(count, random)
        rest = self.rows[-1] - coefficients @ self.rows[:-1]
        return coefficients @ design + at.draw(self.kernel, self.noise, rest, random)[:, index]


class JointMarginal:
    """A model's rows with a matrix."""

    def __init__(self, design: DesignMatrix, solver: Solver) -> None:
        self.design = design
        self.model = design.model
        self.solver = solver
        self.batch = solver.batch(design.model)

    def log_likelihoods(self, thetas: Floats, observed: Observed) -> Floats:
        return log_likelihoods(self.batch, thetas, observed)

    def given(self, theta: Floats, observed: Observed) -> Given:
        return Given(self.model.kernel(theta), *self._condition(theta, observed))

    def at_rows(self, theta: Floats, observed: Observed) -> tuple[Floats, Floats]:
        """f's mean and variance at each row."""
        design = self.design
        means, variances = self.given(theta, observed).moments(
            self.solver.at(None), design.site_of_row, design.rows
        )
        return means[0], variances[0]

    def draw_at_rows(self, theta: Floats, observed: Observed, random: Normals) -> Floats:
        """One draw of f, as a chain needs at each iteration."""
        noise, rows, coefficients = self._condition(theta, observed)
        (drawn,) = coefficients.draw(1, random)
        rest = self.batch.draw(theta, noise, rows[-1] - drawn @ rows[:-1], random)
        return drawn @ self.design.rows + rest[self.design.site_of_row]

    def _condition(self, theta: Floats, observed: Observed) -> tuple[Floats, Floats, Coefficients]:
        merged = observed.merged(theta[None])
        products = self.batch.products(theta[None], merged.noise, merged.rows)
        (log_likelihood,), (root,) = integrate(products, merged, self.model.linear.log_sds(theta[None]))
        if log_likelihood == -math.inf:
            raise SettingsError(
                "The joint matrix lost its positive definiteness to rounding. Loosen the tolerance, which "
                "enlarges the nugget, or set a larger noise_sd."
            )
        return merged.noise[0], merged.rows[0], Coefficients.of(root)
