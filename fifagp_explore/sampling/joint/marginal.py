"""The likelihood of the hyperparameters, with f and the linear part integrated out."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular

from fifagp_explore._types import Floats
from fifagp_explore.errors import SettingsError
from fifagp_explore.kernels import Sum
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.sampling.joint.solvers.interface import Conditioner, Solver


class Observed(NamedTuple):
    """The rows, with replicates merged.

    Attributes:
        rows: The linear part's design at the sites, and last the weighted mean response there.
        scatter: At each site, the weighted sum of squares about that mean.
        log_weights: What merging takes from the log-determinant of the noise.
    """

    weights: Floats
    rows: Floats
    scatter: Floats
    log_weights: float


class Given(NamedTuple):
    """f's posterior at fixed hyperparameters. The linear part's is N(coefficients, (root root')⁻¹)."""

    kernel: Sum
    noise: Floats
    rows: Floats
    coefficients: np.ndarray
    root: np.ndarray

    def moments(
        self, at: Conditioner, design: Floats, parts: list[list[int]] | None = None, lines: Any = True
    ) -> tuple[Floats, Floats]:
        """Means and variances, each (parts, points). `lines` says which parts hold the linear one."""
        smoothed, variances = at.moments(self.kernel, self.noise, self.rows, parts)
        left = np.reshape(lines, (-1, 1, 1)) * design - smoothed[:, :-1]
        spread = solve_triangular(self.root, np.eye(len(self.root)), lower=True) @ left
        return smoothed[:, -1] + self.coefficients @ left, variances + np.sum(spread**2, axis=1)

    def draw(self, at: Conditioner, design: Floats, count: int, random: np.random.Generator) -> Floats:
        normals = random.standard_normal((len(self.root), count))
        coefficients = self.coefficients + solve_triangular(self.root, normals, trans="T", lower=True).T
        rest = self.rows[-1] - coefficients @ self.rows[:-1]
        return coefficients @ design + at.draw(self.kernel, self.noise, rest, random)


def _has_copies(model: JointModel, repeats: Floats) -> bool:
    """Whether most repeated sites have one value throughout, as when files that overlap are joined.

    Taken as replicates, they would prove that there is no noise. So only each site's mean is used.
    """
    if model.latent is not None or model.freedom_at is not None or not repeats.any():
        return False
    site, one_value = model.frame.site_of_row, np.empty(len(repeats))
    one_value[site] = model.response
    varied = np.count_nonzero(np.bincount(site, model.response != one_value[site]))
    return bool(2 * varied < np.count_nonzero(repeats))


class JointMarginal:
    def __init__(self, model: JointModel, solver: Solver) -> None:
        self.model, self.solver, sites = model, solver, model.frame.sites
        self.design, self.noise_basis = model.design(sites), model.noise_basis(sites)
        self.repeats = np.bincount(model.frame.site_of_row).astype(np.float64) - 1
        self._prior = np.diag(np.append(np.ones(len(self.design)), 0.0))
        self.has_copies = _has_copies(model, self.repeats)
        if self.has_copies:
            self.repeats[:] = 0.0
        self.as_given = self.observe(model.response, model.weights)

    def observe(self, response: Floats, weights: Floats) -> Observed:
        site = self.model.frame.site_of_row
        totals = np.bincount(site, weights).astype(np.float64)
        targets = np.bincount(site, weights * response) / totals
        if len(totals) == len(site) or self.has_copies:
            return Observed(totals, np.vstack([self.design, targets]), np.empty(0), 0.0)
        scatter = np.bincount(site, weights * (response - targets[site]) ** 2).astype(np.float64)
        return Observed(
            totals, np.vstack([self.design, targets]), scatter, np.log(totals).sum() - np.log(weights).sum()
        )

    def log_likelihood(self, theta: Floats, observed: Observed) -> float:
        """Up to a constant of the number of rows. -inf where rounding leaves the matrix with no factor."""
        variance = self.model.noise_variance(theta, self.noise_basis)
        logdet, gram = self.solver.products(
            self.model.kernel(theta), variance / observed.weights, observed.rows
        )
        root, status = lapack.dpotrf(gram + self._prior, lower=1)
        *pivots, misfit = root.diagonal().tolist()
        if status or not math.isfinite(logdet + misfit):
            return -math.inf
        total = logdet + 2 * sum(map(math.log, pivots)) + misfit**2 + observed.log_weights
        if len(observed.scatter):
            total += np.sum(self.repeats * np.log(variance) + observed.scatter / variance)
        return -float(total) / 2

    def given(self, theta: Floats, observed: Observed) -> Given:
        kernel = self.model.kernel(theta)
        noise = self.model.noise_variance(theta, self.noise_basis) / observed.weights
        gram = self.solver.products(kernel, noise, observed.rows).gram + self._prior
        if not np.isfinite(gram).all():
            raise SettingsError(
                "The joint matrix lost its positive definiteness to rounding. Loosen the tolerance, which "
                "enlarges the nugget, or set a larger noise_sd."
            )
        root = np.linalg.cholesky(gram[:-1, :-1])
        return Given(kernel, noise, observed.rows, np.linalg.solve(gram[:-1, :-1], gram[:-1, -1]), root)
