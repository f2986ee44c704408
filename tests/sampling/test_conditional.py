import numpy as np
import pytest

import fifagp_explore as fx
from fifagp_explore.model import Settings, build_model
from fifagp_explore.sampling.cache import Cache
from fifagp_explore.sampling.conditional import Conditional, Process
from fifagp_explore.sampling.evidence import gather
from tests import dense


class UnitVectors:
    """Stands in for a generator. A draw is linear in its normals, so unit vectors give its exact moments."""

    def standard_normal(self, shape):
        return np.eye(2 * shape[1], shape[2]).reshape(shape)


@pytest.fixture(params=["even", "uneven", "multiplied"])
def problem(request):
    """Replicated rows that observe multiplier × f, with the design matrix that says so."""
    random = np.random.default_rng(0)
    x = random.choice(random.random(70), 160)
    y = np.sin(7 * x) + 0.1 * random.normal(size=160)
    weights = np.ones(160) if request.param == "even" else random.uniform(0.05, 20, 160)
    multiplier = np.ones(160)
    if request.param == "multiplied":
        multiplier = random.normal(size=160) * (np.abs(x - 0.5) > 0.1)
    settings = Settings(block_size=8, tolerance=1e-12)
    factor = build_model(fx.from_arrays(x, y), settings).curve
    process = Process(factor, factor.sites, gather(factor, y, weights, multiplier), settings, Cache(1e9))
    return process, y, weights, multiplier[:, None] * (x[:, None] == factor.sites)


def test_algorithm_1_has_the_dense_mean_and_covariance(problem):
    process, y, weights, design = problem
    signal, noise, sites = 2.0, 0.03, process.sites
    prior = signal * dense.correlation("squared_exponential", sites, sites, 0.15)
    gain = prior @ design.T @ np.linalg.inv(design @ prior @ design.T + np.diag(noise / weights))
    mean, covariance = gain @ y, prior - gain @ design @ prior

    conditional = Conditional(process, 0.15, noise / signal)
    draws = conditional.draw(np.full(2 * len(sites) + 1, signal), UnitVectors())
    root = draws[:, :-1] - draws[:, -1:]
    np.testing.assert_allclose(draws[:, -1], mean, atol=1e-8)
    np.testing.assert_allclose(root @ root.T, covariance, atol=1e-9)
    np.testing.assert_allclose(conditional.mean(), mean, atol=1e-8)
    np.testing.assert_allclose(signal * conditional.unit_variance(), np.diag(covariance), atol=1e-9)


def test_the_likelihood_is_that_of_the_unmerged_rows(problem):
    process, y, weights, design = problem
    constants = []
    for length_scale, ratio in [(0.05, 0.01), (0.3, 0.01), (0.3, 2.0)]:
        prior = dense.correlation("squared_exponential", process.sites, process.sites, length_scale)
        covariance = design @ prior @ design.T + np.diag(ratio / weights)
        logdet, squares = Conditional(process, length_scale, ratio).likelihood_terms()
        assert squares == pytest.approx(y @ np.linalg.solve(covariance, y), rel=1e-7)
        constants.append(logdet - np.linalg.slogdet(covariance)[1])
    assert np.ptp(constants) < 1e-5


def test_the_cache_keeps_to_its_budget_and_drops_the_stalest():
    cache, built = Cache(2000), []

    def fetch(key):
        return cache.get(key, lambda: built.append(key) or np.zeros(100))

    for key in "abacab":
        fetch(key)
        assert cache.nbytes <= 2000
    assert built == list("abcb")
