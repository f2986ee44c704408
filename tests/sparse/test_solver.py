"""How near the sparse solver comes to dense algebra on maps."""

import numpy as np
import pytest
from scipy import linalg

from fifagp_explore import kernels
from fifagp_explore.kernels import Sum
from fifagp_explore.kernels.stationary import Cycle
from fifagp_explore.kernels.sums import Along, Term
from fifagp_explore.sampling.joint.solvers.sparse import SparseSolver
from tests.maps import stretched

SPACE = np.eye(3)[:2]
TIME = np.eye(3)[2:]


class Case:
    def __init__(self, kernel, sites, noise_sd):
        random = np.random.default_rng(1)
        self.kernel = 1.0 * kernel
        self.sites = sites
        self.noise = np.full(len(sites), noise_sd**2)
        self.lower = linalg.cholesky(kernel.between(sites, sites) + np.diag(self.noise), lower=True)
        self.whitened = random.standard_normal(len(sites))
        self.rows = (self.lower @ self.whitened)[None]
        self.solver = SparseSolver.guided_by(sites, self.kernel, 30)

    def exact(self, points, part=None):
        part = part or self.kernel
        crossed = linalg.solve_triangular(self.lower, part.between(self.sites, points), lower=True)
        return self.whitened @ crossed, part.between(points, points) - crossed.T @ crossed

    def errors(self, points, means=None, variances=None, part=None):
        """Root mean squares: of the mean in posterior sds, and of the sd as a share."""
        if means is None:
            (means,), (variances,) = self.solver.at(points).moments(self.kernel, self.noise, self.rows)
        mean, covariance = self.exact(points, part)
        sd = np.sqrt(np.diag(covariance))
        return np.sqrt(np.mean([((means[0] - mean) / sd) ** 2, (np.sqrt(variances) / sd - 1) ** 2], axis=1))

    def likelihood_error(self):
        logdet, gram = self.solver.products(self.kernel, self.noise, self.rows)
        return (
            abs(logdet + gram[0, 0] - 2 * np.log(np.diag(self.lower)).sum() - self.whitened @ self.whitened)
            / 2
        )


def scattered(count, seed=0):
    return np.random.default_rng(seed).random((count, 2))


@pytest.mark.parametrize("noise_sd", [0.05, 1.0])
def test_the_default_neighbours_match_dense_algebra(noise_sd):
    case = Case(kernels.Matern32(0.2), scattered(2500), noise_sd)
    assert (case.errors(np.vstack([case.sites[::8], scattered(300, 5)])) < [0.04, 0.02]).all()
    assert case.likelihood_error() < 2


@pytest.mark.parametrize(
    ("kernel", "bounds"),
    [
        (kernels.Matern12(0.3), [0.02, 0.01]),
        (kernels.Matern52(0.3), [0.1, 0.05]),
        (kernels.Matern52(100.0), [0.1, 0.1]),
        (kernels.Matern32(1e-5), [1e-6, 1e-6]),
        (kernels.SquaredExponential(0.3), [0.3, 0.15]),
        (stretched(kernels.Matern32, 1.0, 0.03, 0.7), [0.05, 0.02]),
        (stretched(kernels.Matern12, 3, 1, 0) + stretched(kernels.Matern32, 0.3, 0.03, 1.2), [0.06, 0.02]),
    ],
    ids=repr,
)
def test_other_kernels(kernel, bounds):
    case = Case(kernel, scattered(900), 0.1)
    assert (case.errors(np.vstack([case.sites[::5], scattered(200, 5)])) < bounds).all()
    assert case.likelihood_error() < 6


@pytest.mark.parametrize("kind", [kernels.Matern12, kernels.Matern32, kernels.Matern52])
def test_a_large_hole_is_filled_rightly_whatever_else_is_asked(kind):
    cells = np.argwhere(np.ones((56, 56))).astype(float)
    is_in_hole = (np.abs(cells - 27) < 19).all(axis=1)
    case = Case(kind(25.0), cells[~is_in_hole], 0.01)
    hole = cells[is_in_hole]
    for points in (hole, hole[::90], hole[[len(hole) // 2]], hole[::90] + 50):
        assert (case.errors(points) < [0.25, 0.05]).all()


def test_stations_through_time_with_a_lasting_effect_and_a_cycle():
    stations = scattered(36)
    days = np.arange(40.0)
    every = np.column_stack([np.repeat(stations, len(days), axis=0), np.tile(days, len(stations))])
    kernel = Sum(
        (
            Term(1.0, (Along(kernels.Matern12(0.7), SPACE), Along(kernels.Matern12(2.0), TIME))),
            Term(0.5, (Along(kernels.Matern12(0.2), SPACE),)),
            Term(1.0, (Along(Cycle(1.0, 7.0, 2), TIME), Along(kernels.Matern32(2.0), SPACE))),
        )
    )
    is_seen = (np.arange(len(every)) >= 4 * len(days)) & (every[:, 2] < 35)
    assert (Case(kernel, every[is_seen], 0.2).errors(every[~is_seen]) < [0.2, 0.05]).all()


def test_parts_are_near_their_dense_values_and_add_up():
    long = 1.0 * kernels.Matern32(0.5)
    short = 0.1 * kernels.Matern32(0.04)
    case = Case(long + short, scattered(900), 0.1)
    points = np.vstack([case.sites[:50], scattered(300, 5)])
    conditioner = case.solver.at(points)
    given = (case.kernel, case.noise, case.rows)
    means, variances = conditioner.moments(*given, [[0], [1]])
    for number, part in enumerate([long, short]):
        assert (case.errors(points, means[number], variances[number], part) < [0.2, 0.05]).all()
    np.testing.assert_allclose(means.sum(axis=0), conditioner.moments(*given).means[0], atol=1e-12)


def test_draws_are_jointly_right_and_repeat():
    case = Case(kernels.Matern32(0.3), scattered(150), 0.2)
    points = np.vstack([case.sites[:3], case.sites[:3] + 0.02, [[1.1, 1.1], [1.15, 1.1]]])
    mean, covariance = case.exact(points)
    rows = np.repeat(case.rows, 3001, axis=0)
    drawn, again = (
        SparseSolver.guided_by(case.sites, case.kernel, 30)
        .at(points)
        .draw(case.kernel, case.noise, rows, np.random.default_rng(0))
        for _ in range(2)
    )
    np.testing.assert_array_equal(drawn, again)
    white = linalg.solve_triangular(np.linalg.cholesky(covariance), (drawn - mean).T, lower=True)
    np.testing.assert_allclose(white @ white.T / len(rows), np.eye(len(points)), atol=0.08)


def test_more_neighbours_make_the_entries_better_and_the_pattern_fuller():
    kernel = 2.0 * kernels.Matern32(0.2)
    few, many = (SparseSolver.guided_by(scattered(500), kernel, count) for count in (5, 40))
    assert many.entry_error(kernel) < few.entry_error(kernel) / 10
    sparsity = few.matrix(kernel, 0.2).sparsity
    assert sparsity.counts.sum() == sparsity.entries == len(few.places.pattern.columns)
    assert not np.triu(sparsity.counts, 1).any()
