"""One GP's posterior at new points, given its hyperparameters: kriging, and pathwise draws."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.sampling.factor.conditional import Conditional
from fifagp_explore.sampling.factor.extension import Extension, Joined, crossed_moments
from fifagp_explore.sampling.factor.ladder import Ladder
from fifagp_explore.sampling.factor.process import Process
from fifagp_explore.sampling.state import State

_NUMBERS_A_PASS = 1_000_000  # Draws are made in batches of about so many values, which bounds the memory.


class SingleField:
    """Exact, given the hyperparameters."""

    def __init__(self, ladder: Ladder, grid: Floats, points: Floats, anchors: int) -> None:
        self._ladder = ladder
        self._grid = grid
        self._anchors = anchors
        self._points, self._index = ladder.factor.located(points)
        self._joined: dict[Process, Joined] = {}
        self._extension: Extension | None = None

    def unit_moments(self, index: int, ratio: float) -> tuple[Floats, Floats]:
        """The mean, and the variance divided by σ²."""
        length_scale = float(self._grid[index])
        if self._points.shape[1] == 1:
            joined = self._join(length_scale)
            return joined.quickest(length_scale, ratio).moments(joined.new[self._index])
        process, pseudo_data = self._ladder.whole
        factors = Conditional(process, pseudo_data, length_scale, ratio).factors
        moments = crossed_moments(process, length_scale, factors, pseudo_data.targets, self._points)
        return moments[0, self._index], moments[1, self._index]

    def moments(self, states: Sequence[State]) -> tuple[Floats, Floats]:
        """Means and variances, each (points, states)."""
        moments = np.empty((2, len(self._index), len(states)))
        for column, state in enumerate(states):
            (signal,) = state.signal_variances
            (index,) = state.grid_indices
            mean, unit = self.unit_moments(index, state.noise_variance / signal)
            moments[:, :, column] = mean, signal * unit
        return moments[0], moments[1]

    def draw(self, states: Sequence[State], random: np.random.Generator) -> Floats:
        """One joint draw for each state, as (states, points)."""
        drawn = np.empty((len(states), len(self._index)))
        alike = defaultdict(list)
        for row, state in enumerate(states):
            alike[int(state.grid_indices[0]), state.noise_variance / state.signal_variances[0]].append(row)
        step = max(1, _NUMBERS_A_PASS // (len(self._points) + len(self._ladder.factor.sites)))
        for (index, ratio), rows in sorted(alike.items()):
            for first in range(0, len(rows), step):
                sds = np.sqrt([states[row].signal_variances[0] for row in rows[first : first + step]])
                drawn[rows[first : first + step]] = self._draw(float(self._grid[index]), ratio, sds, random)[
                    :, self._index
                ]
        return drawn

    def _draw(self, length_scale: float, ratio: float, sds: Floats, random: np.random.Generator) -> Floats:
        if self._points.shape[1] == 1:
            joined = self._join(length_scale)
            return joined.quickest(length_scale, ratio).draw(sds, random)[:, joined.new]
        process, pseudo_data = self._ladder.whole
        self._extension = self._extension or Extension(process, self._points, self._anchors)
        unit = Conditional(process, pseudo_data, length_scale, ratio).draw(sds, random) / sds[:, None]
        return sds[:, None] * self._extension.draw(length_scale, unit, random)

    def _join(self, length_scale: float) -> Joined:
        process, pseudo_data = self._ladder.at(length_scale)
        if process not in self._joined:
            self._joined[process] = Joined(process, pseudo_data, self._points)
        return self._joined[process]
