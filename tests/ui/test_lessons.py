"""The lessons' numbers, against dense algebra."""

import threading
from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fifagp_explore import hodlr, kernels
from fifagp_explore.model.likelihoods import LIKELIHOODS
from fifagp_explore.sampling import accuracy
from fifagp_explore.ui.learn.algorithm import numbers as algorithm
from fifagp_explore.ui.learn.common import curves
from fifagp_explore.ui.learn.factorisation import numbers as levels
from fifagp_explore.ui.learn.forecast import numbers as co2
from fifagp_explore.ui.learn.latent import numbers as latent
from fifagp_explore.ui.learn.low_rank import numbers as blocks
from fifagp_explore.ui.learn.neighbours import numbers as sparse
from fifagp_explore.ui.learn.samplers import numbers as race
from fifagp_explore.ui.learn.surfaces import numbers as surfaces
from fifagp_explore.ui.learn.tolerance import numbers as tolerance

SMOOTH = kernels.SquaredExponential(0.1)


def gaussian(rows, columns, length_scale=0.1):
    return np.exp(-0.5 * (np.subtract.outer(rows, columns) / length_scale) ** 2)


def textbook_posterior(prior, y, noise):
    gain = prior @ np.linalg.inv(prior + np.diag(np.broadcast_to(noise, len(y))))
    return gain @ y, prior - gain @ prior


def textbook_kl(mean, covariance, other_mean, other_covariance):
    inverse, shift = np.linalg.inv(other_covariance), mean - other_mean
    logdets = np.linalg.slogdet(other_covariance)[1] - np.linalg.slogdet(covariance)[1]
    return 0.5 * (np.trace(inverse @ covariance) - len(mean) + shift @ inverse @ shift + logdets)


@pytest.mark.parametrize("noise", [0.04, np.linspace(0.01, 0.3, 40)])
def test_the_measures_match_their_textbook_formulas(noise):
    x, y = curves.simulate(40, 0.2)
    first, second = (accuracy.dense_posterior(gaussian(x, x, scale), y, noise) for scale in (0.1, 0.2))
    mean, covariance = textbook_posterior(gaussian(x, x), y, noise)
    assert_allclose(first.mean, mean, atol=1e-10)
    assert_allclose(first.covariance, covariance, atol=1e-10)
    added = np.diag(np.broadcast_to(noise, 40))
    expected = textbook_kl(mean, covariance + added, second.mean, second.covariance + added)
    assert accuracy.predictive_kl(second, first, noise) == pytest.approx(expected)
    assert accuracy.predictive_kl(first, first, noise) == 0


def test_errors_are_in_the_references_sds():
    sd = np.array([1.0, 0.1, 2.0])
    assert accuracy.max_mean_error(np.array([1.0, -0.3, 2.0]), np.zeros(3), sd) == pytest.approx(3)
    assert accuracy.band_ratio(sd * [1, 2, 90], sd) == pytest.approx(2)


def test_prior_draws_have_the_kernels_covariance():
    draws = curves.prior_draws(SMOOTH, 4000, seed=0)
    assert_allclose(np.cov(draws.T), gaussian(curves.GRID, curves.GRID), atol=0.1)


@pytest.mark.parametrize("x", [[], [0.3], [0.8, 0.2, 0.2, 0.55]])
def test_conditioning_is_exact(x):
    x, grid = np.array(x), curves.GRID
    y = np.cos(7 * x) + np.arange(len(x))
    gain = gaussian(grid, x) @ np.linalg.inv(gaussian(x, x) + 0.01 * np.eye(len(x)))
    covariance = gaussian(grid, grid) - gain @ gaussian(x, grid)
    found = curves.condition(SMOOTH, x, y, 0.1, draws=4000)
    assert_allclose(found.mean, gain @ y, atol=1e-9)
    assert_allclose(found.sd**2, np.diag(covariance), atol=1e-9)
    assert_allclose(np.cov(found.draws.T), covariance, atol=0.1)


@pytest.mark.parametrize("shuffled", [False, True])
def test_each_block_has_the_least_rank_within_the_tolerance(shuffled):
    study = blocks.study_matrix(SMOOTH, shuffled)
    for number, block in enumerate(study.blocks):
        exact = study.dense[block.start : block.split, block.split : block.stop]
        assert_allclose(block.left @ block.right.T + block.error, exact, atol=1e-13)
        assert np.abs(block.error).max() <= blocks.TOLERANCE
        assert np.abs(block.left[:, :-1] @ block.right[:, :-1].T - exact).max() > blocks.TOLERANCE
        assert study.block_at(block.start, block.split) == study.block_at(block.split, block.start) == number
    assert study.block_at(3, 5) is None


def test_sorted_ranks_are_the_librarys_and_shuffling_ruins_them():
    matrix = hodlr.compress(SMOOTH, np.linspace(0, 1, blocks.SIZE), blocks.TOLERANCE, blocks.BLOCK_SIZE)
    assert [each.rank for each in blocks.study_matrix(SMOOTH, False).blocks] == [
        each.rank for each in matrix.blocks
    ]
    in_order, shuffled = (blocks.study_matrix(kernels.Matern32(0.1), each) for each in (False, True))
    assert {block.rank for block in in_order.blocks} == {2}
    assert shuffled.blocks[0].rank > 50


def test_a_trial_is_the_posterior_of_the_compressed_prior():
    x, y, noise = tolerance.X, tolerance.Y, tolerance.NOISE_SD**2
    found, identity = tolerance.trial(1e-2, 20), np.eye(len(x))
    mean, covariance = textbook_posterior(gaussian(x, x) + found.entry_errors + 1e-2 * identity, y, noise)
    exact_mean, exact = textbook_posterior(gaussian(x, x), y, noise)
    assert_allclose(found.mean, mean, atol=1e-9)
    assert_allclose(found.sd**2, np.diag(covariance), atol=1e-9)
    expected = textbook_kl(exact_mean, exact + noise * identity, mean, covariance + noise * identity)
    assert found.kl == pytest.approx(expected)


def test_the_divergence_falls_with_the_tolerance():
    trials = [tolerance.trial(each, 20) for each in tolerance.TOLERANCES]
    assert all(0 < tighter.kl < looser.kl for looser, tighter in pairwise(trials))
    assert trials[-1].kl < 1e-12
    for each, bound in zip(trials, tolerance.TOLERANCES, strict=True):
        assert np.abs(each.entry_errors).max() <= bound


@pytest.mark.parametrize("length_scale", [0.02, 0.2, 0.5])
def test_the_levels_multiply_to_the_librarys_factor(length_scale):
    kernel, identity = kernels.SquaredExponential(length_scale), np.eye(len(levels.X))
    matrix = hodlr.compress(kernel, levels.X, levels.TOLERANCE, levels.BLOCK_SIZE)
    stages = levels.stages(kernel)
    product = np.linalg.multi_dot([stage.factor for stage in stages])
    dense = gaussian(levels.X, levels.X, length_scale) + levels.DIAGONAL * identity
    assert_allclose(product, matrix.factorize(levels.DIAGONAL).sqrt(identity), atol=1e-10)
    assert_allclose(product @ product.T, dense, atol=levels.TOLERANCE)
    assert stages[-1].logdet == pytest.approx(np.linalg.slogdet(dense)[1])
    for stage in stages[1:]:
        own = slice(stage.block_size)
        assert_allclose(stage.remainder[own, own], identity[own, own], atol=1e-9)
    for level, stage in enumerate(stages[:1:-1]):
        ranks = sum(block.rank for block in matrix.blocks if block.level == level)
        assert 0 < np.linalg.matrix_rank(stage.factor - identity, tol=1e-9) <= ranks


def test_algorithm_one_has_the_posteriors_mean_and_covariance():
    x, y = curves.simulate(90, 0.3)
    mean, covariance = textbook_posterior(gaussian(x, x), y, 0.09)
    # w is linear in (a, b), so unit vectors give a square root of its covariance.
    made = [algorithm.algorithm_one(SMOOTH, x, y, 0.3, *np.split(unit, 2)) for unit in np.eye(180)]
    root = np.column_stack([each.w for each in made])
    assert_allclose(root @ root.T, covariance, atol=1e-8)
    assert_allclose(made[0].f - made[0].w, mean, atol=1e-7)
    assert_allclose(made[0].r, (y - mean) / 0.09, atol=1e-6)


def test_the_collapsed_runner_mixes_better_and_neither_leaves_a_thread():
    before, worth = set(threading.enumerate()), {}
    for method in ("paper", "collapsed"):
        with closing(race.Runner(method, seed=0)) as runner:
            assert runner.seconds == 0
            for _ in range(149):
                runner.advance(0)
            assert len(runner.traces()["signal_sd"]) == 150
            worth[method] = runner.effective_draws()
    assert worth["collapsed"] > 3 * worth["paper"]
    assert set(threading.enumerate()) <= before


def test_ranks_are_higher_in_a_square():
    ranks = surfaces.compare_ranks(256)
    assert ranks.square.rank.max() > 3 * ranks.line.rank.max()
    first, second = np.split(ranks.points[ranks.order], 2)
    assert (first.max(axis=0) <= second.min(axis=0)).any()


def test_a_factor_is_the_posterior_mean_given_the_other():
    side, random = np.linspace(0, 1, 12), np.random.default_rng(0)
    residual, other = random.normal(size=(12, 5)), random.normal(size=5)
    design, prior = np.kron(np.eye(12), other[:, None]), gaussian(side, side)
    marginal = design @ prior @ design.T + surfaces.NOISE_SD**2 * np.eye(60)
    expected = prior @ design.T @ np.linalg.solve(marginal, residual.ravel())
    assert_allclose(surfaces.factor_mean(hodlr.compress(SMOOTH, side), residual, other), expected, atol=1e-9)


def test_each_term_brings_the_surface_closer():
    errors = [surfaces.build_surface().error(terms) for terms in range(surfaces.MOST_TERMS + 1)]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < surfaces.NOISE_SD / 2


def test_the_forecast_is_the_dense_posterior_and_the_cycle_leaves_the_residuals():
    (years, ppm), made = co2.months(), co2.forecast(True, True, False, False)
    seen, kernel = years[years < co2.FIRST_HIDDEN], co2.kernel_of(True, True, False, False)
    slopes = (np.append(seen, co2.AHEAD) - seen.mean()) / seen.std()
    whole = kernel(np.append(seen, co2.AHEAD)[:, None] - seen) + 1e4 * (
        1 + np.outer(slopes, slopes[: len(seen)])
    )
    y = ppm[: len(seen)]
    weights = np.linalg.solve(whole[: len(seen)] + made.noise_sd**2 * np.eye(len(seen)), y - y.mean())
    assert_allclose(made.mean, y.mean() + whole[len(seen) :] @ weights, atol=1e-4)
    assert made.noise_sd < co2.forecast(True, False, False, False).noise_sd / 5
    assert co2.forecast(False, True, True, True).coverage < 0.5 < 0.9 < made.coverage


def test_more_neighbours_lose_less_and_all_of_them_lose_nothing():
    losses = [sparse.factored(64, each).kl for each in (1, 5, 20, 63)]
    assert losses == sorted(losses, reverse=True)
    assert losses[-1] < 1e-8
    assert len(sparse.factored(64, 5).neighbours_of(40)) == 5


@pytest.mark.parametrize(("name", "likelihood"), [("Binary", "probit"), ("Counts", "poisson")])
def test_the_latent_lessons_mean_is_the_likelihoods_own(name, likelihood):
    made = latent.simulate(latent.RESPONSES[name], 0.5, 0.7)
    np.testing.assert_allclose(
        made.mean, LIKELIHOODS[likelihood].expected(made.f, np.array([0.7])), rtol=0.01, atol=0.002
    )
    assert made.y.mean() == pytest.approx(made.mean.mean(), rel=0.15)
