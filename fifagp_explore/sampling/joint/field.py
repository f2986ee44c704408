"""A joint GP and its components at new points."""

from collections.abc import Sequence

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.model.coordinates import distinct
from fifagp_explore.sampling.joint.chain import theta_of
from fifagp_explore.sampling.joint.hidden import Hidden, Values
from fifagp_explore.sampling.joint.marginal import Given
from fifagp_explore.sampling.state import State

_NUMBERS_A_PASS = 2_000_000
# A matrix for draws costs far more than a likelihood, so neighbouring draws share their hyperparameters.
_NODES_FOR_DRAWS, _LEAST_MATRICES, _MOST_MATRICES = 200_000, 4, 200


class JointField:
    """Exact, given a state. `values` stand in for the hidden ones of a state that has none."""

    def __init__(self, hidden: Hidden, values: Values, points: Floats) -> None:
        self._hidden, self._values, self._model = hidden, values, hidden.model
        self._points, self._index = distinct(self._model.frame(points))
        self._at, self._design = hidden.marginal.solver.at(self._points), self._model.design(self._points)
        self._parts: dict[tuple[int, int], tuple[Floats, Floats]] = {}

    def moments(self, states: Sequence[State]) -> tuple[Floats, Floats]:
        moments = np.array([self._given(state).moments(self._at, self._design) for state in states])
        return moments[:, 0, 0, self._index].T, moments[:, 1, 0, self._index].T

    def components(self, states: Sequence[State]) -> tuple[Floats, Floats]:
        """Means and variances, each (components, points, states). The last call's states cost nothing."""
        parts, lines = (
            [each.terms for each in self._model.components],
            [each.has_line for each in self._model.components],
        )
        self._parts = known = {
            state[:2]: self._parts.get(state[:2])
            or self._given(state).moments(self._at, self._design, parts, lines)
            for state in states
        }
        moments = np.stack([known[state[:2]] for state in states], axis=-1)[:, :, self._index]
        return moments[0], moments[1]

    def draw(self, states: Sequence[State], random: np.random.Generator) -> Floats:
        sites = self._model.frame.sites
        nodes, drawn = len(sites) + len(self._points), np.empty((len(states), len(self._index)))
        matrices = np.clip(_NODES_FOR_DRAWS // nodes // sites.shape[1] ** 3, _LEAST_MATRICES, _MOST_MATRICES)
        for rows in np.array_split(
            np.arange(len(states)), min(matrices, len({state[:2] for state in states}))
        ):
            given = self._given(states[rows[len(rows) // 2]])
            for some in np.array_split(rows, min(1 + len(rows) * nodes // _NUMBERS_A_PASS, len(rows))):
                drawn[some] = given.draw(self._at, self._design, len(some), random)[:, self._index]
        return drawn

    def _given(self, state: State) -> Given:
        observed = self._hidden.observed(state.values or self._values)
        return self._hidden.marginal.given(theta_of(self._model, state), observed)
