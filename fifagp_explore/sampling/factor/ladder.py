"""Multilevel condensing of fixed data by Gauss quadrature: a rung of pseudo-data for each width of panel.

A length-scale uses the rung with the widest `panels` that resolve it, so an iteration's cost does not grow
with n.
"""

import threading
from typing import NamedTuple

import numpy as np

from fifagp_explore.hodlr.state_space import suits_kalman_filter
from fifagp_explore.hodlr.symmetric import NO_MIXERS
from fifagp_explore.model import Settings, TermFactor
from fifagp_explore.sampling.cache import Cache
from fifagp_explore.sampling.factor import gauss, panels
from fifagp_explore.sampling.factor.process import Process
from fifagp_explore.sampling.factor.pseudo_data import PseudoData, pseudo_data_from

# Smaller curves take seconds as they are, and their rank map is then that of the data's own matrix.
LEAST_SITES_CONDENSED = 3000
# Wider panels merge the next level's nodes, so one pass over the data serves them all.
_FINEST_SHARED_LEVEL = 6


class Rung(NamedTuple):
    process: Process
    pseudo_data: PseudoData


class Ladder:
    def __init__(self, factor: TermFactor, pseudo_data: PseudoData, settings: Settings, cache: Cache) -> None:
        self.factor = factor
        allows_state_space = settings.method != "paper" and suits_kalman_filter(
            factor.sites, settings.tolerance
        )
        self.whole = Rung(
            Process(factor, factor.sites, settings, cache, allows_state_space=allows_state_space), pseudo_data
        )
        is_large = len(self.factor.sites) > LEAST_SITES_CONDENSED
        self._condenses = settings.condense and self.factor.is_analytic and is_large
        self._rungs: dict[int, Rung] = {}
        self._lock = threading.RLock()

    def at(self, length_scale: float) -> Rung:
        return self._rung(panels.level_for(self.factor, length_scale)) if self._condenses else self.whole

    def _rung(self, level: int) -> Rung:
        with self._lock:
            if level not in self._rungs:
                source = self._rung(level + 1) if level < _FINEST_SHARED_LEVEL else self.whole
                self._rungs[level] = self._condensed(source, level)
            return self._rungs[level]

    def _condensed(self, source: Rung, level: int) -> Rung:
        factor = self.factor
        process, pseudo_data = source
        points = gauss.Points(process.nodes.ravel(), pseudo_data.weights, pseudo_data.targets)
        scatter = pseudo_data.scatter
        length_scale = panels.least_length_scale(factor, level)
        tolerance = process.settings.tolerance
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
            pseudo_data_from(weights, targets, NO_MIXERS, scatter, pseudo_data.rows),
        )
