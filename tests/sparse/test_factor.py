"""The order, the neighbours and the factors, each against a plain computation."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from fifagp_explore import kernels
from fifagp_explore.errors import SettingsError
from fifagp_explore.kernels import Sum
from fifagp_explore.kernels.stationary import Cycle
from fifagp_explore.kernels.sums import Along, Term
from fifagp_explore.sparse import noisy
from fifagp_explore.sparse.factor import Triangle, in_lanes, inverse_factor
from fifagp_explore.sparse.neighbours import as_pattern
from fifagp_explore.sparse.places import Places, nugget_of
from fifagp_explore.sparse.tree import build_boxes, maximin_order, nearest
from fifagp_explore.sparse.variances import inverse_diagonal

SPACE = np.eye(3)[:2]
TIME = np.eye(3)[2:]
MIXED = Sum(
    (
        Term(1.0, (Along(kernels.Matern32(0.4), SPACE), Along(kernels.Matern12(0.5), TIME))),
        Term(0.5, (Along(Cycle(0.05, 0.3), TIME), Along(kernels.Matern52(2.0))), lambda x: 1 + x[:, 0]),
        Term(0.2, (Along(kernels.Periodic(0.1, 0.4), TIME), Along(kernels.SquaredExponential(0.7), SPACE))),
    )
)


def dense(triangle):
    (starts, columns), values = triangle
    return sparse.csr_array((values, columns, starts)).toarray()


def layouts():
    random = np.random.default_rng(0)
    yield random.random((500, 2))
    yield np.argwhere(np.ones((20, 23))).astype(float)
    yield np.repeat(random.random((10, 3)), 30, axis=0) + 1e-9 * random.random((300, 3))
    yield np.zeros((40, 1))


@pytest.mark.parametrize("points", list(layouts()))
def test_each_point_is_nearly_the_farthest_from_those_before(points):
    order = maximin_order(points)
    assert sorted(order) == list(range(len(points)))
    gaps = np.minimum.accumulate(cdist(points[order], points[order]), axis=1)
    for at in range(1, len(points)):
        assert gaps[at, at - 1] >= 0.77 * gaps[at:, at - 1].max()


@pytest.mark.parametrize("points", list(layouts()))
def test_the_nearest_earlier_points_are_found(points):
    found = nearest(build_boxes(points), points, np.arange(len(points)), 7)
    distances = cdist(points, points)
    for at, row in enumerate(found):
        assert (row < at).all()
        np.testing.assert_allclose(distances[at, row[row >= 0]], np.sort(distances[at, :at])[:7])


@pytest.mark.parametrize("size", [1, 2, 7, 8, 9, 45])
def test_with_every_neighbour_the_factor_is_exact(size):
    places = Places(np.random.default_rng(1).random((size, 3)) + 2_459_000 * TIME, MIXED, 50)
    root = dense(inverse_factor(places.table(MIXED), places.pattern))
    matrix = MIXED.between(*[places.points - [0, 0, 2_459_000]] * 2) + nugget_of(MIXED) * np.eye(size)
    np.testing.assert_allclose(root @ matrix @ root.T, np.eye(size), atol=1e-8)


def test_each_row_is_a_regression_on_neighbours_that_beat_the_nearest():
    places = Places(np.random.default_rng(2).random((200, 3)), MIXED, 9)
    root = dense(inverse_factor(places.table(MIXED), places.pattern))
    matrix = MIXED.between(*[places.points] * 2)
    for at, row in enumerate(root):
        used = np.flatnonzero(row)
        assert (len(used), used[-1]) == (min(at, 9) + 1, at)
        last = np.linalg.inv(matrix[np.ix_(used, used)])[-1]
        np.testing.assert_allclose(row[used], last / np.sqrt(last[-1]), rtol=1e-5, atol=1e-6)
    own = places.metric.main(places.points)
    closest = np.column_stack([nearest(build_boxes(own), own, np.arange(200), 9), np.arange(200)])
    plain = inverse_factor(places.table(MIXED), as_pattern([closest]))
    exact = -np.linalg.slogdet(matrix)[1] / 2
    assert 0 < exact - np.log(np.diag(root)).sum() < 0.7 * (exact - np.log(plain.diagonal).sum())


def test_solves_and_variances_match_the_dense_factors():
    random = np.random.default_rng(3)
    kernel = kernels.Matern32(0.3)
    places = Places(random.random((300, 2)), kernel, 12)
    precision = 10 ** random.uniform(-3, 4, 300)
    prior = inverse_factor(places.table(kernel), places.pattern)
    posterior = noisy.incomplete_factor(prior, precision)
    right = random.standard_normal((3, 300))
    matrix = dense(prior).T @ dense(prior) + np.diag(precision)
    solution, steps = noisy.solve(prior, posterior, precision, in_lanes(right), np.full(8, 1e-20))
    np.testing.assert_allclose(solution[:, :3], np.linalg.solve(matrix, right.T), atol=1e-9)
    assert steps < 30
    held = dense(prior) != 0
    product = dense(posterior).T @ dense(posterior)
    assert np.isclose(product[held], matrix[held], atol=1e-6).mean() > 0.99  # but for a row that was guarded
    variances = inverse_diagonal(
        posterior, Triangle(as_pattern([]), np.zeros(0)), np.ones(300), np.arange(300)
    )
    np.testing.assert_allclose(variances, np.diag(np.linalg.inv(product)), rtol=2e-3)


def test_a_kernel_with_its_own_call_is_refused():
    class Own(kernels.Matern12):
        def __call__(self, distance):
            return np.exp(-(np.abs(distance) ** 1.5))

    with pytest.raises(SettingsError, match="own __call__"):
        Places(np.eye(2), kernels.Matern12(), 5).table(Own())
