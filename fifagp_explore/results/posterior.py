"""f at chosen points, given states of the chains. Everything here is on the sampler's scale."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fifagp_explore._jit import compiled
from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr.matrix import Layout
from fifagp_explore.hodlr.vectors import row_of
from fifagp_explore.model import Factor, Model, Settings
from fifagp_explore.model.coordinates import distinct
from fifagp_explore.sampling.conditional import Conditional
from fifagp_explore.sampling.extension import MOST_JOINT_PLACES, Extension, Joined, cross
from fifagp_explore.sampling.ladder import Ladder
from fifagp_explore.sampling.one_gp import build_marginal
from fifagp_explore.sampling.process import Process
from fifagp_explore.sampling.state import State
from fifagp_explore.sampling.sums.axis import Axis
from fifagp_explore.sampling.sums.sweep import build_axes

_NUMBERS_A_PASS = 1_000_000


class MatrixInUse(NamedTuple):
    """The matrix that is really factorised for one factor. `sites` is its size before any condensing."""

    layout: Layout
    length_scale: float
    nugget: float
    sites: int


class Posterior:
    """A model's factors, with their caches. A state's grid indices are into `grids`."""

    def __init__(self, model: Model, grids: tuple[Floats, ...], parts: Ladder | list[Axis]) -> None:
        self.model, self.grids, self.parts = model, grids, parts

    @classmethod
    def afresh(cls, model: Model, settings: Settings, grids: tuple[Floats, ...]) -> "Posterior":
        return cls(
            model,
            grids,
            build_marginal(model, settings).ladder if model.is_one_gp else build_axes(model, settings),
        )

    def process(self, factor: int, index: int) -> Process:
        if not isinstance(self.parts, Ladder):
            return self.parts[factor].form(index)[0]
        is_paper = self.parts.whole.process.settings.method == "paper"
        return self.parts.at(float(self.grids[0][0 if is_paper else index])).process

    def matrix(self, factor: int, index: int) -> MatrixInUse:
        process, length_scale = self.process(factor, index), float(self.grids[factor][index])
        return MatrixInUse(
            process.matrix(length_scale).layout, length_scale, process.nugget, len(process.factor.sites)
        )

    def at(self, points: Floats, anchors: int = MOST_JOINT_PLACES) -> "OneGPAt | SumAt":
        """`points` is (m, inputs). `anchors` is as for `Extension`."""
        if isinstance(self.parts, Ladder):
            return OneGPAt(self.parts, self.grids[0], points, anchors)
        return SumAt(self, points, anchors)


def _located(factor: Factor, points: Floats) -> tuple[Floats, Ints]:
    return distinct(factor.locate(points[:, list(factor.columns)]))


class OneGPAt:
    """Exact, given the hyperparameters."""

    def __init__(self, ladder: Ladder, grid: Floats, points: Floats, anchors: int) -> None:
        self._ladder, self._grid, self._anchors = ladder, grid, anchors
        self._points, self._index = _located(ladder.factor, points)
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
        factors, step = (
            Conditional(process, evidence, length_scale, ratio).factors,
            _NUMBERS_A_PASS // len(process.nodes),
        )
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


class SumAt:
    """Each factor is extended from the values that a state holds. Given those, factors are independent."""

    def __init__(self, posterior: Posterior, points: Floats, anchors: int) -> None:
        self._posterior, self._model, self._anchors, self._size = (
            posterior,
            posterior.model,
            anchors,
            len(points),
        )
        self._located = [_located(factor, points) for factor in self._model.factors]
        self._extensions: dict[Process, Extension] = {}

    def moments(self, states: Sequence[State], only: int | None = None) -> tuple[Floats, Floats]:
        """Means and variances, each (points, states), of f or of only one term.

        States must have the same terms.
        """
        means, variances = np.zeros((2, self._size, len(states)))
        if only is None:
            means += [state.intercept for state in states]
        slots = self._model.slots(len(states[0].signal_variances))
        for term in range(len(states[0].signal_variances)) if only is None else (only,):
            own = [slot for slot, (each, _) in enumerate(slots) if each == term]
            parts = [self._factor_moments(states, slot, slots[slot].factor) for slot in own]
            starts = np.cumsum([0, *(len(mean) for mean, _ in parts)])
            rows = np.array(
                [
                    start + self._located[slots[slot].factor][1]
                    for start, slot in zip(starts, own, strict=False)
                ]
            )
            scales = np.sqrt([state.signal_variances[term] for state in states])
            own_means, own_variances = (np.concatenate(each) for each in zip(*parts, strict=True))
            _add_product(scales, own_means, own_variances, rows, means, variances)
        return means, variances

    def factor_at_points(self, states: Sequence[State], slot: int, factor: int) -> tuple[Floats, Floats]:
        means, variances = self._factor_moments(states, slot, factor)
        return means[self._located[factor][1]], variances[self._located[factor][1]]

    def _factor_moments(self, states: Sequence[State], slot: int, factor: int) -> tuple[Floats, Floats]:
        """At the factor's distinct coordinates among the points."""
        means, variances = np.empty((2, len(self._located[factor][0]), len(states)))
        for extension, length_scale, columns, values in self._by_length_scale(states, slot, factor):
            mean, variance = extension.moments(length_scale, values)
            means[:, columns], variances[:, columns] = mean.T, variance[:, None]
        return means, variances

    def draw(self, states: Sequence[State], random: np.random.Generator) -> Floats:
        """One joint draw for each state, as (states, points)."""
        drawn, step = np.empty((len(states), self._size)), max(1, 4 * _NUMBERS_A_PASS // max(self._size, 1))
        for first in range(0, len(states), step):
            drawn[first : first + step] = self._draw(states[first : first + step], random)
        return drawn

    def _draw(self, states: Sequence[State], random: np.random.Generator) -> Floats:
        total, slot = np.repeat([[state.intercept] for state in states], self._size, axis=1), 0
        for term in range(len(states[0].signal_variances)):
            product = np.sqrt([[state.signal_variances[term]] for state in states])
            for factor in self._model.terms[term]:
                points, index = self._located[factor]
                drawn = np.empty((len(states), len(points)))
                for extension, length_scale, rows, values in self._by_length_scale(states, slot, factor):
                    drawn[rows] = extension.draw(length_scale, values, random)
                product, slot = product * drawn[:, index], slot + 1
            total += product
        return total

    def _by_length_scale(
        self, states: Sequence[State], slot: int, factor: int
    ) -> Iterator[tuple[Extension, float, list[int], Floats]]:
        alike = defaultdict(list)
        for position, state in enumerate(states):
            alike[int(state.grid_indices[slot])].append(position)
        for index, positions in sorted(alike.items()):
            process = self._posterior.process(factor, index)
            if process not in self._extensions:
                self._extensions[process] = Extension(process, self._located[factor][0], self._anchors)
            values = np.array([states[position].values[slot] for position in positions])
            yield self._extensions[process], float(self._posterior.grids[factor][index]), positions, values


@compiled
def _add_product(
    scales: Floats, means: Floats, variances: Floats, rows: Ints, total: Floats, spread: Floats
) -> None:
    """Add the mean and variance of a product of independent factors. Point i's are in rows[:, i]."""
    mean, variance = np.empty(len(scales)), np.empty(len(scales))
    for point in range(rows.shape[1]):
        for state in range(len(scales)):
            mean[state], variance[state] = scales[state], 0.0
        for factor in range(len(rows)):
            own_mean, own_variance = (
                row_of(means, rows[factor, point]),
                row_of(variances, rows[factor, point]),
            )
            for state in range(len(scales)):
                squared = own_mean[state] ** 2 + own_variance[state]
                variance[state] = variance[state] * squared + mean[state] ** 2 * own_variance[state]
                mean[state] *= own_mean[state]
        for state in range(len(scales)):
            total[point, state] += mean[state]
            spread[point, state] += variance[state]
