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

_LEAST_SITES_CONDENSED = 400  # A factor with no more sites is quick as it is.
_UNCONDENSED = panels.COARSEST_LEVEL - 1  # The level of a factor held at its sites, which no panels have.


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
        self.factor = factor
        self.grid = factor.candidates
        self._settings = settings
        self._cache = cache
        self._whole = (Process(factor, factor.sites, settings, cache), chebyshev.SITES)
        self._forms: dict[int, tuple[Process, Basis]] = {}
        self._lock = threading.Lock()
        self.key = object()
        self._levels: list[int] = []
        if settings.condense and factor.is_analytic and len(factor.sites) > _LEAST_SITES_CONDENSED:
            # The paper's step weighs one f under every length-scale, so all share the finest nodes.
            served = np.full_like(self.grid, self.grid[0]) if settings.method == "paper" else self.grid
            self._levels = [panels.level_for(factor, length_scale) for length_scale in served]

    def form(self, index: int) -> tuple[Process, Basis]:
        """The nodes at which the factor is held when it has this length-scale."""
        if not self._levels:
            return self._whole
        with self._lock:
            if (level := self._levels[index]) not in self._forms:
                basis, nodes = chebyshev.build_basis(self.factor, level, self._settings.tolerance)
                share = len(nodes) / len(self.factor.sites)
                group = len(basis.transform)
                process = Process(self.factor, nodes, self._settings, self._cache, share, group)
                self._forms[level] = self._whole if basis is chebyshev.SITES else (process, basis)
            return self._forms[level]

    def prior(self, index: int) -> Prior:
        def build() -> Prior:
            process, basis = self.form(index)
            length_scale = float(self.grid[index])
            root = process.root(length_scale)
            matrix = process.matrix(length_scale)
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
