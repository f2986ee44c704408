"""A joint GP's states and trace. A state's `memo` is its hyperparameters, and then its position."""

import math

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.sampling.joint.space import Snapped
from fifagp_explore.sampling.state import State

# Iterations whose random numbers are drawn together. A block is always drawn whole, so that how iterations
# are divided between calls changes no bit of them.
BLOCK = 64


def as_state(
    model: JointModel, chain: int, iteration: int, points: Snapped, at: int, values: tuple[Floats, ...] = ()
) -> State:
    theta = points.thetas[at]
    variances = np.exp(2 * theta)
    return State(
        chain,
        iteration,
        float(variances[model.noise_at]),
        variances[: len(model.terms)],
        points.indices[at],
        values=values,
        memo=(*theta.tolist(), *points.positions[at].tolist()),
    )


def as_trace(model: JointModel, points: Snapped, trace_type: np.dtype) -> np.ndarray:
    trace = np.zeros(len(points.thetas), trace_type)
    variances = np.exp(2 * points.thetas)
    trace["terms"] = len(model.terms)
    trace["noise_variance"] = variances[:, model.noise_at]
    trace["signal_variance"] = variances[:, : len(model.terms)]
    trace["grid_index"] = points.indices
    trace["memo"] = np.hstack([points.thetas, points.positions])
    return trace


def theta_of(model: JointModel, state: State) -> Floats:
    return np.array(state.memo[: len(model.priors)])


def snapped_of(model: JointModel, state: State) -> Snapped:
    """Without its log prior."""
    theta, position = np.split(np.array([state.memo]), [len(model.priors)], axis=1)
    return Snapped(position, theta, np.array([state.grid_indices], np.int64), np.array([math.nan]))
