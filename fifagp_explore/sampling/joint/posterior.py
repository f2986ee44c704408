"""The log posterior as a sum over sites, each given earlier ones: the prediction error decomposition.

The Kalman filter gives that exactly, and Vecchia's likelihood nearly. Either way each term is a normal
density, so differences of the terms' means and sds give Fisher's information as well as the gradient.
"""

from typing import NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.sampling.joint.marginal import in_batches, integrate, log_likelihoods
from fifagp_explore.sampling.joint.propagation import Approximated
from fifagp_explore.sampling.joint.solvers.interface import Sequential
from fifagp_explore.sampling.joint.space import Space


class Innovations(NamedTuple):
    """At each of k positions: the log posterior, and for each term its log sd and its standardised error.

    `log_scatter` is the log sd of the noise among replicates.
    """

    log_density: Floats
    log_sds: Floats
    errors: Floats
    log_scatter: Floats

    @property
    def scores(self) -> Floats:
        """Each term's log density."""
        return -self.log_sds - self.errors**2 / 2


class Posterior:
    """Call it with a row for each position, to get their log densities."""

    def __init__(self, space: Space, rows: Approximated, sequential: Sequential) -> None:
        self.space = space
        self.rows = rows
        self.sequential = sequential
        design = rows.observed.design
        # What is not normal in the rows counts for as much of them as the terms do.
        self.share = sequential.weights.sum() / len(design.counts)

    def __call__(self, positions: Floats) -> Floats:
        return self.space.log_prior(positions) + self.log_likelihoods(self.space.theta(positions))

    def log_likelihoods(self, thetas: Floats) -> Floats:
        return log_likelihoods(self.sequential, thetas, self.rows.observed) + self.share * self.rows(thetas)

    def innovations(self, positions: Floats) -> Innovations:
        thetas = self.space.theta(positions)
        found = [self._innovations(thetas[some]) for some in in_batches(thetas, self.rows.observed.design)]
        log_likelihood, *rest = map(np.concatenate, zip(*found, strict=True))
        return Innovations(
            self.space.log_prior(positions) + log_likelihood + self.share * self.rows(thetas), *rest
        )

    def fisher(self, here: Innovations, moved: Innovations, step: float) -> Floats:
        """From the innovations at one position, and at a small step from it along each coordinate."""
        is_sound = np.isfinite(moved.log_density)[:, None]
        widening = np.where(is_sound, moved.log_sds - here.log_sds, 0.0)
        shifts = np.where(is_sound, here.errors - moved.errors * np.exp(np.minimum(widening, 50)), 0.0)
        scatter = moved.log_scatter - here.log_scatter
        weights = self.sequential.weights
        repeats = self.rows.observed.design.repeats
        total = (shifts * weights) @ shifts.T + 2 * (widening * weights) @ widening.T
        return (total + 2 * repeats * np.outer(scatter, scatter)) / step**2

    def _innovations(self, thetas: Floats) -> Innovations:
        observed = self.rows.observed
        merged = observed.merged(thetas, self.sequential.used)
        whitened = self.sequential.whiten(thetas, merged.noise, merged.rows)
        log_sds = observed.design.model.linear.log_sds(thetas)
        log_likelihood, root = integrate(whitened.products(self.sequential.weights), merged, log_sds)
        root[log_likelihood == -np.inf] = np.eye(root.shape[1])
        coefficients = np.linalg.solve(root[:, :-1, :-1].mT, root[:, -1, :-1, None])
        errors = whitened.rows[:, -1] - (coefficients.mT @ whitened.rows[:, :-1])[:, 0]
        log_scatter = np.broadcast_to(merged.logdet, len(thetas)) / (2 * max(observed.design.repeats, 1))
        return Innovations(log_likelihood, whitened.log_sds, errors, log_scatter)
