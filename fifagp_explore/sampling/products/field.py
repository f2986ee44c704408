"""A sum of products at new points: each factor is kriged, and the moments of their product follow.

For independent factors with means m and variances v, the product has the mean Π m and the variance
Π (m² + v) - Π m².
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from fifagp_explore._jit import compiled
from fifagp_explore._types import Floats, Ints
from fifagp_explore.linalg.vectors import row_of
from fifagp_explore.model import Model
from fifagp_explore.sampling.factor.extension import Extension
from fifagp_explore.sampling.factor.process import Process
from fifagp_explore.sampling.products.axis import Axis
from fifagp_explore.sampling.state import State

_NUMBERS_A_PASS = 1_000_000  # Draws are made for a batch of states at a time, which bounds the memory.


class ProductField:
    """Each factor is extended from the values that a state holds. Given those, factors are independent."""

    def __init__(self, model: Model, axes: list[Axis], points: Floats, anchors: int) -> None:
        self._model = model
        self._axes = axes
        self._anchors = anchors
        self._size = len(points)
        self._located = [factor.located(points) for factor in self._model.factors]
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
            self._add_term(states, term, parts, means, variances)
        return means, variances

    def factor_at_points(self, states: Sequence[State], slot: int, factor: int) -> tuple[Floats, Floats]:
        means, variances = self._factor_moments(states, slot, factor)
        return means[self._located[factor][1]], variances[self._located[factor][1]]

    def _factor_moments(self, states: Sequence[State], slot: int, factor: int) -> tuple[Floats, Floats]:
        """At the factor's distinct coordinates among the points."""
        means, variances = np.empty((2, len(self._located[factor][0]), len(states)))
        for extension, length_scale, columns, values in self._by_length_scale(states, slot, factor):
            mean, variance = extension.moments(length_scale, values)
            means[:, columns] = mean.T
            variances[:, columns] = variance[:, None]
        return means, variances

    def draw(self, states: Sequence[State], random: np.random.Generator) -> Floats:
        """One joint draw for each state, as (states, points)."""
        drawn = np.empty((len(states), self._size))
        step = max(1, 4 * _NUMBERS_A_PASS // max(self._size, 1))
        for first in range(0, len(states), step):
            drawn[first : first + step] = self._draw(states[first : first + step], random)
        return drawn

    def _draw(self, states: Sequence[State], random: np.random.Generator) -> Floats:
        total, unused = np.zeros((2, self._size, len(states)))
        total += [state.intercept for state in states]
        slot = 0
        for term in range(len(states[0].signal_variances)):
            parts = []
            for factor in self._model.terms[term]:
                parts.append(drawn := np.empty((len(self._located[factor][0]), len(states))))
                for extension, length_scale, columns, values in self._by_length_scale(states, slot, factor):
                    drawn[:, columns] = extension.draw(length_scale, values, random).T
                slot += 1
            self._add_term(states, term, [(each, np.zeros_like(each)) for each in parts], total, unused)
        return total.T

    def _add_term(
        self,
        states: Sequence[State],
        term: int,
        parts: list[tuple[Floats, Floats]],
        means: Floats,
        variances: Floats,
    ) -> None:
        """`parts` are the means and variances of its factors, each at its own distinct coordinates."""
        starts = np.cumsum([0, *(len(mean) for mean, _ in parts)])
        factors = self._model.terms[term]
        rows = np.array(
            [start + self._located[factor][1] for start, factor in zip(starts, factors, strict=False)]
        )
        scales = np.sqrt([state.signal_variances[term] for state in states])
        own_means, own_variances = (np.concatenate(each) for each in zip(*parts, strict=True))
        _add_product(scales, own_means, own_variances, rows, means, variances)

    def _by_length_scale(
        self, states: Sequence[State], slot: int, factor: int
    ) -> Iterator[tuple[Extension, float, list[int], Floats]]:
        alike = defaultdict(list)
        for position, state in enumerate(states):
            alike[int(state.grid_indices[slot])].append(position)
        for index, positions in sorted(alike.items()):
            process = self._axes[factor].form(index)[0]
            if process not in self._extensions:
                self._extensions[process] = Extension(process, self._located[factor][0], self._anchors)
            values = np.array([states[position].values[slot] for position in positions])
            yield self._extensions[process], float(self._axes[factor].grid[index]), positions, values


@compiled
def _add_product(
    scales: Floats, means: Floats, variances: Floats, rows: Ints, total: Floats, spread: Floats
) -> None:
    """Add the mean and variance of a product of independent factors. Point i's are in rows[:, i]."""
    mean = np.empty(len(scales))
    variance = np.empty(len(scales))
    for point in range(rows.shape[1]):
        for state in range(len(scales)):
            mean[state] = scales[state]
            variance[state] = 0.0
        for factor in range(len(rows)):
            own_mean = row_of(means, rows[factor, point])
            own_variance = row_of(variances, rows[factor, point])
            for state in range(len(scales)):
                squared = own_mean[state] ** 2 + own_variance[state]
                variance[state] = variance[state] * squared + mean[state] ** 2 * own_variance[state]
                mean[state] *= own_mean[state]
        for state in range(len(scales)):
            total[point, state] += mean[state]
            spread[point, state] += variance[state]
