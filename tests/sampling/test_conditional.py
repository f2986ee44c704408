"""One factor, with everything else held fixed, against dense algebra."""

import numpy as np
import pytest

import fifagp_explore as fx
from fifagp_explore.model import Settings, build_model
from fifagp_explore.sampling.cache import Cache
from fifagp_explore.sampling.factor import chebyshev
from fifagp_explore.sampling.factor.conditional import Conditional
from fifagp_explore.sampling.factor.extension import Extension
from fifagp_explore.sampling.products.gibbs import Sweeps, build_axes
from fifagp_explore.sampling.products.lattice import Grid, Lattice
from fifagp_explore.sampling.products.rows import Rows
from fifagp_explore.sampling.products.surface import flat_surface
from fifagp_explore.sampling.products.update import Moves, Shelf, update_factors
from tests import dense

GRID = [0.05, 0.15, 0.3]


class UnitVectors:
    """Stands in for a generator. A draw is linear in its normals, so unit vectors give its exact moments."""

    def standard_normal(self, shape):
        _, count, size = shape
        return np.ascontiguousarray(np.eye(count, 2 * size).reshape(count, 2, size).transpose(1, 0, 2))


def at_sites(basis, rows, count):
    out = np.empty((len(rows), count))
    for row, target in zip(rows, out, strict=True):
        chebyshev.evaluate(basis, row, target)
    return out


def dense_moments(prior, design, noise, y):
    gain = prior @ design.T @ np.linalg.inv(design @ prior @ design.T + np.diag(noise))
    return gain @ y, prior - gain @ design @ prior


@pytest.fixture(params=["even", "uneven", "multiplied", "condensed"])
def problem(request):
    """Replicated rows that observe multiplier × f, some with a multiplier of zero."""
    random = np.random.default_rng(0)
    is_large = request.param == "condensed"
    x = random.choice(random.random(900 if is_large else 70), 1200 if is_large else 160)
    y = np.sin(7 * x) + 0.1 * random.normal(size=len(x))
    weights = np.ones(len(x)) if request.param == "even" else random.uniform(0.05, 20, len(x))
    multiplier = np.ones(len(x))
    if request.param in ("multiplied", "condensed"):
        multiplier = random.normal(size=len(x)) * (np.abs(x - 0.5) > 0.2)
    settings = Settings(block_size=8, tolerance=1e-12, terms=2, length_scales=GRID)
    (axis,) = build_axes(build_model(fx.from_arrays(x, y), settings), settings)
    design = multiplier[:, None] * (x[:, None] == np.unique(x))

    def given(index, ratio):
        process, basis = axis.form(index)
        assert (len(process.nodes) < design.shape[1] / 2) == is_large
        pseudo_data = chebyshev.reduce(basis, weights @ design**2, (weights * y) @ design)
        return Conditional(process, pseudo_data, GRID[index], ratio), basis, len(process.nodes)

    return given, np.unique(x), y, weights, design


def test_algorithm_1_has_the_dense_mean_and_covariance(problem):
    given, sites, y, weights, design = problem
    signal = 2.0
    noise = 0.03
    prior = signal * dense.correlation("squared_exponential", sites, sites, 0.15)
    mean, covariance = dense_moments(prior, design, noise / weights, y)

    conditional, basis, nodes = given(1, noise / signal)
    draws = at_sites(basis, conditional.draw(np.full(2 * nodes + 1, signal**0.5), UnitVectors()), len(sites))
    root = draws[:-1] - draws[-1]
    np.testing.assert_allclose(draws[-1], mean, atol=1e-7)
    np.testing.assert_allclose(root.T @ root, covariance, atol=1e-8)
    np.testing.assert_allclose(at_sites(basis, conditional.mean(), len(sites))[0], mean, atol=1e-7)
    if nodes == len(sites):
        np.testing.assert_allclose(signal * conditional.unit_variance(), np.diag(covariance), atol=1e-9)


def test_the_likelihood_is_that_of_the_unmerged_rows(problem):
    given, sites, y, weights, design = problem
    for index, ratio in [(0, 0.01), (2, 0.01), (2, 2.0)]:
        prior = dense.correlation("squared_exponential", sites, sites, GRID[index])
        noise = ratio / weights
        covariance = design @ prior @ design.T + np.diag(noise)
        conditional = given(index, ratio)[0]
        assert conditional.squares + y @ (y / noise) == pytest.approx(
            y @ np.linalg.solve(covariance, y), rel=1e-7
        )
        assert conditional.logdet + np.log(noise).sum() == pytest.approx(
            np.linalg.slogdet(covariance)[1], abs=1e-5
        )


@pytest.mark.parametrize("layout", ["masked grid", "mask that is the same at all times", "scattered"])
def test_a_sweeps_draw_of_one_factor_given_the_others_matches_dense(layout):

    random = np.random.default_rng(1)
    x = np.argwhere(np.ones((9, 5, 4))) / 8
    x = {"masked grid": x[random.integers(180, size=200)], "scattered": random.random((40, 3))}.get(
        layout, x[x[:, 0] != x[:, 1]]
    )
    error = None if "same" in layout else random.uniform(0.5, 2, len(x))
    settings = Settings(model="x1 + 2 * x1 * x2 * x3", length_scales=[0.3], block_size=4, tolerance=1e-13)
    model = build_model(fx.from_arrays(x, random.normal(size=len(x)), error), settings)
    shared = Sweeps(model, settings, build_axes(model, settings))
    surface = flat_surface(model, 3)
    assert isinstance(shared.rows, Grid) == (layout != "scattered")
    surface.scales[:] = [0.2, 0.5, 1.5, 0.7]
    for axis, factor in enumerate(surface.factors()):
        factor[surface.uses[:, axis]] = random.normal(size=factor[surface.uses[:, axis]].shape)
    surface.factors()[1][2, 0] = 0  # so that some rows have no weight
    before = surface.table.copy()
    sites = [np.unique(column, return_inverse=True) for column in x.T]
    values = [factor[:, index] for factor, (_, index) in zip(surface.factors(), sites, strict=True)]
    rest = model.response - np.delete(surface.scales[:, None] * np.prod(values, axis=0), 2, axis=0).sum(
        axis=0
    )
    design = (values[1][2] * values[2][2])[:, None] * (x[:, :1] == sites[0][0])
    prior = 1.5**2 * dense.correlation("squared_exponential", sites[0][0], sites[0][0], 0.3)
    mean, covariance = dense_moments(prior, design, 0.1 / model.weights, rest)

    shelf = Shelf(shared.axes[0])
    size = len(mean)
    draws = []
    shelf.stock(0)
    for normals in np.eye(2 * size + 1, 2 * size):
        surface.table[:] = before
        observations = (Lattice if isinstance(shared.rows, Grid) else Rows)(shared.rows, surface)
        observations.begin(model.response, None)
        stay = np.zeros((1, 2), np.int64), np.full((1, 2), 1.5**2), np.array([np.inf])
        moves = Moves(np.array([2]), *stay, np.array([0, size]), normals, np.empty(size), np.empty(1))
        update_factors(observations.visit(0), surface, 0, 0.1, shelf.priors, moves)
        draws.append(1.5 * surface.factors()[0][2])
    root = np.array(draws[:-1]) - draws[-1]
    np.testing.assert_allclose(draws[-1], mean, atol=1e-8)
    np.testing.assert_allclose(root.T @ root, covariance, atol=1e-9)


@pytest.mark.parametrize(
    ("kernel", "nodes", "dimensions"), [("matern32", 12, 1), ("matern12", 450, 1), ("matern32", 40, 2)]
)
def test_a_factor_at_new_points_has_the_dense_conditional(kernel, nodes, dimensions):
    random = np.random.default_rng(0)
    x = random.random((nodes, dimensions))
    formula = "2 * x" if dimensions == 1 else "2 * place(x1, x2)"
    settings = Settings(model=formula, kernel=kernel, length_scales=[0.3], block_size=8)
    process = build_axes(build_model(fx.from_arrays(x, random.random(nodes)), settings), settings)[0].form(0)[
        0
    ]
    known = process.nodes
    points = np.concatenate([process.nodes[:1], 1.2 + random.random((5, dimensions)) / 3])
    values = np.linalg.cholesky(dense.correlation(kernel, known, known, 0.3)) @ random.normal(size=nodes)
    gain = np.linalg.solve(
        dense.correlation(kernel, known, known, 0.3), dense.correlation(kernel, known, points, 0.3)
    ).T
    covariance = dense.correlation(kernel, points, points, 0.3) - gain @ dense.correlation(
        kernel, known, points, 0.3
    )

    means, variance = Extension(process, points).moments(0.3, values[None])
    np.testing.assert_allclose(means[0], gain @ values, atol=1e-5)
    np.testing.assert_allclose(variance, np.diag(covariance), atol=1e-6)
    draws = Extension(process, points).draw(0.3, np.tile(values, (5000, 1)), random)
    assert (draws[:, 0] == values[0]).all()
    white = np.linalg.solve(np.linalg.cholesky(covariance[1:, 1:]), (draws - gain @ values)[:, 1:].T)
    assert np.abs(white.mean(axis=1)).max() < 4 / np.sqrt(5000)
    assert np.abs(np.cov(white) - np.eye(5)).max() < 4 * np.sqrt(2 / 5000)
    if dimensions == 2:  # past the anchors, each point still has its own variance
        loose = Extension(process, points, anchors=2).draw(0.3, np.tile(values, (5000, 1)), random)
        np.testing.assert_allclose(loose.var(axis=0)[1:], np.diag(covariance)[1:], rtol=0.08)


def test_the_cache_keeps_to_its_budget_and_drops_the_stalest():
    cache = Cache(2000)
    built = []

    def fetch(key):
        return cache.get(key, lambda: built.append(key) or np.zeros(100))

    for key in "abacab":
        fetch(key)
        assert cache.nbytes <= 2000
    assert built == list("abcb")
