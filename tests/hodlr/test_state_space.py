"""The Kalman filter and smoother against dense algebra."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_triangular

from fifagp_explore import hodlr
from fifagp_explore.hodlr import kalman_lanes
from fifagp_explore.hodlr.state_space import StateSpace, forms_of, matern_form
from fifagp_explore.kernels import Cycle, Matern12, Matern32, Matern52, Periodic, SquaredExponential, Sum
from tests.hodlr.test_matrix import arrange


def swelling(kernel):
    return Sum(tuple(term._replace(amplitude=lambda x: 1.5 + np.sin(5 * x[:, 0])) for term in kernel.terms))


KERNELS = {
    "1/2": 1.0 * Matern12(0.2),
    "3/2, short": 3.0 * Matern32(0.004),
    "5/2, long": 1.0 * Matern52(30.0),
    "5/2, far apart": 1.0 * Matern52(1e-7),
    "cycle": 1.0 * Cycle(0.01, 0.13, 3),
    "trend, cycle and short": Matern52(2.0) + Periodic(0.05, 0.11) * Matern32(0.7) + 0.1 * Matern12(0.003),
    "squared exponentials": 2.0 * SquaredExponential(0.3) + SquaredExponential(3.0) * Matern32(0.5),
    "swelling": swelling(Cycle(0.01, 0.3, 2) * Matern52(0.02)) + Matern32(0.1),
}
SHAPES = [("uniform", 1), ("uniform", 7), ("regular", 64), ("clusters", 203), ("ties", 150), ("decades", 97)]


def posed(name, shape, n):
    kernel = KERNELS[name]
    points = np.sort(arrange(shape, n, n))[:, None]
    return (
        StateSpace.of(kernel, forms_of(kernel, 1e-14, points), points),
        kernel,
        points,
        np.random.default_rng(n),
    )


@pytest.mark.parametrize(("shape", "n"), SHAPES)
@pytest.mark.parametrize("name", KERNELS)
def test_the_factor_is_the_dense_cholesky_factor(name, shape, n):
    state_space, kernel, points, random = posed(name, shape, n)
    noise = 10 ** random.uniform(-4, 0, n)
    rows = random.normal(size=(11, n))
    prior = kernel.between(points, points)
    lower = np.linalg.cholesky(prior + np.diag(noise))
    logdet, whitened = state_space.whiten(noise, rows)
    assert logdet == pytest.approx(2 * np.log(lower.diagonal()).sum(), abs=1e-8)
    assert_allclose(whitened, solve_triangular(lower, rows.T, lower=True).T, atol=1e-7)
    assert_allclose(state_space.colour(noise, rows), rows @ lower.T, atol=1e-9)
    assert_allclose(state_space.solve(noise, rows)[1] @ lower @ lower.T, rows, atol=1e-7)
    assert_allclose(
        state_space.smooth(noise, rows), rows @ np.linalg.solve(lower @ lower.T, prior), atol=1e-7
    )

    nugget = hodlr.nugget_for(0.0, n) * prior.max()
    root = state_space.colour(np.full(n, nugget), np.eye(n))
    assert_allclose(root.T @ root, prior + nugget * np.eye(n), atol=1e-12 * prior.max())


@pytest.mark.parametrize(("shape", "n"), SHAPES)
@pytest.mark.parametrize("name", KERNELS)
def test_moments_of_each_part_where_some_points_are_unobserved(name, shape, n):
    state_space, kernel, points, random = posed(name, shape, n)
    seen = (random.random(n) < 0.7) & (np.abs(np.arange(n) - n / 3) > n / 8)
    noise = np.where(seen, 10 ** random.uniform(-4, 0, n), np.inf)
    rows = seen * random.normal(size=(2, n))
    wanted = random.permutation(n)[: 1 + n // 9]
    every = list(range(len(kernel.terms)))
    parts = [every, every[-1:]]
    means, variances = state_space.moments(noise, rows, wanted, parts)
    observed = kernel.between(points[seen], points[seen]) + np.diag(noise[seen])
    for part, mean, variance in zip(parts, means, variances, strict=True):
        own = Sum(tuple(kernel.terms[term] for term in part))
        gain = np.linalg.solve(observed, crossed := own.between(points[seen], points[wanted]))
        assert_allclose(mean, rows[:, seen] @ gain, atol=1e-7)
        assert_allclose(variance, own.variance(points[wanted]) - (gain * crossed).sum(axis=0), atol=1e-10)
    whole = np.linalg.solve(observed, rows[:, seen].T).T @ kernel.between(points[seen], points)
    assert_allclose(state_space.smooth(np.minimum(noise, 1e40), np.where(seen, rows, 1e20)), whole, atol=1e-7)


@pytest.mark.parametrize("kind", [Matern12, Matern32, Matern52])
def test_batched_likelihoods_match_dense_whatever_their_company(kind):
    random = np.random.default_rng(0)
    points = np.sort(arrange("clusters", 90, 0))[:, None]
    weights = 10 ** random.uniform(-3, 3, 90)
    y = random.normal(size=90)
    scales = np.geomspace(1e-8, 100, 11)
    ratios = random.permutation(np.exp(np.linspace(-8, 45, 11)))
    rates = matern_form(kind(1.0)).rate / scales
    found = kalman_lanes.likelihoods(points.ravel(), weights, y, kind.order, 1e-6, rates, ratios)
    for scale, ratio, terms in zip(scales, ratios, found.T, strict=True):
        full = kind(scale).between(points, points) + np.diag(1e-6 + ratio / weights)
        assert_allclose(terms, [np.linalg.slogdet(full)[1], y @ np.linalg.solve(full, y)], rtol=1e-8)
    alone = kalman_lanes.likelihoods(points.ravel(), weights, y, kind.order, 1e-6, rates[5:6], ratios[5:6])
    assert np.array_equal(alone[:, 0], found[:, 5])


@pytest.mark.parametrize(
    ("kernel", "offset"),
    [(Matern32(0.1), 1.7e6), (Matern52(2.0), 0.0), (KERNELS["trend, cycle and short"], 50.0)],
)
def test_a_large_matrix_is_semiseparable_and_its_members_agree(kernel, offset):
    n = 1003
    random = np.random.default_rng(0)
    x = offset + arrange("uniform", n, 0)
    diagonal = random.uniform(1e-3, 1e-2, n)
    b = random.normal(size=(n, 2))
    matrix = pickle.loads(pickle.dumps(hodlr.compress(kernel, x, 1e-8)))
    factor = matrix.factorize(diagonal)
    entries = matrix.to_dense()
    full = entries + np.diag(diagonal)
    inverse = np.linalg.inv(full)
    assert factor.nbytes < 20 * n < matrix.nbytes
    assert np.abs(entries - kernel.between(x[:, None], x[:, None])).max() <= 1e-8
    assert factor.logdet == pytest.approx(np.linalg.slogdet(full)[1], abs=1e-7)
    assert_allclose(matrix @ b, entries @ b, atol=1e-11)
    assert_allclose(factor.solve(b), inverse @ b, atol=1e-6)
    assert_allclose(factor.solve(b[:, 0]), inverse @ b[:, 0], atol=1e-6)
    assert_allclose(factor.whiten(factor.sqrt(b)), b, atol=1e-9)
    root = factor.sqrt(np.eye(n))
    assert_allclose(root @ root.T, full, atol=1e-11)
    assert_allclose(factor.schur_diagonal(), diagonal - diagonal**2 * inverse.diagonal(), atol=1e-11)
    for block in matrix.blocks[:3]:
        assert np.linalg.matrix_rank(entries[np.ix_(block.rows, block.columns)], 1e-10) <= block.rank


def test_a_large_matrix_still_shows_a_loose_tolerance_and_refuses_a_bad_diagonal():
    x = np.linspace(0, 1, 1500)
    loose, tight = ({each.rank for each in hodlr.compress(Matern52(0.3), x, t).blocks} for t in (1e-2, 1e-8))
    assert min(loose) < 3
    assert tight == {3}
    with pytest.raises(hodlr.NotPositiveDefiniteError):
        hodlr.compress(Matern32(0.3), x).factorize(-1e-3)
    assert np.isfinite(hodlr.compress(Matern12(0.3), x).factorize(0.0).logdet)


def test_a_squared_exponential_has_a_state_space_only_where_its_nugget_asks_for_every_digit():
    n = 10_000
    kernel = SquaredExponential(0.15)
    x = arrange("clusters", n, 0)
    b = np.random.default_rng(0).normal(size=n)
    matrix = hodlr.compress(kernel, x, nugget=1e-10)
    plain = hodlr.compress(kernel, x)
    factor = matrix.factorize(0.1)
    assert factor.nbytes < 20 * n < plain.factorize(0.1).nbytes
    solved = factor.solve(b)
    assert_allclose(matrix @ solved + 0.1 * solved, b, atol=1e-9)
    assert_allclose(kernel(x[:50, None] - x) @ solved + 0.1 * solved[:50], b[:50], atol=1e-9)
    assert factor.logdet == pytest.approx(hodlr.compress(kernel, x, 1e-14).factorize(0.1).logdet, abs=1e-7)
