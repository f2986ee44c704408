"""A factor whose evidence never changes, condensed as far as each length-scale allows."""

import threading
from typing import NamedTuple

import numpy as np

from fifagp_explore.hodlr.state_space import is_worth_nesting
from fifagp_explore.hodlr.symmetric import NO_MIXERS
from fifagp_explore.model import Settings, TermFactor
from fifagp_explore.sampling.cache import Cache
from fifagp_explore.sampling.factor import gauss, panels
from fifagp_explore.sampling.factor.evidence import Evidence, evidence_from
from fifagp_explore.sampling.factor.process import Process

# Smaller curves take seconds as they are, and their rank map is then that of the data's own matrix.
LEAST_SITES_CONDENSED = 3000
_FINEST_SHARED_LEVEL = 6


class Rung(NamedTuple):
    process: Process
    evidence: Evidence


class Ladder:
    def __init__(self, factor: TermFactor, evidence: Evidence, settings: Settings, cache: Cache) -> None:
        self.factor = factor
        nests = settings.method != "paper" and is_worth_nesting(factor.sites, settings.tolerance)
        self.whole = Rung(Process(factor, factor.sites, settings, cache, nests=nests), evidence)
        is_large = len(self.factor.sites) > LEAST_SITES_CONDENSED
        self._condenses = settings.condense and self.factor.is_analytic and is_large
        self._rungs: dict[int, Rung] = {}
        self._lock = threading.RLock()

    def at(self, length_scale: float) -> Rung:
        return self._rung(panels.level_for(self.factor, length_scale)) if self._condenses else self.whole

    def _rung(self, level: int) -> Rung:
        with self._lock:
            if level not in self._rungs:
                # Coarse levels merge the next finer one's nodes, so that one pass over the data serves them
                # all.
                source = self._rung(level + 1) if level < _FINEST_SHARED_LEVEL else self.whole
                self._rungs[level] = self._condensed(source, level)
            return self._rungs[level]

    def _condensed(self, source: Rung, level: int) -> Rung:
        factor, (process, evidence) = self.factor, source
        points = gauss.Points(process.nodes.ravel(), evidence.weights, evidence.targets)
        scatter = evidence.scatter
        length_scale, tolerance = panels.least_length_scale(factor, level), process.settings.tolerance
        starts = panels.split(factor, level, points.positions)[0]
        most = panels.nodes_needed(panels.panel_width(factor, level) / length_scale, tolerance)
        if np.minimum(np.diff(starts), most).sum() > len(factor.sites) / 2:
            return self.whole
        while True:
            points, lost, is_unfinished = gauss.condense(points, starts, length_scale, tolerance)
            scatter += lost
            if not is_unfinished:
                break
            starts = panels.split(factor, level, points.positions)[0]
        # Rounding can give two nodes one position, and joining new points needs them distinct.
        nodes, node = np.unique(points.positions, return_inverse=True)
        weights = np.bincount(node, points.weights).astype(np.float64)
        targets = np.bincount(node, points.weights * points.targets) / weights
        scatter += float(
            points.weights @ np.where(np.bincount(node)[node] > 1, points.targets - targets[node], 0) ** 2
        )
        return Rung(
            Process(factor, nodes[:, None], process.settings, process.cache, len(nodes) / len(factor.sites)),
            evidence_from(weights, targets, NO_MIXERS, scatter, evidence.rows),
        )
