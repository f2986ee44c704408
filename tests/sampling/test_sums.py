"""The sweep's stationary distribution, against quadrature of the dense posterior."""

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import truncnorm

import fifagp_explore as fx
from fifagp_explore.model.likelihoods import Count
from fifagp_explore.sampling.latent import draw_latent
from tests import dense

CONSTANT = 4.0  # its documented prior variance


def assert_mean(values, expected):
    """To within 4.5 Monte Carlo standard errors, found from batch means."""
    batches = np.reshape(values, (20, -1)).mean(axis=1)
    error = batches.std(ddof=1) / np.sqrt(20)
    assert error < 0.08
    assert abs(batches.mean() - expected) <= 4.5 * error + 2e-3


@pytest.mark.parametrize("method", ["collapsed", "paper"])
def test_an_additive_model_matches_quadrature(method):
    random = np.random.default_rng(0)
    x = random.random((14, 2))
    y = np.sin(5 * x[:, 0]) + x[:, 1] + 0.3 * random.normal(size=14)
    z = (y - y.mean()) / y.std()
    grid = np.array([0.1, 0.3, 0.9])
    sds = np.geomspace(0.08, 8, 30)
    settings = {
        "kernel": "matern12",
        "length_scales": grid,
        "priors": fx.Priors(signal=(4, 2)),
        "noise_sd": 0.4 * y.std(),
    }
    run = fx.fit(
        fx.from_arrays(x, y), model="x1 + x2", method=method, chains=1, warmup=100, draws=4000, **settings
    )

    first, second = (
        [[sd**2 * dense.correlation("matern12", own, own, each) for sd in sds] for each in grid]
        for own in x.T
    )
    covariance = np.array(first)[:, :, None, None] + np.array(second) + CONSTANT + 0.16 * np.eye(14)
    weights = np.linalg.solve(covariance, z)
    prior = -4 * np.log(sds) - 1 / sds**2
    density = -(np.linalg.slogdet(covariance)[1] + weights @ z) / 2 + prior[:, None, None] + prior
    mass = np.exp(density - density.max())
    mass /= mass.sum()
    posterior = run.to_datatree()["posterior"]
    for term, axes in enumerate([(2, 3), (0, 1)]):
        own = mass.sum(axis=axes)
        assert_mean(np.log(posterior["signal_sd"].values[..., term] / y.std()), own.sum(axis=0) @ np.log(sds))
        assert_mean(np.log(posterior["length_scale"].values[..., term]), own.sum(axis=1) @ np.log(grid))
    fitted = y.mean() + y.std() * (z - 0.16 * np.tensordot(mass, weights, 4))
    for values, expected in zip(run.sample(x[:3]).values[0].T, fitted, strict=False):
        assert_mean(values, expected)


def test_a_product_matches_importance_sampling_from_its_prior():
    random = np.random.default_rng(0)
    x = np.argwhere(np.ones((3, 2))).astype(float)
    y = np.array([1.2, -0.7, 0.9, -1.1, -0.4, 1.5])
    z = (y - y.mean()) / y.std()
    grid = np.array([0.5, 3.0])
    count = 400_000
    settings = {"length_scales": grid, "priors": fx.Priors(noise=(12, 8), signal=(6, 4)), "terms": 1}
    run = fx.fit(fx.from_arrays(x, y), chains=1, warmup=100, draws=6000, **settings)

    factors = []
    chosen = random.integers(2, size=(2, count))
    for size, index in zip((3, 2), chosen, strict=True):
        roots = [
            np.linalg.cholesky(dense.correlation("squared_exponential", range(size), range(size), each))
            for each in grid
        ]
        factors.append(np.einsum("nij,nj->ni", np.array(roots)[index], random.normal(size=(count, size))))
    signal, noise = (random.gamma(a / 2, 2 / b, count) ** -0.5 for a, b in ((6, 4), (12, 8)))
    f = signal[:, None] * np.einsum("ni,nj->nij", *factors).reshape(count, 6) + random.normal(
        0, CONSTANT**0.5, (count, 1)
    )
    weight = np.exp(-np.sum((z - f) ** 2, axis=1) / (2 * noise**2)) / noise**6
    weight /= weight.sum()
    traces = run.to_datatree()["posterior"]
    assert_mean(traces["noise_sd"].values / y.std(), weight @ noise)
    assert_mean(traces["signal_sd"].values / y.std(), weight @ signal)
    assert_mean(traces["length_scale"].values[..., 1] == 3.0, weight @ chosen[1])
    np.testing.assert_allclose(run.predict(x)["mean"], y.mean() + y.std() * (weight @ f), atol=0.1)


@pytest.mark.parametrize(("lower", "upper"), [(0, np.inf), (-np.inf, -9), (30, 31), (-0.5, 0.2)])
def test_latent_values_are_truncated_normal_even_far_in_a_tail(lower, upper):
    drawn, _ = draw_latent(
        np.zeros(20_000), 1.0, np.full(20_000, lower), np.full(20_000, upper), np.random.default_rng(0)
    )
    assert ((drawn >= lower) & (drawn <= upper)).all()
    assert abs(drawn.mean() - truncnorm.mean(lower, upper)) < 4 * truncnorm.std(lower, upper) / np.sqrt(
        20_000
    )


@pytest.mark.parametrize("sd", [0.05, 0.7, 1.9, 2.0, 30.0])
def test_the_expected_count_is_the_sum_over_counts(sd):
    f = np.array([-3.0, 0.2, 0.5, 4.0, 250.3])
    exact = ndtr((f[:, None] - np.arange(1, 2000) + 0.5) / sd).sum(axis=1)
    np.testing.assert_allclose(Count().expected(f, np.array([sd])), exact, atol=2e-4)
