"""Each row's log-likelihood in each of a run's states, for importance-sampled leave-one-out (PSIS-LOO).

Given a draw of f, a row with much leverage would give the importance weights an infinite variance. So where
a state holds only hyperparameters θ, f is integrated out, and the value is log p(yᵢ | y₋ᵢ, θ). Its weights
give the same leave-one-out density (Bürkner, Gabry and Vehtari, 2021), and are far steadier.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.diagnostics.leave_one_out import cavities
from fifagp_explore.linalg import blas
from fifagp_explore.model import Model
from fifagp_explore.model.likelihoods import Bounded
from fifagp_explore.model.rows import Intervals
from fifagp_explore.sampling.joint.student import StudentRows, central_sd
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.state import State

_MOST_LEVERAGE = 1 - 1e-5  # beyond it, what the other rows say of a row is lost to rounding


def log_likelihoods(run: Record, states: Sequence[State], tell: Callable[[], object] = int) -> Floats:
    """As (states, rows). A density is per unit of the response as it was loaded, so that any two compare."""
    model, family, engine = run.model, run.family, run.engine()
    found = np.empty((len(states), len(model.response)))
    is_lost = np.zeros(found.shape, np.bool_)
    with blas.one_thread():
        field = engine.at(run.data.x)
        for row, lost, state in zip(found, is_lost, states, strict=True):
            mean, variance = (each[:, 0] for each in field.moments([state]))
            if (observed := engine.observed(state)) is not None:
                lost[:] = variance > _MOST_LEVERAGE * observed[1]
                mean, variance = cavities(mean, variance, *observed)
            freedom = family.freedom([state])
            noise_sd = family.noise_sd([state], run.data.x) / central_sd(freedom) / model.scale
            row[:] = _log_probability(model, mean, variance, noise_sd**2 / model.weights, freedom)
            tell()
    # As the noise vanishes a prediction has a limit, so the row's other states stand in for such a one.
    for column in np.flatnonzero(is_lost.any(axis=0) & ~is_lost.all(axis=0)):
        found[is_lost[:, column], column] = np.median(found[~is_lost[:, column], column])
    return found + _log_jacobian(model)


def _log_probability(model: Model, mean: Floats, variance: Floats, noise: Floats, freedom: float) -> Floats:
    """Of each row, on the sampler's scale, if f is normal there."""
    if freedom < math.inf:
        heavy = StudentRows(model.response, noise, freedom)
        return heavy.log_probability(mean, variance) - math.log(math.tau) / 2
    if model.latent is None:
        return Intervals(model.response, model.response).log_probability(mean, variance + noise)
    return model.latent.rows(model.data, model.centre, model.scale).log_probability(mean, variance + noise)


def _log_jacobian(model: Model) -> Floats:
    """From the sampler's scale to the data's. A row that has a probability, and no density, has none."""
    data, likelihood = model.data, model.likelihood
    logs = np.full(len(data.y), -math.log(model.scale)) - (data.y if data.response.logarithm_of else 0)
    if isinstance(likelihood, Bounded):
        return np.where(np.equal(*likelihood.interval(data)), logs + likelihood.warp.log_slope(data.y), 0.0)
    return logs if model.latent is None else np.zeros(len(data.y))
