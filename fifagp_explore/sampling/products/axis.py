"""A factor as the sweeps see it: its nodes and matrices at each length-scale."""

import threading
from typing import NamedTuple

import numpy as np

from fifagp_explore.hodlr import symmetric
from fifagp_explore.hodlr.assembly import Storage
from fifagp_explore.model import Settings, TermFactor
from fifagp_explore.sampling.cache import Cache
from fifagp_explore.sampling.factor import chebyshev, panels
from fifagp_explore.sampling.factor.chebyshev import Basis
from fifagp_explore.sampling.factor.process import Process

_LEAST_SITES_CONDENSED = 400
_UNCONDENSED = panels.COARSEST_LEVEL - 1


class Prior(NamedTuple):
    """All that compiled code needs of a factor at one length-scale."""

    matrix: Storage
    root: symmetric.Factors
    nugget: float
    basis: Basis
    level: int  # equal for two priors that share their nodes
    nbytes: int


class Axis:
    """Shared by every term that has this factor, and by every chain."""

    def __init__(self, factor: TermFactor, settings: Settings, cache: Cache) -> None:
        self.factor, self.grid, self._settings, self._cache = factor, factor.candidates, settings, cache
        self._whole = (Process(factor, factor.sites, settings, cache), chebyshev.SITES)
        self._forms: dict[int, tuple[Process, Basis]] = {}
        self._lock, self.key = threading.Lock(), object()
        self._levels: list[int] = []
        if settings.condense and factor.is_analytic and len(factor.sites) > _LEAST_SITES_CONDENSED:
            # The paper's step weighs one f under every length-scale, so there they all share the finest
            # nodes.
            served = np.full_like(self.grid, self.grid[0]) if settings.method == "paper" else self.grid
            self._levels = [panels.level_for(factor, length_scale) for length_scale in served]

    def form(self, index: int) -> tuple[Process, Basis]:
        """The nodes at which the factor is held when it has this length-scale."""
        if not self._levels:
            return self._whole
        with self._lock:
            if (level := self._levels[index]) not in self._forms:
                basis, nodes = chebyshev.build_basis(self.factor, level, self._settings.tolerance)
                share, group = len(nodes) / len(self.factor.sites), len(basis.transform)
                process = Process(self.factor, nodes, self._settings, self._cache, share, group)
                self._forms[level] = self._whole if basis is chebyshev.SITES else (process, basis)
            return self._forms[level]

    def prior(self, index: int) -> Prior:
        def build() -> Prior:
            (process, basis), length_scale = self.form(index), float(self.grid[index])
            root, matrix = process.root(length_scale), process.matrix(length_scale)
            level = _UNCONDENSED if basis is chebyshev.SITES else self._levels[index]
            return Prior(
                matrix.storage,
                root.factors,
                process.nugget,
                basis,
                level,
                root.nbytes + matrix.storage.bases.nbytes,
            )

        return self._cache.get((self.key, index), build)
