"""From a joint GP's conditional moments, one pair for each state, to a mean, an sd and quantiles."""

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.model.joint.model import JointModel, degrees_of_freedom
from fifagp_explore.sampling.joint.student import central_sd, variance_multipliers
from fifagp_explore.sampling.mixtures import (
    LEAST_SIMULATED,
    Question,
    evenly_spread,
    summarise_exactly,
    summarise_many,
)


def summarise(
    model: JointModel, thetas: Floats, points: Floats, means: Floats, variances: Floats, question: Question
) -> Floats:
    """`thetas`, `means` and `variances` have a row for each state."""
    noise = model.noise_variance(thetas, model.noise_basis(model.frame(points) if model.waves else points))
    true_variances = None
    if model.freedom_at is not None:
        freedoms = degrees_of_freedom(thetas[:, model.freedom_at])
        if question.noise:
            # A finite mixture has the t's quantiles, but not the far tail on which its variance rests.
            widened = variances + noise * (freedoms / (freedoms - 2))[:, None] * question.errors**2
            true_variances = means.var(axis=0) + widened.mean(axis=0)
            copies = -(-LEAST_SIMULATED // len(thetas))
            shares = (np.arange(copies) + evenly_spread(len(thetas))[:, None]) / copies
            means, variances, noise = (each.repeat(copies, axis=0) for each in (means, variances, noise))
            noise = noise * variance_multipliers(freedoms[:, None], shares).reshape(-1, 1)
        else:
            noise = noise * central_sd(float(np.median(freedoms))) ** 2
    if model.latent is not None:
        sds, noise_sds = (model.scale * np.sqrt(each.T) for each in (variances, noise))
        return summarise_many(model, model.centre + model.scale * means.T, sds, noise_sds, question)
    sds = np.sqrt(variances + noise * question.errors**2 if question.noise else variances)
    rows = summarise_exactly(
        model.centre, model.scale, np.full(len(means), 1 / len(means)), means, sds, question
    )
    if true_variances is not None and not question.is_exponentiated:
        rows[1] = model.scale * np.sqrt(true_variances)
    return rows
