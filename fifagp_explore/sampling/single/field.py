"""One GP at new points."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from fifagp_explore._cores import thread_pool
from fifagp_explore._types import Floats, Ints
from fifagp_explore.sampling.factor.conditional import Conditional
from fifagp_explore.sampling.factor.extension import Extension, Joined, cross
from fifagp_explore.sampling.factor.ladder import Ladder
from fifagp_explore.sampling.factor.process import Process
from fifagp_explore.sampling.mixtures import Question
from fifagp_explore.sampling.state import State

_NUMBERS_A_PASS = 1_000_000
Weighted = tuple[float, Floats, Floats]  # one normal of a mixture: its weight, its means and its sds


class SingleField:
    """Exact, given the hyperparameters."""

    def __init__(self, ladder: Ladder, grid: Floats, points: Floats, anchors: int) -> None:
        self._ladder, self._grid, self._anchors = ladder, grid, anchors
        self._points, self._index = ladder.factor.located(points)
        self._joined: dict[Process, Joined] = {}
        self._extension: Extension | None = None

    def unit_moments(self, index: int, ratio: float) -> tuple[Floats, Floats]:
        """The mean, and the variance divided by σ²."""
        length_scale = float(self._grid[index])
        if self._points.shape[1] == 1:
            joined = self._join(length_scale)
            conditional, position = joined.given(length_scale, ratio), joined.new[self._index]
            return conditional.mean()[0, position], conditional.unit_variance()[position]
        process, evidence = self._ladder.whole
        factors = Conditional(process, evidence, length_scale, ratio).factors
        step = _NUMBERS_A_PASS // len(process.nodes)
        moments = np.empty((2, len(self._points)))
        for first in range(0, len(self._points), step):
            crossed = cross(process, length_scale, factors, self._points[first : first + step])
            moments[:, first : first + step] = crossed.mean(evidence.targets)[0], crossed.variance
        return moments[0, self._index], moments[1, self._index]

    def moments(self, states: Sequence[State]) -> tuple[Floats, Floats]:
        """Means and variances, each (points, states)."""
        moments = np.empty((2, len(self._index), len(states)))
        for column, state in enumerate(states):
            (signal,), (index,) = state.signal_variances, state.grid_indices
            mean, unit = self.unit_moments(index, state.noise_variance / signal)
            moments[:, :, column] = mean, signal * unit
        return moments[0], moments[1]

    def draw(self, states: Sequence[State], random: np.random.Generator) -> Floats:
        """One joint draw for each state, as (states, points)."""
        drawn, alike = np.empty((len(states), len(self._index))), defaultdict(list)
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
            return joined.given(length_scale, ratio).draw(sds, random)[:, joined.new]
        process, evidence = self._ladder.whole
        self._extension = self._extension or Extension(process, self._points, self._anchors)
        unit = Conditional(process, evidence, length_scale, ratio).draw(sds, random) / sds[:, None]
        return sds[:, None] * self._extension.draw(length_scale, unit, random)

    def _join(self, length_scale: float) -> Joined:
        process, evidence = self._ladder.at(length_scale)
        if process not in self._joined:
            self._joined[process] = Joined(process, evidence, self._points)
        return self._joined[process]


def mixture(at: SingleField, sites: Floats, trace: np.ndarray, question: Question) -> Iterator[Weighted]:
    """Draws that share a length-scale and nearly share a ratio share one exact conditional.

    Few points leave the hyperparameters vague, which needs many groups; but then each is cheap.
    """
    signal, noise_variance = trace["signal_variance"][:, 0], trace["noise_variance"]
    grid_index = trace["grid_index"][:, 0]
    spare_groups = int(np.clip(50_000 / len(sites) / sites.shape[1] ** 2, 16, 250))
    labels = _bin_ratios(np.log(noise_variance / signal), grid_index, spare_groups)

    def components(index: int) -> list[Weighted]:
        found, members = [], np.flatnonzero(grid_index == index)
        for label in np.unique(labels[members]):
            group = members[labels[members] == label]
            # Near data the variance follows the noise, and far away the signal: this ratio keeps both means.
            ratio = float(noise_variance[group].mean() / signal[group].mean())
            mean, unit = at.unit_moments(index, ratio)
            # The scale costs no factorisation, and its spread is what makes the tails heavy.
            parts = min(3, len(group)) if signal[group].max() > 1.5 * signal[group].min() else 1
            for part in np.array_split(group[np.argsort(signal[group])], parts):
                sd = np.sqrt(
                    signal[part].mean() * (unit + ratio * question.errors**2 if question.noise else unit)
                )
                found.append((len(part) / len(trace), mean, sd))
        return found

    with thread_pool() as pool:
        for found in pool.map(components, np.unique(grid_index).tolist()):
            yield from found


def _bin_ratios(log_ratios: Floats, grid_index: Ints, spare_groups: int) -> Ints:
    """Each draw's bin, at the narrowest width that leaves one group a length-scale and so many to spare."""
    lowest = np.full(grid_index.max() + 1, np.inf)
    np.minimum.at(lowest, grid_index, log_ratios)
    most, width = np.isfinite(lowest).sum() + spare_groups, 0.05
    while True:
        labels = ((log_ratios - lowest[grid_index]) / width).astype(np.int64)
        if len(np.unique(labels * len(lowest) + grid_index)) <= most:
            return labels
        width *= 1.2
