"""Both samplers against quadrature of the dense posterior."""

import numpy as np
import pytest

import fifagp_explore as fx
from tests import dense

GRID = np.geomspace(0.04, 0.6, 7)
PRIORS = fx.Priors(noise=(2.0, 0.2), signal=(3.0, 2.0))


def small_problem(replicated):
    random = np.random.default_rng(3)
    x = np.linspace(0, 1, 10) + random.uniform(-0.03, 0.03, 10)
    x = np.concatenate([x, x[:6], x[:2]]) if replicated else x
    error = random.uniform(0.5, 2, len(x)) if replicated else None
    return x, 40 + 3 * np.sin(6 * x) + random.normal(size=len(x)), error


def assert_matches(run, probability, signal, noise):
    """To within 4.5 Monte Carlo standard errors, found from batch means."""
    posterior = run.to_datatree()["posterior"]

    def check(values, expected):
        batches = np.reshape(values, (30, -1)).mean(axis=1)
        error = batches.std(ddof=1) / np.sqrt(30)
        assert error < 0.05
        assert abs(batches.mean() - expected) <= 4.5 * error + 1e-3

    for name, mesh, others in [("signal_sd", signal, (0, 2)), ("noise_sd", noise, (0, 1))]:
        masses = probability.sum(axis=others)
        logs = np.log(posterior[name].values)
        mean = masses @ np.log(mesh)
        check(logs, mean)
        check((logs - mean) ** 2, masses @ (np.log(mesh) - mean) ** 2)
    for length_scale, mass in zip(run.length_scales, probability.sum(axis=(1, 2)), strict=True):
        check(posterior["length_scale"].values == length_scale, mass)


@pytest.mark.parametrize("method", ["collapsed", "paper"])
@pytest.mark.parametrize(
    ("replicated", "fixed"),
    [
        (False, {}),
        (True, {}),
        (True, {"signal_sd": 2.0}),
        (False, {"noise_sd": 0.8}),
        (False, {"signal_sd": 2.0, "noise_sd": 0.8}),
    ],
)
def test_hyperparameters_match_quadrature(method, replicated, fixed):
    x, y, error = small_problem(replicated)
    settings = {"kernel": "matern32", "length_scales": GRID, "priors": PRIORS, "block_size": 4, **fixed}
    run = fx.fit(fx.from_arrays(x, y, error), method=method, chains=1, warmup=100, draws=6000, **settings)
    weights = 1.0 if error is None else (np.median(error) / error) ** 2
    assert_matches(run, *dense.quadrature(x, y, GRID, PRIORS, "matern32", weights, **fixed))


@pytest.mark.parametrize("grid", [None, np.geomspace(0.2, 20, 150)], ids=["automatic", "finer than the scan"])
def test_the_defaults_match_quadrature(wave, grid):
    class DocumentedPriors:
        noise = (-1.0, 1e-12)
        signal = (1.0, 0.1)

    x, y = (values[:30] for values in wave)
    run = fx.fit(fx.from_arrays(x, y), length_scales=grid, block_size=8, chains=1, warmup=0, draws=9000)
    assert_matches(run, *dense.quadrature(x, y, run.length_scales, DocumentedPriors, "squared_exponential"))
    assert run.summary()["ess_bulk"].min() > 4000


def test_the_automatic_grid_holds_the_posterior(wave):
    x, y = (values[:60] for values in wave)
    grid = fx.fit(fx.from_arrays(x, y), priors=PRIORS, warmup=0, draws=1).length_scales
    wide = np.geomspace(0.1, 100, 60)
    masses = dense.quadrature(x, y, wide, PRIORS, "squared_exponential")[0].sum(axis=(1, 2))
    assert masses[(wide >= grid[0]) & (wide <= grid[-1])].sum() > 0.999
    assert grid[-1] / grid[0] < 20
