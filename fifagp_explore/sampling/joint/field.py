"""A joint GP and its components at new points."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csr_array

from fifagp_explore._types import Floats
from fifagp_explore.model.coordinates import distinct
from fifagp_explore.model.joint.model import Component
from fifagp_explore.sampling.joint.marginal import Given, JointMarginal
from fifagp_explore.sampling.joint.states import theta_of
from fifagp_explore.sampling.state import State
from fifagp_explore.sparse.sums import merged_columns

_NUMBERS_A_PASS = 2_000_000  # 16 MB for each array of draws
# A matrix for draws costs far more than a likelihood, so neighbouring draws share their hyperparameters.
_NODES_FOR_DRAWS = 200_000  # in all the matrices of a curve; a second or two of work
_LEAST_MATRICES = 4
_MOST_MATRICES = 200


class JointField:
    """Exact, given a state."""

    def __init__(self, marginal: JointMarginal, given: Callable[[State], Given], points: Floats) -> None:
        self._model = model = marginal.model
        self._given = given
        self._points = points
        self._sites, self._index = distinct(model.frame(points))
        self._at = marginal.solver.at(self._sites)
        self._design = model.linear.rows(points)
        self._parts: dict[tuple[int, int], Floats] = {}

    def moments(self, states: Sequence[State]) -> tuple[Floats, Floats]:
        means, variances = np.stack([self._moments(state, None) for state in states], axis=-1)[:, 0]
        return means, variances

    def components(self, states: Sequence[State]) -> tuple[Floats, Floats]:
        """Means and variances, each (components, points, states). The last call's states cost nothing."""
        known = self._parts
        components = self._model.components
        self._parts = known = {
            state[:2]: known[state[:2]] if state[:2] in known else self._moments(state, components)
            for state in states
        }
        means, variances = np.stack([known[state[:2]] for state in states], axis=-1)
        return means, variances

    def sums(self, states: Sequence[State], weights: csr_array) -> tuple[Floats, Floats] | None:
        """Means and variances of weights @ f, each (states, sums); or None if the matrix cannot give them."""
        summed = self._at.summed(merged_columns(weights, self._index, len(self._sites)))
        if summed is None:
            return None
        model, index, design = self._model, np.arange(weights.shape[0]), self._design @ weights.T
        found = np.array([self._given(state).moments(summed, index, design) for state in states])[:, :, 0]
        for state, (_, variances) in zip(states, found, strict=True):
            unforeseen = np.concatenate(model.linear.unforeseen(self._points, theta_of(model, state)))
            variances += np.sum((unforeseen @ weights.T) ** 2, axis=0)
        return found[:, 0], found[:, 1]

    def draw(self, states: Sequence[State], random: np.random.Generator) -> Floats:
        model = self._model
        nodes = len(model.frame.sites) + len(self._sites)
        affordable = _NODES_FOR_DRAWS // nodes // self._sites.shape[1] ** 3
        matrices = min(
            np.clip(affordable, _LEAST_MATRICES, _MOST_MATRICES), len({state[:2] for state in states})
        )
        drawn = np.empty((len(states), len(self._index)))
        for rows in np.array_split(np.arange(len(states)), matrices):
            state = states[rows[len(rows) // 2]]
            given = self._given(state)
            unforeseen = np.concatenate(model.linear.unforeseen(self._points, theta_of(model, state)))
            for some in np.array_split(rows, min(1 + len(rows) * nodes // _NUMBERS_A_PASS, len(rows))):
                drawn[some] = given.draw(self._at, self._index, self._design, len(some), random)
                drawn[some] += random.standard_normal((len(some), len(unforeseen))) @ unforeseen
        return drawn

    def _moments(self, state: State, components: list[Component] | None) -> Floats:
        """As (mean or variance, components, points). None is all of f as one."""
        linear = self._model.linear
        parts = [each.terms for each in components] if components else None
        blocks = [each.blocks for each in components] if components else [list(range(len(linear.blocks)))]
        masks = np.array([np.isin(linear.owners, own) for own in blocks])
        means, variances = self._given(state).moments(self._at, self._index, self._design, parts, masks)
        for number, rows in enumerate(linear.unforeseen(self._points, theta_of(self._model, state))):
            if len(rows):
                variances += np.outer([number in own for own in blocks], np.sum(rows**2, axis=0))
        return np.array([means, variances])
