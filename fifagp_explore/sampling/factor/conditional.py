"""A factor's Gaussian posterior at fixed hyperparameters, by the HODLR tree or by a Kalman smoother.

    f | y ~ N(K P⁻¹ y, σ² (K - K P⁻¹ K)),        P = K + ratio / weights.

This is the first Gibbs step of Moran and Wheeler (2020, section 4.1). Draws are by pathwise conditioning, as
in `algebra`.
"""

import numpy as np

from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr import assembly, symmetric
from fifagp_explore.hodlr.state_space import StateSpace
from fifagp_explore.sampling.factor import algebra
from fifagp_explore.sampling.factor.process import Process
from fifagp_explore.sampling.factor.pseudo_data import PseudoData


class Conditional:
    """f at the nodes, given the pseudo-data, a length-scale, and the ratio of noise variance to σ².

    Methods that take `targets`, of shape (k, nodes), use them in place of the pseudo-data's own.

    Attributes:
        logdet, squares: As `algebra.likelihood_terms` returns them.
    """

    def __init__(self, process: Process, pseudo_data: PseudoData, length_scale: float, ratio: float) -> None:
        self._process = process
        self._pseudo_data = pseudo_data
        self._length_scale = length_scale
        self._ratio = ratio
        self._matrix = matrix = process.matrix(length_scale).storage
        self.factors = symmetric.blank_factors(matrix)
        terms = algebra.likelihood_terms(matrix, process.nugget, pseudo_data, np.array([ratio]), self.factors)
        self.logdet, self.squares = terms[:, 0].tolist()
        process.checked(self.logdet)

    def mean(self, targets: Floats | None = None) -> Floats:
        """Shape (k, nodes)."""
        rows = np.array(self._pseudo_data.targets if targets is None else targets, ndmin=2)
        return algebra.smooth(
            self._matrix, self._process.nugget, self._pseudo_data.mixers, self.factors, rows
        )

    def unit_variance(self) -> Floats:
        """The posterior variance at each node, divided by σ². The pseudo-data must have no mixers."""
        nugget = self._process.nugget
        noise = self._ratio / self._pseudo_data.weights
        kept = noise / (noise + nugget)
        # K̃ alone is slightly indefinite, so its part can fall below zero where the true one is zero.
        schur = np.maximum(symmetric.schur_diagonal(self._matrix, self.factors, noise + nugget), 0.0)
        return kept * nugget + kept**2 * schur

    def moments(self, nodes: Ints) -> tuple[Floats, Floats]:
        """At these nodes: the mean, and the variance divided by σ²."""
        return self.mean()[0, nodes], self.unit_variance()[nodes]

    def unit_covariance(self, nodes: Ints) -> Floats:
        """The posterior covariance among some of the nodes, divided by σ².

        The pseudo-data must have no mixers.
        """
        units = np.zeros((len(nodes), len(self._pseudo_data.weights)))
        units[np.arange(len(nodes)), nodes] = 1
        prior = assembly.multiply(self._matrix, self._process.nugget, units)
        covariance = (prior - self.mean(prior))[:, nodes]
        return (covariance + covariance.T) / 2

    def draw(self, signal_sds: Floats, random: np.random.Generator, targets: Floats | None = None) -> Floats:
        """A row for each σ given."""
        process = self._process
        pseudo_data = self._pseudo_data
        sds = signal_sds[:, None]
        scaled = (pseudo_data.targets if targets is None else targets) / sds
        root = process.root(self._length_scale).factors
        normals = random.standard_normal((2, *scaled.shape))
        return sds * algebra.draw(
            self._matrix, process.nugget, root, pseudo_data, self._ratio, self.factors, scaled, normals
        )


class KalmanConditional:
    """As `Conditional`, by a Kalman filter and smoother."""

    def __init__(self, state_space: StateSpace, nugget: float, pseudo_data: PseudoData, ratio: float) -> None:
        self._state_space = state_space
        self._nugget = nugget
        self._targets = pseudo_data.targets
        self._noise = ratio / pseudo_data.weights
        # The filter counts the nugget as noise, but it is part of f.
        self._of_nugget = self._nugget / (self._noise + self._nugget)

    def moments(self, nodes: Ints) -> tuple[Floats, Floats]:
        """At these nodes: the mean, and the variance divided by σ²."""
        means, variances = self._state_space.moments(
            self._noise + self._nugget, self._targets[None], nodes, [[0]]
        )
        mean = means[0, 0]
        share = self._of_nugget[nodes]
        kept = self._noise[nodes] / (self._noise[nodes] + self._nugget)
        return mean + share * (self._targets[nodes] - mean), kept * self._nugget + kept**2 * variances[0]

    def draw(self, signal_sds: Floats, random: np.random.Generator) -> Floats:
        """A row for each σ given."""
        sds = signal_sds[:, None]
        size = len(self._noise)
        normals = random.standard_normal((2, len(sds), size))
        prior = self._state_space.colour(np.full(size, self._nugget), normals[1])
        residual = self._targets / sds + np.sqrt(self._noise) * normals[0] - prior
        smooth = self._state_space.smooth(self._noise + self._nugget, residual)
        return sds * (prior + smooth + self._of_nugget * (residual - smooth))
