"""A factor's GP prior at a set of nodes: its HODLR matrix and symmetric factor, at any length-scale.

Moran and Wheeler (2020, section 4.1) factorise the whole grid in advance. Here each is made on first use, and
cached.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fifagp_explore import hodlr
from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr import symmetric
from fifagp_explore.hodlr.matrix import compress_in_order
from fifagp_explore.hodlr.state_space import StateSpace, exact_forms
from fifagp_explore.hodlr.tree import Tree, build_tree
from fifagp_explore.model import Settings, TermFactor
from fifagp_explore.sampling.cache import Cache


class Root(NamedTuple):
    """W, with W W' = K."""

    factors: symmetric.Factors
    logdet: float
    nbytes: int


@dataclass(frozen=True, eq=False)
class Process:
    """Its correlation is K = K̃ + nugget I.

    Attributes:
        nodes: The factor's sites, or the fewer points that stand for them, as rows in the tree's order.
        share: The nodes for each site.
        group: So many adjacent nodes share a panel, and must share a leaf.
        allows_state_space: Whether a matrix with exact ranks keeps them, for the Kalman filter to factorise.
    """

    factor: TermFactor
    nodes: Floats
    settings: Settings
    cache: Cache
    share: float = 1.0
    group: int = 1
    allows_state_space: bool = False
    # Keying on self would make a reference cycle with the cache.
    _key: object = field(default_factory=object, init=False)

    @cached_property
    def nugget(self) -> float:
        """A node that stands for many sites has the mean of their nuggets, whose variance is smaller."""
        return hodlr.nugget_for(self.share * self.settings.tolerance, len(self.nodes))

    @cached_property
    def _tree(self) -> Tree:
        return build_tree(len(self.nodes), self.settings.block_size, self.group)

    def matrix(self, length_scale: float) -> hodlr.Matrix:
        """K̃, compressed on first use."""

        def build() -> hodlr.Matrix:
            kernel = self.factor.kernel(length_scale)
            order = np.arange(len(self.nodes))
            return compress_in_order(
                kernel,
                self.nodes,
                self._tree,
                self.settings.tolerance,
                self.nugget,
                order,
                self.allows_state_space,
            )

        return self.cache.get((self._key, "matrix", length_scale), build)

    def state_space(self, length_scale: float) -> StateSpace | None:
        """The same matrix in state-space form, if it has one."""
        kernel = self.factor.kernel(length_scale)
        forms = (
            exact_forms(kernel, self.nodes, self.settings.tolerance, self.nugget)
            if self.allows_state_space
            else None
        )
        return StateSpace.of(kernel, forms, self.nodes) if forms else None

    def root(self, length_scale: float) -> Root:
        """Factorised on first use."""

        def build() -> Root:
            matrix = self.matrix(length_scale).storage
            factors = symmetric.blank_factors(matrix)
            logdet = symmetric.factorize(
                matrix, self.nugget, symmetric.NO_MIXERS, np.zeros(len(self.nodes)), factors
            )
            return Root(factors, self.checked(logdet), factors.bases.nbytes + factors.cores.nbytes)

        return self.cache.get((self._key, "root", length_scale), build)

    def checked(self, logdet: float) -> float:
        if not math.isfinite(logdet):
            raise hodlr.NotPositiveDefiniteError(
                f"The matrix of {self.factor.name!r} lost its positive definiteness to rounding at a "
                f"tolerance of {self.settings.tolerance:g}. Loosen the tolerance, which enlarges the nugget."
            )
        return logdet

    def including(self, points: Floats) -> tuple["Process", Ints, Ints]:
        """The process with more nodes along its one coordinate, and where the old and the new now are."""
        nodes, position = np.unique(np.concatenate([self.nodes, points]), return_inverse=True)
        old, new = np.split(position.ravel(), [len(self.nodes)])
        if len(nodes) == len(self.nodes) and self.group == 1:
            return self, old, new
        return replace(self, nodes=nodes[:, None], group=1), old, new
