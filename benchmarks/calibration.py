"""Simulation-based calibration of the curve sampler: `python -m benchmarks.calibration`.

Parameters and data are drawn from the prior. If the sampler is right, the truth's rank among the draws is
uniform.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.stats import chisquare

import fifagp_explore as fx
from fifagp_explore.model import Settings, build_model
from fifagp_explore.runs import Fitting, Run
from fifagp_explore.runs.api import finish
from fifagp_explore.sampling.families import family_of

GRID, NOISE_PRIOR, SIGNAL_PRIOR = np.geomspace(0.05, 0.5, 6), (8.0, 1.0), (6.0, 6.0)
ROWS, KEPT, BINS = 20, 19, 10


def fit_as_given(data: fx.Data, settings: Settings) -> Run:
    """Without standardising the response, which would make the prior depend on the data."""
    model = replace(build_model(data, settings), response=data.y.copy(), centre=0.0, scale=1.0)
    return finish(Fitting(family_of(model, settings)), False, None)


def ranks(
    seeds: Iterable[int],
    method: str = "collapsed",
    thinning: int = 4,
    assumed_signal: tuple[float, float] = SIGNAL_PRIOR,
) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for seed in seeds:
        random = np.random.default_rng(seed)
        noise, signal = (random.gamma(a / 2, 2 / b) ** -0.5 for a, b in (NOISE_PRIOR, SIGNAL_PRIOR))
        length_scale, x = random.choice(GRID), random.random(ROWS + 1)
        covariance = signal**2 * np.exp(-((x[:, None] - x) ** 2) / (2 * length_scale**2))
        f = random.multivariate_normal(np.zeros(len(x)), covariance, method="eigh")
        data = fx.from_arrays(x[1:], f[1:] + noise * random.normal(size=ROWS))
        priors = fx.Priors(NOISE_PRIOR, assumed_signal)
        settings = Settings(
            length_scales=GRID,
            priors=priors,
            method=method,
            block_size=8,
            chains=1,
            warmup=5 * thinning,
            draws=KEPT * thinning,
            seed=seed,
        )
        run = fit_as_given(data, settings)
        draws = {name: trace[0, settings.warmup :: thinning] for name, trace in run.traces().items()}
        draws["f at a new input"] = run.sample(x[:1], KEPT).values.ravel()
        for (name, values), truth in zip(draws.items(), (noise, signal, length_scale, f[0]), strict=True):
            ties = int(np.sum(values == truth))
            found.setdefault(name, []).append(int(np.sum(values < truth) + random.integers(ties + 1)))
    return found


def p_values(found: dict[str, list[int]]) -> dict[str, float]:
    """Of a chi-squared test that the ranks are uniform."""
    return {
        name: float(chisquare(np.bincount(np.array(each) * BINS // (KEPT + 1), minlength=BINS)).pvalue)
        for name, each in found.items()
    }


def main() -> None:
    found = ranks(range(1000, 3000))
    print(
        "2,000 simulations; p-values of uniform ranks:",
        {name: round(p, 3) for name, p in p_values(found).items()},
    )


if __name__ == "__main__":
    main()
