"""Simulation-based calibration of the joint sampler: `python -m benchmarks.calibration_joint [KIND ...]`.

The model has a line and two components, one on a given grid and one on a grid that the fit places. Each kind
of response is simulated here from its definition, and not by the library's likelihoods.
"""

import sys
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import norm

import fifagp_explore as fx
from benchmarks.calibration import KEPT, p_values
from fifagp_explore.model import Settings
from fifagp_explore.model.bounds import Warp
from fifagp_explore.model.joint.building import build_joint
from fifagp_explore.model.joint.formula import parse_joint
from fifagp_explore.model.joint.priors import CONSTANT_SD, FREEDOM, SLOPE_SD, NormalPrior
from fifagp_explore.runs import Fitting
from fifagp_explore.runs.api import finish
from fifagp_explore.sampling.families import family_of
from fifagp_explore.sampling.record import one_by_one

FORMULA = "joint(line(x) + matern32(x, range=long) + matern12(x, range=short))"
GRID = np.geomspace(0.2, 1.0, 5)
ROWS = 30
SIMULATIONS = 300
# Of the logarithms.
LONG_SD = NormalPrior(0.0, 0.5)
SHORT_SD = NormalPrior(-1.0, 0.5)
SHORT_LENGTH = NormalPrior(-3.0, 0.6)
NOISE_SD = NormalPrior(-1.2, 0.5)
SOFTPLUS = Warp(lower=0.0, upper=np.inf, below=0.5, above=0.0, scale=1.0)  # as `_dry` has it
NORMALS = norm.ppf((np.arange(2000) + 0.5) / 2000)  # over which a mean response is averaged
LEAST_VALUES = 4  # of the response. A choice by the data alone leaves the ranks uniform


class Kind(NamedTuple):
    """From a latent z to the data's arrays; the settings; and from z to the mean response."""

    observe: Callable[[np.ndarray, np.random.Generator], dict[str, np.ndarray]]
    settings: dict[str, Any]
    mean: Callable[[np.ndarray], np.ndarray] = np.asarray


def _dry(z: np.ndarray) -> np.ndarray:
    return np.maximum(np.logaddexp(0, z) - 0.5, 0)


def _censored(z: np.ndarray, random: np.random.Generator) -> dict[str, np.ndarray]:
    least = random.normal(-1, 1, ROWS)
    greatest = least + 5
    return {"y": z.clip(least, greatest), "censored": 1 * (z > greatest) - (z < least)}


def _counts(z: np.ndarray, random: np.random.Generator) -> dict[str, np.ndarray]:
    exposure = random.uniform(1, 4, ROWS)
    return {"y": random.poisson(exposure * np.exp(z)), "exposure": exposure}


KINDS = {
    "normal": Kind(lambda z, _: {"y": z}, {}),
    "student": Kind(lambda z, _: {"y": z}, {"noise": "student"}),
    "bounds": Kind(lambda z, _: {"y": _dry(z)}, {"bounds": (0, None)}, _dry),
    "censored": Kind(_censored, {}),
    "poisson": Kind(_counts, {"likelihood": "poisson"}, np.exp),
}


def simulate(random: np.random.Generator, kind: str) -> tuple[np.ndarray, fx.Data, dict[str, float]]:
    """A new input, the data, and the truth by the names that a run gives it."""
    priors = (LONG_SD, SHORT_SD, SHORT_LENGTH, NOISE_SD)
    long_sd, short_sd, short, noise_sd = (np.exp(random.normal(*each)) for each in priors)
    long = random.choice(GRID)
    freedom = 2 + np.exp(random.normal(*FREEDOM))
    x = random.random(ROWS + 1)
    distances = np.abs(x[:, None] - x)
    along = (x - x[1:].mean()) / x[1:].std()
    covariance = long_sd**2 * (1 + 3**0.5 * distances / long) * np.exp(-(3**0.5) * distances / long)
    covariance += short_sd**2 * np.exp(-distances / short)
    covariance += CONSTANT_SD**2 + SLOPE_SD**2 * np.outer(along, along)
    f = random.multivariate_normal(np.zeros(len(x)), covariance, method="eigh")
    errors = random.standard_t(freedom, ROWS) if kind == "student" else random.normal(size=ROWS)
    arrays = KINDS[kind].observe(f[1:] + noise_sd * errors, random)
    if len(np.unique(arrays["y"])) < LEAST_VALUES:
        return simulate(random, kind)
    truth = {
        "noise_sd": noise_sd,
        "signal_sd[trend]": long_sd,
        "signal_sd[short-range variation]": short_sd,
        "length_scale[trend]": long,
        "length_scale[short-range variation]": short,
        "mean at a new input": KINDS[kind].mean(f[0] + noise_sd * NORMALS).mean(),
    }
    extra = {"degrees_of_freedom": freedom} if kind == "student" else {}
    return x[:1], fx.from_arrays(x[1:], **arrays), truth | extra


def ranks(
    seeds: Iterable[int], kind: str, thinning: int = 10, assumed_noise: NormalPrior = NOISE_SD
) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for seed in seeds:
        random = np.random.default_rng(seed)
        new, data, truth = simulate(random, kind)
        lengths = {"chains": 1, "warmup": 5 * thinning, "draws": KEPT * thinning}
        settings = Settings(length_scales={"trend": GRID}, seed=seed, **lengths, **KINDS[kind].settings)
        model = build_joint(data, settings, parse_joint(FORMULA))
        # Neither the link, the scale nor the priors may follow the data.
        if settings.bounds:
            model.likelihood.warp = SOFTPLUS
        priors = (LONG_SD, SHORT_SD, model.priors[2], SHORT_LENGTH, assumed_noise, *model.priors[5:])
        response = model.likelihood.rough_latent(data)
        model = replace(model, response=response.copy(), centre=0.0, scale=1.0, priors=priors)
        run = finish(Fitting(family_of(model, settings)), False, None)
        draws = {name: values[0, ::thinning] for name, values in one_by_one(run.record.parameters()).items()}
        draws["mean at a new input"] = run.sample(new, KEPT).values.ravel()
        for name, value in truth.items():
            is_tied = np.isclose(draws[name], value, rtol=1e-9, atol=1e-4)
            below = np.count_nonzero((draws[name] < value) & ~is_tied)
            found.setdefault(name, []).append(int(below + random.integers(is_tied.sum() + 1)))
    return found


def main(kinds: list[str]) -> None:
    for kind in kinds or KINDS:
        found = p_values(ranks(range(1000, 1000 + SIMULATIONS), kind))
        print(
            f"{SIMULATIONS} simulations, {kind}:",
            {name: round(p, 3) for name, p in found.items()},
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
