"""A condensed curve against dense algebra on all its rows, and against the same fit without condensing."""

import numpy as np
import pytest
from scipy.linalg import cho_factor, cho_solve

import fifagp_explore as fx
from fifagp_explore.model import Settings, build_model
from fifagp_explore.sampling.factor.conditional import Conditional
from fifagp_explore.sampling.single.sampler import build_marginal
from tests import dense

N = 3300


def arranged(shape):
    random = np.random.default_rng(0)
    x = random.random(N)
    if shape == "clusters":
        x = random.random(6)[random.integers(6, size=N)] + 10 ** random.uniform(-9, -2, N)
    if shape == "replicates":
        x[:200] = x[200:400]
    error = 10 ** random.uniform(-1, 1, N) if shape == "errors" else np.ones(N)
    y = np.sin(20 * x) + 0.1 * error * random.normal(size=N)
    return x + 1.7e9 * (shape == "offset"), y, error


@pytest.mark.parametrize(
    ("shape", "kernel", "length_scale"),
    [
        ("uniform", "squared_exponential", 0.02),
        ("uniform", "squared_exponential", 3.0),
        ("clusters", "squared_exponential", 0.02),
        ("replicates", "periodic", 0.02),
        ("errors", "periodic", 0.3),
        ("offset", "squared_exponential", 0.1),
    ],
)
def test_the_likelihood_and_the_predictions_are_those_of_every_row(shape, kernel, length_scale):
    x, y, error = arranged(shape)
    data = fx.from_arrays(x, y, error)
    weights = (np.median(error) / error) ** 2
    settings = {
        "kernel": kernel,
        "length_scales": [length_scale],
        "period": 0.7 if kernel == "periodic" else None,
    }
    model = build_model(data, Settings(**settings))
    process, pseudo_data = build_marginal(model, Settings(**settings)).ladder.at(length_scale)
    assert len(process.nodes) < N / 5
    x = x - x.min()
    factor = cho_factor(dense.correlation(kernel, x, x, length_scale, 0.7) + np.diag(0.04 / weights))
    conditional = Conditional(process, pseudo_data, length_scale, 0.04)
    assert conditional.logdet == pytest.approx(
        2 * np.log(np.diag(factor[0])).sum() + np.log(weights).sum(), abs=1e-5
    )
    assert conditional.squares == pytest.approx(model.response @ cho_solve(factor, model.response), rel=1e-8)

    points = np.append(x[:20], np.arange(-4, 36) / 32)
    run = fx.fit(data, signal_sd=1, noise_sd=0.2, warmup=0, draws=1, **settings)
    found = run.predict(points + data.x.min())
    across = dense.correlation(kernel, x, points, length_scale, 0.7)
    gain = cho_solve(factor, across)
    np.testing.assert_allclose(found["mean"], y.mean() + (y - y.mean()) @ gain, atol=1e-6)
    np.testing.assert_allclose(found["sd"], np.sqrt(1 - np.sum(gain * across, axis=0)), atol=1e-7)


def test_the_error_follows_the_tolerance():
    data = fx.from_arrays(*arranged("uniform"))
    points = np.linspace(0, 1, 50)
    fixed = {"length_scales": [0.05], "signal_sd": 1, "noise_sd": 0.1, "warmup": 0, "draws": 1}
    exact = fx.fit(data, condense=False, tolerance=1e-14, **fixed).predict(points)["mean"]
    sizes = []
    for tolerance in (1e-3, 1e-6, 1e-9):
        *_, last = fx.stream(data, tolerance=tolerance, **fixed)
        assert np.abs(last.run.predict(points)["mean"] - exact).max() < 10 * tolerance
        sizes.append(last.layout.tree.stop[0])
    assert sizes[0] < sizes[1] < sizes[2] < 150


def test_the_whole_posterior_is_the_same_with_and_without():
    data = fx.from_arrays(*arranged("uniform"))
    settings = {"length_scales": np.geomspace(0.05, 0.3, 12), "warmup": 0, "draws": 300}
    on, off = (fx.fit(data, condense=condense, **settings) for condense in (True, False))
    for name, values in on.traces().items():
        np.testing.assert_allclose(values, off.traces()[name], rtol=1e-3)


@pytest.mark.parametrize(
    ("settings", "is_condensed"), [({}, True), ({"condense": False}, False), ({"kernel": "matern52"}, False)]
)
def test_only_analytic_kernels_are_condensed(settings, is_condensed):
    *_, last = fx.stream(
        fx.from_arrays(*arranged("uniform")), length_scales=[0.1], warmup=0, draws=1, **settings
    )
    assert (last.layout.tree.stop[0] < N) == is_condensed


def test_the_scan_of_a_large_curve_still_finds_a_short_length_scale():
    random = np.random.default_rng(0)
    x = random.random(30_000)
    y = 5 * x + 0.2 * np.sin(900 * x) + 0.1 * random.normal(size=len(x))
    summary = fx.fit(fx.from_arrays(x, y), warmup=0, draws=10).summary()
    assert summary.loc["noise_sd", "mean"] == pytest.approx(0.1, rel=0.02)


def test_a_million_points_and_one_far_away():
    random = np.random.default_rng(0)
    x = np.append(random.uniform(0, 10, 1_000_000), 1e9)
    run = fx.fit(fx.from_arrays(x, np.sin(x) + random.normal(size=len(x))), warmup=0, draws=200)
    found = run.predict([1.0, 4.0, 8.0])
    assert np.abs((found["mean"] - np.sin([1, 4, 8])) / found["sd"]).max() < 4
    assert found["sd"].max() < 0.005
