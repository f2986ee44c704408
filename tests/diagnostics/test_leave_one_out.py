"""Leave-one-out predictions, against dense fits that really leave the row out."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr, ndtri

import fifagp_explore as fx
from fifagp_explore.diagnostics.leave_one_out import leave_one_out
from fifagp_explore.diagnostics.residuals import find_residuals
from fifagp_explore.diagnostics.scores import normal_scores
from fifagp_explore.sampling.watch import as_estimate
from tests.dense import correlation

ROWS = np.arange(60)


def refitted(covariance, values, noise):
    """f's mean and sd at each row, from a dense solve without it."""
    moments = []
    for row in ROWS:
        rest = row != ROWS
        gain = np.linalg.solve((covariance + np.diag(noise))[rest][:, rest], covariance[rest, row])
        moments.append((gain @ values[rest], np.sqrt(covariance[row, row] - gain @ covariance[rest, row])))
    return np.transpose(moments)


def simulated(inputs=1):
    random = np.random.default_rng(3)
    x = random.uniform(0, 10, (60, inputs))
    x[7] = x[8]
    return x, np.sin(x[:, 0]), random


@pytest.mark.parametrize(
    ("inputs", "kernel", "noise_sd"),
    [(1, "squared_exponential", 0.3), (1, "matern12", 0.01), (2, "matern32", 0.3)],
)
def test_one_gp_with_errors_and_a_replicate(inputs, kernel, noise_sd):
    x, f, random = simulated(inputs)
    errors = random.uniform(0.5, 2, 60)
    y = 100 + f + noise_sd * errors * random.normal(size=60)
    fixed = {"length_scales": [1.5], "signal_sd": 0.8, "noise_sd": noise_sd}
    model = "x" if inputs == 1 else "place(x1, x2)"
    run = fx.fit(fx.from_arrays(x, y, error=errors), model=model, kernel=kernel, warmup=0, draws=2, **fixed)
    noise = (noise_sd * errors / np.median(errors)) ** 2
    mean, sd = refitted(0.64 * correlation(kernel, x, x, 1.5), y - y.mean(), noise)
    found = leave_one_out(run.record, ROWS)
    np.testing.assert_allclose([found.mean - y.mean(), found.sd], [mean, sd], atol=1e-5)
    left = find_residuals(run.record)
    expected = (y - y.mean() - mean) / np.sqrt(sd**2 + noise)
    np.testing.assert_allclose(left.standardised, expected[left.rows], atol=1e-4)


@pytest.mark.parametrize(
    "settings",
    [
        {"noise": "student"},
        {"noise": "varying"},
        {"likelihood": "probit"},
        {"likelihood": "count"},
        {"solver": "sparse", "neighbours": 59},
    ],
    ids=str,
)
def test_a_joint_gp_given_its_hidden_values(settings):
    x, f, random = simulated()
    y = 2 + 2 * f + 0.5 * random.standard_t(3, 60)
    y = {"probit": y > 2, "count": np.rint(y).clip(0)}.get(settings.get("likelihood"), y)
    run = fx.fit(fx.from_arrays(x, y), model="joint(matern32(x))", chains=1, warmup=0, draws=5, **settings)
    record, drawn = run.record, {name: trace[0, -1] for name, trace in run.traces().items()}
    model, state = record.model, record.history.states[0]
    values, noise = record.engine().observed(state)
    design = model.linear.rows(x)  # the linear part, whose coefficients are N(0, 1)
    covariance = (drawn["signal_sd"] / model.scale) ** 2 * correlation(
        "matern32", x, x, drawn["length_scale"]
    )
    mean, sd = refitted(covariance + design.T @ design, values, noise)
    found = leave_one_out(record, ROWS, [state])
    np.testing.assert_allclose(found.latent_mean, model.centre + model.scale * mean, atol=1e-4)
    np.testing.assert_allclose(found.latent_sd, model.scale * sd, atol=1e-4)


def test_a_state_with_almost_no_noise_does_not_spoil_the_others():
    x, f, random = simulated()
    data = fx.from_arrays(x + np.arange(60)[:, None] / 100, f + 0.1 * random.normal(size=60))
    record = fx.fit(data, kernel="matern12", warmup=0, draws=1).record
    state = record.history.states[0]
    rough, exact = (state._replace(noise_variance=each) for each in (1e-4, 1e-16))
    found, expected = (leave_one_out(record, ROWS, states) for states in ([rough, exact], [rough]))
    np.testing.assert_allclose([found.mean, found.sd], [expected.mean, expected.sd], atol=1e-3)


def test_a_binary_curve_whose_states_are_draws_of_f():
    """The reference is Albert and Chib's sampler, with each row left out by importance weights."""
    x, f, random = simulated()
    y = 1.5 * f + random.normal(size=60) > 0
    run = fx.fit(fx.from_arrays(x, y), likelihood="probit", length_scales=[2], signal_sd=1, warmup=20)
    # The constant is the intercept's prior variance.
    precision = np.linalg.inv(correlation("squared_exponential", x, x, 2) + 4 + np.eye(60))
    values, vectors = np.linalg.eigh(smoother := np.eye(60) - precision)
    root, signs = vectors * np.sqrt(values.clip(0)), np.where(y, 1.0, -1.0)
    latent = np.zeros((2000, 60))  # so many chains at once
    for _ in range(40):
        drawn = latent @ smoother + random.normal(size=latent.shape) @ root.T
        latent = drawn - signs * ndtri(random.random(latent.shape) * ndtr(signs * drawn))
    cavities = latent - latent @ precision / precision.diagonal()
    weights = 1 / ndtr(signs * cavities * np.sqrt(precision.diagonal()))
    expected, seen = np.average(cavities, axis=0, weights=weights), latent.mean(axis=0) @ smoother
    states = sum(run.record.history.kept, ())
    # What leaving a row out changes is free of the chain's own Monte Carlo error.
    fitted = run.record.engine().at(x).moments(states)[0].mean(axis=1)
    change = leave_one_out(run.record, ROWS, states).latent_mean - fitted
    assert np.std(change - (expected - seen)) < 0.2 * np.std(expected - seen)


@pytest.mark.parametrize(("freedom", "f_sd"), [(2.2, 0.1), (4, 2.0), (40, 0.5)])
def test_residuals_under_heavy_tails_are_quantiles_of_the_convolution(wave, freedom, f_sd):
    model = fx.fit(fx.from_arrays(*wave), warmup=0, draws=1).record.model
    y = np.array([-60.0, -4.0, 0.3, 9.0])
    estimate = as_estimate(model, np.zeros(4), np.full(4, f_sd), stats.t.ppf(stats.norm.cdf(1), freedom))

    def tail(size):
        return integrate.quad(lambda f: stats.norm.pdf(f) * stats.t.sf(size - f_sd * f, freedom), -9, 9)[0]

    expected = np.sign(y) * stats.norm.isf([tail(abs(each)) for each in y])
    found = normal_scores(model, fx.from_arrays(np.arange(4), y), estimate, freedom)
    is_told = np.abs(expected) < 7  # beyond that the size no longer matters
    np.testing.assert_allclose(found[is_told], expected[is_told], atol=0.03)
    assert (np.abs(found[~is_told]) > 7).all()
