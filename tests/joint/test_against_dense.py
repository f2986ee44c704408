"""The joint GP against dense algebra, written from the formulas."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal, norm, t

import fifagp_explore as fx
from fifagp_explore.model import Settings
from fifagp_explore.sampling.families import build_family
from fifagp_explore.sampling.joint.propagation import Cavities
from tests.dense import correlation

RANDOM = np.random.default_rng(0)
X = np.round(RANDOM.uniform(0, 12, 160), 1) + 2000  # with replicates
ERRORS = RANDOM.uniform(0.5, 2, len(X))
Y = 40 + X - 2000 + np.sin(2 * np.pi * X / 1.3) + np.cos(X) + 0.2 * ERRORS * RANDOM.normal(size=len(X))
DATA, NEW = fx.from_arrays(X, Y, ERRORS), np.array([2015.0, 1999.5, X[3], 2006.03, 2006.05])
EACH = np.arange(len(NEW))
FORMULA = (
    "joint(line(x) + matern52(x, range=long) + cycle(x, period=1.3, harmonics=3) * matern32(x) * growth(x)"
    " + matern12(x, range=short))"
)
# Three sds, four length-scales, the noise sd, and the growth.
SDS, LENGTHS, NOISE, GROWTH = np.array([0.5, 0.3, 0.1]), np.array([4.0, 0.25, 9.0, 0.4]), 0.07, 0.2
THETA = np.append(np.log([*SDS, *LENGTHS, NOISE]), GROWTH)
Z, WEIGHTS = (Y - Y.mean()) / Y.std(), (np.median(ERRORS) / ERRORS) ** 2


def parts(a, b, sds=SDS, lengths=LENGTHS, growth=GROWTH):
    """The trend with its line, the cycle, and the rest."""
    u, v = ((each - np.unique(X).mean()) / np.unique(X).std() for each in (a, b))
    harmonics = np.arange(1, 4)
    weights = np.exp(-2 * np.pi * harmonics * lengths[1] / 1.3)
    cycle = np.cos(2 * np.pi / 1.3 * np.subtract.outer(a, b)[..., None] * harmonics) @ weights / weights.sum()
    sizes = np.outer(*(np.exp(np.arcsinh(growth * each)) for each in (u, v)))
    return [
        9 + 1.5**2 * np.outer(u, v) + sds[0] ** 2 * correlation("matern52", a, b, lengths[0]),
        sds[1] ** 2 * sizes * cycle * correlation("matern32", a, b, lengths[2]),
        sds[2] ** 2 * correlation("matern12", a, b, lengths[3]),
    ]


def conditioned(part, noise=NOISE, **hyperparameters):
    """Mean and covariance at NEW of the sum of some parts, on the standardised scale."""
    across, own = (sum(parts(NEW, other, **hyperparameters)[part]) for other in (X, NEW))
    gain = np.linalg.solve(sum(parts(X, X, **hyperparameters)) + np.diag(noise**2 / WEIGHTS), across.T).T
    return gain @ Z, own - gain @ across.T


SOLVERS = {
    "nested": {"tolerance": 1e-12},
    "compressed": {"tolerance": 2e-8, "block_size": 16},
    "sparse": {"solver": "sparse", "neighbours": 130},  # every earlier site, which is exact
}


@pytest.fixture(params=SOLVERS)
def marginal(request):
    return build_family(DATA, Settings(model=FORMULA, **SOLVERS[request.param])).marginal()


def test_the_likelihood(marginal):
    exact = multivariate_normal(cov=sum(parts(X, X)) + np.diag(NOISE**2 / WEIGHTS)).logpdf(Z)
    found = marginal.log_likelihoods(np.array([THETA - 1, THETA]), marginal.design.as_given())[1] - len(
        X
    ) / 2 * np.log(2 * np.pi)
    assert found == pytest.approx(exact, abs=1e-3)


def test_moments_of_f_and_of_each_component(marginal):
    points, order = marginal.model.frame(np.sort(NEW)[:, None]), np.argsort(NEW)
    given, at, design = (
        marginal.given(THETA, marginal.design.as_given()),
        marginal.solver.at(points),
        marginal.model.linear.rows(np.sort(NEW)[:, None]),
    )
    whole, apart = (
        given.moments(at, EACH, design),
        given.moments(at, EACH, design, [[0], [1], [2]], np.eye(3, 1)),
    )
    for (means, variances), row, part in [
        (whole, 0, slice(3)),
        *((apart, k, slice(k, k + 1)) for k in range(3)),
    ]:
        mean, covariance = conditioned(part)
        assert_allclose(means[row], mean[order], atol=1e-4)
        assert_allclose(variances[row], np.diag(covariance)[order], rtol=1e-3)


class Unit:
    """In place of a random generator: zeros, but for a one at this place in its stream."""

    def __init__(self, at):
        self.at = at

    def standard_normal(self, size):
        normals = np.arange(np.prod(size)).reshape(size) == self.at
        self.at -= normals.size
        return normals * 1.0


def test_a_chains_draw_at_the_rows_is_linear_in_its_normals_and_has_the_right_moments(marginal):
    observed = marginal.design.as_given()
    mean, *others = (
        marginal.draw_at_rows(THETA, observed, Unit(at))[:5] for at in range(-1, 2 + 2 * len(set(X)))
    )
    prior = sum(parts(X, X))
    gain = np.linalg.solve(prior + np.diag(NOISE**2 / WEIGHTS), prior).T
    assert_allclose(mean, (gain @ Z)[:5], atol=1e-4)
    assert_allclose((others - mean).T @ (others - mean), (prior - gain @ prior)[:5, :5], atol=5e-6)


def test_draws_are_jointly_right(marginal):
    model, given = marginal.model, marginal.given(THETA, marginal.design.as_given())
    at, design = marginal.solver.at(model.frame(np.sort(NEW)[:, None])), model.linear.rows(NEW[:, None])
    drawn = given.draw(at, np.argsort(np.argsort(NEW)), design, 3000, np.random.default_rng(1))
    mean, covariance = conditioned(slice(3))
    white = np.linalg.solve(np.linalg.cholesky(covariance), (drawn - mean).T)
    assert_allclose(white @ white.T / 3000, np.eye(5), atol=0.09)


def test_leave_one_out_errors(marginal):
    inverse = np.linalg.inv(sum(parts(X, X)) + np.diag(NOISE**2 / WEIGHTS))
    means, variances = Cavities.of(marginal, THETA, marginal.design.as_given())
    assert_allclose(Z - means, inverse @ Z / np.diag(inverse), atol=1e-4)
    assert_allclose(variances + NOISE**2 / WEIGHTS, 1 / np.diag(inverse), rtol=1e-3)


@pytest.fixture(scope="module")
def run():
    return fx.fit(DATA, model=FORMULA, warmup=60, draws=40)


def mixture(run, part, noise=False):
    """A row of means and one of sds for each draw, in the data's units."""
    traces = {name: values[:, 60:].reshape(80, -1) for name, values in run.traces().items()}
    rows = []
    for sds, lengths, (own,), (growth,) in zip(
        traces["signal_sd"],
        traces["length_scale"],
        traces["noise_sd"],
        traces["growth[cycle of 1.3]"],
        strict=True,
    ):
        mean, covariance = conditioned(part, own / Y.std(), sds=sds / Y.std(), lengths=lengths, growth=growth)
        rows.append([Y.std() * mean, np.sqrt(Y.var() * np.diag(covariance) + (own**2 if noise else 0))])
    return np.transpose(rows, (1, 0, 2))


def test_predictions_and_components_mix_every_draw(run):
    means, sds = mixture(run, slice(3), noise=True)
    found = run.predict(NEW, noise=True, level=0.8)
    assert_allclose(found["mean"], Y.mean() + means.mean(axis=0), atol=1e-5)
    assert_allclose(norm.cdf(found["upper"].values - Y.mean(), means, sds).mean(axis=0), 0.9, atol=1e-5)
    components = run.components(NEW)
    assert list(components["component"].values) == ["trend", "cycle of 1.3", "short-range variation"]
    assert_allclose(components["mean"].sum("component"), found["mean"])
    means, sds = mixture(run, slice(1, 2))
    assert_allclose(components["sd"][1], np.sqrt(means.var(axis=0) + np.mean(sds**2, axis=0)), rtol=1e-4)


def test_scores_allow_for_each_rows_error(run):
    held = replace(DATA.rows(slice(5)), x=NEW[:, None], y=np.array([55.0, 39.0, 41.0, 46.0, 47.5]))
    means, sds = mixture(run, slice(3))
    sds = np.hypot(sds, run.traces()["noise_sd"][:, 60:].reshape(-1, 1) * held.error / np.median(ERRORS))
    values = np.linspace(-40, 40, 8001)
    cdf = norm.cdf(values[:, None, None], means, sds).mean(axis=1)
    crps = np.sum((cdf - (values[:, None] >= held.y - Y.mean())) ** 2, axis=0).mean() * 0.01
    score = run.score(held)
    assert list(score.index) == ["rmse", "crps", "coverage"]
    assert score["rmse"] == pytest.approx(np.sqrt(np.mean((Y.mean() + means.mean(axis=0) - held.y) ** 2)))
    assert score["crps"] == pytest.approx(crps, rel=0.01)


def test_a_new_observation_has_students_tails():
    random = np.random.default_rng(2)
    x = random.random(400)
    data = fx.from_arrays(x, x + 0.3 * random.standard_t(3, 400))
    run = fx.fit(
        data, model="joint(line(x) + matern52(x, range=long))", noise="student", warmup=50, draws=100
    )
    freedom, scale = (run.traces()[name][:, 50:].ravel() for name in ("degrees_of_freedom", "noise_sd"))
    assert 2.3 < np.median(freedom) < 5
    found = run.predict([0.5], noise=True)
    assert t.cdf((found["upper"] - found["mean"]).item() / scale, freedom).mean() == pytest.approx(
        0.975, abs=0.004
    )
    own = run.predict([0.5])["sd"].item() ** 2 + np.mean(scale**2 * freedom / (freedom - 2))
    assert found["sd"].item() == pytest.approx(own**0.5, rel=1e-3)
