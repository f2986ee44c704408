"""A factor's Gaussian posterior at fixed hyperparameters, and Algorithm 1's draw from it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fifagp_explore import hodlr
from fifagp_explore._types import Floats, Ints
from fifagp_explore.model import Factor, Settings
from fifagp_explore.sampling.cache import Cache
from fifagp_explore.sampling.evidence import Evidence

# A site of zero weight gets this noise variance. Cholesky is blind to row scaling, so it acts as infinity.
_UNOBSERVED = 1e40


@dataclass(frozen=True, eq=False)
class Process:
    """A factor's prior at a set of sites, with the evidence there. Its correlation is K = K̃ + nugget I."""

    factor: Factor
    sites: Floats
    evidence: Evidence
    settings: Settings
    cache: Cache

    @property
    def nugget(self) -> float:
        return hodlr.nugget_for(self.settings.tolerance, len(self.sites))

    @cached_property
    def _key(self) -> object:
        return object()  # keying on self would tie the cache into a cycle, and delay freeing it

    def matrix(self, length_scale: float) -> hodlr.Matrix:
        """K̃, compressed on first use."""

        def build() -> hodlr.Matrix:
            kernel, settings = self.factor.kernel(length_scale), self.settings
            return hodlr.compress(
                kernel, self.sites, settings.tolerance, settings.block_size, nugget=self.nugget
            )

        return self.cache.get((self._key, "matrix", length_scale), build)

    def root(self, length_scale: float) -> hodlr.Factor:
        """W, with W W' = K, factorised on first use."""
        return self.cache.get(
            (self._key, "root", length_scale), lambda: self.matrix(length_scale).factorize(self.nugget)
        )

    def including(self, points: Floats) -> tuple["Process", Ints]:
        """The process with `points` added as sites of zero weight, and where each of them now is."""
        sites, position = np.unique(np.concatenate([self.sites, points]), return_inverse=True)
        old, new = np.split(position, [len(self.sites)])
        if len(sites) == len(self.sites):
            return self, new
        return replace(self, sites=sites, evidence=self.evidence.spread_over(old, len(sites))), new


class Conditional:
    """f given the evidence, a length-scale, and the ratio of noise variance to signal variance σ².

    One factorisation of P = K + N, with N = ratio / weights, serves every σ².
    """

    def __init__(self, process: Process, length_scale: float, ratio: float) -> None:
        self._process, self._length_scale, self._ratio = process, length_scale, ratio
        self._noise = ratio / np.maximum(process.evidence.weights, ratio / _UNOBSERVED)
        self.matrix = process.matrix(length_scale)
        self._factor = self.matrix.factorize(self._noise + process.nugget)

    def likelihood_terms(self) -> tuple[float, float]:
        """For all the rows at σ² = 1: the covariance's log-determinant, up to a constant, and y' C⁻¹ y."""
        evidence = self._process.evidence
        spare_rows = evidence.rows - np.count_nonzero(evidence.weights)
        squares = float(np.sum(self._factor.whiten(evidence.targets) ** 2))
        return self._factor.logdet + spare_rows * math.log(
            self._ratio
        ), squares + evidence.scatter / self._ratio

    def mean(self) -> Floats:
        targets = self._process.evidence.targets
        return targets - self._noise * self._factor.solve(targets)

    def unit_variance(self) -> Floats:
        """The posterior variance at each site, divided by σ²."""
        nugget = self._process.nugget
        kept = self._noise / (self._noise + nugget)
        # K̃ alone is slightly indefinite, so its part can fall below zero where the true one is zero.
        return kept * nugget + kept**2 * np.maximum(self._factor.schur_diagonal(), 0.0)

    def draw(self, signal_variances: Floats, random: np.random.Generator) -> Floats:
        """Algorithm 1 in its heteroskedastic form: one column of shape (sites,) for each σ² given."""
        noise, targets = self._noise[:, None], self._process.evidence.targets[:, None]
        a, b = random.standard_normal((2, len(noise), len(signal_variances)))
        a /= np.sqrt(noise)  # step 3: a ~ N(0, N⁻¹)
        z = (
            self.matrix @ a + self._process.nugget * a + self._process.root(self._length_scale).sqrt(b)
        )  # step 4
        # Steps 5 to 8 in one solve, since the mean K P⁻¹ y equals y - N P⁻¹ y.
        return targets + noise * self._factor.solve(np.sqrt(signal_variances) * z - targets)
