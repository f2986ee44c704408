"""Leave-one-out predictions from one fit, by dividing each row's likelihood out of its posterior.

If f at a row has posterior N(m, v), and the row is y ~ N(f, s), then its leverage is h = v / s, and the
other rows alone give f the mean y - (y - m) / (1 - h) and the variance v / (1 - h). This is the cavity
distribution of expectation propagation. It is exact given the hyperparameters and any hidden values.
"""

import math
from collections.abc import Sequence

import numpy as np

from fifagp_explore._types import Floats, Ints
from fifagp_explore.linalg import blas
from fifagp_explore.model import Model
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.state import State
from fifagp_explore.sampling.watch import Estimate, as_estimate

_MOST_STATES = 8  # each costs a factorisation, and hyperparameters move these predictions little
_ROWS_IN_STATES = 400_000  # in all, since more rows leave the hyperparameters less room
_LEAST_REST = 1e-6  # of 1 - h: below this it is lost to rounding in v
_LEAST_RELATIVE_REST = 0.05  # of 1 - h in a state, over the greatest in any


def leave_one_out(run: Record, rows: Ints, states: Sequence[State] | None = None) -> Estimate:
    """f at each of these rows, as all the other rows predict it.

    The states' predictions are pooled with equal weights, so the hyperparameters have still seen every row.

    Args:
        run: The fit.
        rows: Indices into its data.
        states: Those to pool. None takes a few from all over the run.

    Returns:
        The prediction in the data's units. Its `noise_sd` is for a row of the median error.

    Example:
        >>> errors = run.data.y[rows] - leave_one_out(run.record, rows).mean
    """
    model, engine, points = run.model, run.engine(), run.data.x[rows]
    given = states or run.family.representatives(run.history) or run.history.states
    with blas.one_thread():
        field = engine.at(points)
        if engine.observed(given[0]) is None:
            mean, variance = _from_draws(model, rows, given, *field.moments(given))
        else:
            most = np.clip(_ROWS_IN_STATES // len(model.response), 2, _MOST_STATES)
            given = states or given[:: math.ceil(len(given) / most)]
            observed = np.stack([np.array(engine.observed(state))[:, rows] for state in given], axis=-1)
            mean, variance = _cavity(*field.moments(given), observed[0], observed[1], _LEAST_REST)
    noise_sd = run.family.noise_sd(given, points)
    return as_estimate(model, model.centre + model.scale * mean, model.scale * np.sqrt(variance), noise_sd)


def cavities(means: Floats, variances: Floats, values: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """In one state: from f's posterior at each row, to its mean and variance given only the other rows."""
    return _cavity(means[:, None], variances[:, None], values[:, None], noise[:, None], _LEAST_REST)


def _cavity(
    means: Floats, variances: Floats, values: Floats, noise: Floats, least_rest: float
) -> tuple[Floats, Floats]:
    """The mean and variance at each row, pooled over the states, which are the arguments' columns."""
    rest = np.clip(1 - variances / noise, least_rest, 1.0)
    own_means = values - (values - means) / rest
    own_variances = np.minimum(variances, noise) / rest
    # A state with almost no noise magnifies the solver's errors, and predicts much as the others do.
    is_sound = rest >= _LEAST_RELATIVE_REST * rest.max(axis=1, keepdims=True)
    variance = own_variances.mean(axis=1, where=is_sound) + own_means.var(axis=1, where=is_sound)
    return own_means.mean(axis=1, where=is_sound), variance


def _from_draws(
    model: Model, rows: Ints, states: Sequence[State], draws: Floats, variances: Floats
) -> tuple[Floats, Floats]:
    """Where each state holds a draw of f, its posterior is taken as the normal with the draws' moments."""
    mean = draws.mean(axis=1, keepdims=True)
    variance = (draws.var(axis=1) + variances.mean(axis=1))[:, None]
    noise = np.array([state.noise_variance for state in states]) / model.weights[rows, None]
    slope, curvature = (each.mean(axis=1, keepdims=True) for each in _derivatives(model, rows, draws, noise))
    # The normal observation whose log-likelihood has the same average slope and curvature.
    precision = np.maximum(curvature, 1e-9 / noise.mean(axis=1, keepdims=True))
    # A variance from so many draws is known only to this share, and so is a leverage near 1.
    least_rest = min(2 * math.sqrt(2 / len(states)), 1.0)
    return _cavity(mean, variance, mean + slope / precision, 1 / precision, least_rest)


def _derivatives(model: Model, rows: Ints, f: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """The first derivative of each row's log-likelihood in f, and minus the second."""
    if model.latent is None:
        return (model.response[rows, None] - f) / noise, 1 / noise
    # The rows are on the last axis there.
    tilted = model.latent.rows(model.data.rows(rows), model.centre, model.scale).tilted(f.T, noise.T)
    return tilted.slope.T, tilted.precision.T
