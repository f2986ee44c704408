"""From joint draws of f to draws of the response, in the data's units."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.sampling.family import Family
from fifagp_explore.sampling.joint.student import central_sd
from fifagp_explore.sampling.mixtures import Question
from fifagp_explore.sampling.state import State


def as_responses(
    family: Family,
    drawn: Floats,
    states: Sequence[State],
    points: Floats,
    question: Question,
    random: np.random.Generator,
) -> Floats:
    """The response's mean at each point, or a new observation if the question has `noise`.

    `drawn` is f on the sampler's scale, with a row for each state. It is overwritten.
    """
    model, latent = family.model, family.model.latent
    drawn *= model.scale
    drawn += model.centre + np.log(question.exposures)
    if latent is not None or question.noise:
        for _, alike in groupby(range(len(states)), lambda row: states[row][:2]):
            rows = list(alike)
            state, f = [states[rows[0]]], drawn[rows[0] : rows[-1] + 1]
            noise_sd = np.atleast_1d(family.noise_sd(state, points))
            if question.noise:
                f += noise_sd * question.errors * _unit_noise(family.freedom(state), f.shape, random)
                f[:] = latent.observe(f, random.standard_normal(f.shape)) if latent else f
            elif latent is not None:
                f[:] = latent.expected(f, noise_sd)
    if question.is_exponentiated:
        np.exp(drawn, out=drawn)
    return drawn


def _unit_noise(freedom: float, shape: tuple[int, ...], random: np.random.Generator) -> Floats:
    """Its central 68% lies within ±1, which is how `Family.noise_sd` measures heavy tails."""
    if np.isinf(freedom):
        return random.standard_normal(shape)
    return random.standard_t(freedom, shape) / central_sd(freedom)
