"""Simulation-based calibration of the joint sampler: `python -m benchmarks.calibration_joint`.

The model has a line and two components, one on a given grid and one on a grid that the survey places.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

import fifagp_explore as fx
from benchmarks.calibration import KEPT, p_values
from fifagp_explore.model import Settings
from fifagp_explore.model.joint.building import build_joint
from fifagp_explore.model.joint.formula import parse_joint
from fifagp_explore.model.joint.priors import CONSTANT_SD, FREEDOM, SLOPE_SD, NormalPrior
from fifagp_explore.runs import Fitting
from fifagp_explore.runs.api import finish
from fifagp_explore.sampling.families import family_of
from fifagp_explore.sampling.record import one_by_one

FORMULA = "joint(line(x) + matern32(x, range=long) + matern12(x, range=short))"
GRID, ROWS = np.geomspace(0.2, 1.0, 5), 30
# Of the logarithms of the two components' sds, the short length-scale and the noise sd.
LONG_SD, SHORT_SD, SHORT_LENGTH, NOISE_SD = (
    NormalPrior(0.0, 0.5),
    NormalPrior(-1.0, 0.5),
    NormalPrior(-3.0, 0.6),
    NormalPrior(-1.2, 0.5),
)


def simulate(random: np.random.Generator, noise: str) -> tuple[np.ndarray, fx.Data, dict[str, float]]:
    """A new input, the data, and the truth by the names that a run gives it."""
    long_sd, short_sd, short, noise_sd = (
        np.exp(random.normal(*each)) for each in (LONG_SD, SHORT_SD, SHORT_LENGTH, NOISE_SD)
    )
    long, freedom, x = random.choice(GRID), 2 + np.exp(random.normal(*FREEDOM)), random.random(ROWS + 1)
    distances, along = np.abs(x[:, None] - x), (x - x[1:].mean()) / x[1:].std()
    covariance = long_sd**2 * (1 + 3**0.5 * distances / long) * np.exp(-(3**0.5) * distances / long)
    covariance += (
        short_sd**2 * np.exp(-distances / short) + CONSTANT_SD**2 + SLOPE_SD**2 * np.outer(along, along)
    )
    f = random.multivariate_normal(np.zeros(len(x)), covariance, method="eigh")
    errors = random.standard_t(freedom, ROWS) if noise == "student" else random.normal(size=ROWS)
    truth = {
        "noise_sd": noise_sd,
        "signal_sd[trend]": long_sd,
        "signal_sd[short-range variation]": short_sd,
        "length_scale[trend]": long,
        "length_scale[short-range variation]": short,
        "f at a new input": f[0],
    }
    data = fx.from_arrays(x[1:], f[1:] + noise_sd * errors)
    return x[:1], data, truth | ({"degrees_of_freedom": freedom} if noise == "student" else {})


def ranks(
    seeds: Iterable[int], noise: str, thinning: int = 10, assumed_noise: NormalPrior = NOISE_SD
) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for seed in seeds:
        random = np.random.default_rng(seed)
        new, data, truth = simulate(random, noise)
        settings = Settings(
            noise=noise,
            length_scales={"trend": GRID},
            chains=1,
            warmup=5 * thinning,
            draws=KEPT * thinning,
            seed=seed,
        )
        model = build_joint(data, settings, parse_joint(FORMULA))
        # Neither the scale nor the priors may follow the data.
        priors = (LONG_SD, SHORT_SD, model.priors[2], SHORT_LENGTH, assumed_noise, *model.priors[5:])
        model = replace(model, response=data.y.copy(), centre=0.0, scale=1.0, priors=priors)
        run = finish(Fitting(family_of(model, settings)), False, None)
        draws = {name: values[0, ::thinning] for name, values in one_by_one(run.record.parameters()).items()}
        draws["f at a new input"] = run.sample(new, KEPT).values.ravel()
        for name, value in truth.items():
            ties = int(np.sum(draws[name] == value))
            found.setdefault(name, []).append(int(np.sum(draws[name] < value) + random.integers(ties + 1)))
    return found


def main() -> None:
    for noise in ("normal", "student"):
        found = p_values(ranks(range(1000, 1500), noise))
        print(f"500 simulations with {noise} noise:", {name: round(p, 3) for name, p in found.items()})


if __name__ == "__main__":
    main()
