"""A factor's Gaussian posterior at fixed hyperparameters."""

import numpy as np

from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr import assembly, symmetric
from fifagp_explore.hodlr.state_space import StateSpace
from fifagp_explore.sampling.factor import algebra
from fifagp_explore.sampling.factor.evidence import Evidence
from fifagp_explore.sampling.factor.process import Process


class Conditional:
    """f at the nodes, given the evidence, a length-scale, and the ratio of noise variance to σ².

    Methods that take `targets`, of shape (k, nodes), use them in place of the evidence's own.

    Attributes:
        logdet, squares: As `algebra.likelihood_terms` returns them.
    """

    def __init__(self, process: Process, evidence: Evidence, length_scale: float, ratio: float) -> None:
        self._process, self._evidence = process, evidence
        self._length_scale, self._ratio = length_scale, ratio
        self._matrix = matrix = process.matrix(length_scale).storage
        self.factors = symmetric.blank_factors(matrix)
        terms = algebra.likelihood_terms(matrix, process.nugget, evidence, np.array([ratio]), self.factors)
        self.logdet, self.squares = terms[:, 0].tolist()
        process.checked(self.logdet)

    def mean(self, targets: Floats | None = None) -> Floats:
        """Shape (k, nodes)."""
        rows = np.array(self._evidence.targets if targets is None else targets, ndmin=2)
        return algebra.smooth(self._matrix, self._process.nugget, self._evidence.mixers, self.factors, rows)

    def unit_variance(self) -> Floats:
        """The posterior variance at each node, divided by σ². The evidence must have no mixers."""
        nugget, noise = self._process.nugget, self._ratio / self._evidence.weights
        kept = noise / (noise + nugget)
        # K̃ alone is slightly indefinite, so its part can fall below zero where the true one is zero.
        schur = np.maximum(symmetric.schur_diagonal(self._matrix, self.factors, noise + nugget), 0.0)
        return kept * nugget + kept**2 * schur

    def moments(self, nodes: Ints) -> tuple[Floats, Floats]:
        """At these nodes: the mean, and the variance divided by σ²."""
        return self.mean()[0, nodes], self.unit_variance()[nodes]

    def unit_covariance(self, nodes: Ints) -> Floats:
        """The posterior covariance among some of the nodes, divided by σ².

        The evidence must have no mixers.
        """
        units = np.zeros((len(nodes), len(self._evidence.weights)))
        units[np.arange(len(nodes)), nodes] = 1
        prior = assembly.multiply(self._matrix, self._process.nugget, units)
        covariance = (prior - self.mean(prior))[:, nodes]
        return (covariance + covariance.T) / 2

    def draw(self, signal_sds: Floats, random: np.random.Generator, targets: Floats | None = None) -> Floats:
        """A row for each σ given."""
        process, evidence, sds = self._process, self._evidence, signal_sds[:, None]
        scaled = (evidence.targets if targets is None else targets) / sds
        root, normals = process.root(self._length_scale).factors, random.standard_normal((2, *scaled.shape))
        return sds * algebra.draw(
            self._matrix, process.nugget, root, evidence, self._ratio, self.factors, scaled, normals
        )


class NestedConditional:
    """As `Conditional`, by linear passes."""

    def __init__(self, nested: StateSpace, nugget: float, evidence: Evidence, ratio: float) -> None:
        self._nested, self._nugget = nested, nugget
        self._targets, self._noise = evidence.targets, ratio / evidence.weights
        # The passes count the nugget as noise, but it is part of f.
        self._of_nugget = self._nugget / (self._noise + self._nugget)

    def moments(self, nodes: Ints) -> tuple[Floats, Floats]:
        """At these nodes: the mean, and the variance divided by σ²."""
        means, variances = self._nested.moments(self._noise + self._nugget, self._targets[None], nodes, [[0]])
        mean, share = means[0, 0], self._of_nugget[nodes]
        kept = self._noise[nodes] / (self._noise[nodes] + self._nugget)
        return mean + share * (self._targets[nodes] - mean), kept * self._nugget + kept**2 * variances[0]

    def draw(self, signal_sds: Floats, random: np.random.Generator) -> Floats:
        """A row for each σ given."""
        sds, size = signal_sds[:, None], len(self._noise)
        normals = random.standard_normal((2, len(sds), size))
        prior = self._nested.colour(np.full(size, self._nugget), normals[1])
        misfit = self._targets / sds + np.sqrt(self._noise) * normals[0] - prior
        smooth = self._nested.smooth(self._noise + self._nugget, misfit)
        return sds * (prior + smooth + self._of_nugget * (misfit - smooth))
