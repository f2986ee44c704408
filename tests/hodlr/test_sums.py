from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fifagp_explore as fx
from fifagp_explore import hodlr
from fifagp_explore.kernels import Cycle, Kernel, Matern12, Matern32, Matern52, Periodic, SquaredExponential


def matern32(d, scale):
    return (1 + 3**0.5 * d / scale) * np.exp(-(3**0.5) * d / scale)


def matern52(d, scale):
    s = 5**0.5 * d / scale
    return (1 + s + s**2 / 3) * np.exp(-s)


def periodic(d, scale, period):
    return np.exp(-((period / np.pi * np.sin(np.pi * d / period) / scale) ** 2) / 2)


@dataclass(frozen=True)
class Cauchy(Kernel):
    def __call__(self, distance):
        return 1 / (1 + (np.asarray(distance) / self.length_scale) ** 2)


SUMS = {
    "trend and cycle": (
        2.0 * Matern52(9.0) + Periodic(0.3, 1.0) * Matern32(50.0),
        lambda d: 2 * matern52(d, 9) + periodic(d, 0.3, 1) * matern32(d, 50),
    ),
    "sharp cycle": (
        Periodic(0.002, 3.0) * SquaredExponential(5.0) + Matern12(0.01),
        lambda d: periodic(d, 0.002, 3) * np.exp(-(d**2) / 50) + np.exp(-d / 0.01),
    ),
    "product of sums": (
        (Matern12(2.0) + SquaredExponential(0.5) * np.float64(0.1)) * Cycle(1e-9, 2.0, 2),
        lambda d: (
            (np.exp(-d / 2) + 0.1 * np.exp(-2 * d**2))
            * (np.cos(np.pi * d) * 0.5 + np.cos(2 * np.pi * d) * 0.5)
        ),
    ),
    "a user's own": (Cauchy(2.0), lambda d: 1 / (1 + d**2 / 4)),
}


@pytest.mark.parametrize("tolerance", [1e-3, 1e-8])
@pytest.mark.parametrize("name", SUMS)
def test_a_sum_is_within_the_tolerance_and_factorises_with_its_nugget(name, tolerance):
    kernel, formula = SUMS[name]
    random = np.random.default_rng(0)
    x = np.append(random.uniform(0, 30, 500), random.uniform(70, 70.5, 200))
    exact = formula(np.abs(x[:, None] - x))
    assert_allclose(kernel(np.abs(x[:9, None] - x)), exact[:9], atol=5e-9)
    matrix = hodlr.compress(kernel, x, tolerance, nugget=tolerance)
    dense = matrix.to_dense()
    vector = random.normal(size=len(x))
    assert np.abs(dense - exact).max() <= tolerance
    assert_allclose(matrix @ vector, dense @ vector, atol=1e-10)
    assert np.isfinite(matrix.factorize(tolerance).logdet)
    factor = matrix.factorize(0.01)
    noisy = dense + 0.01 * np.eye(len(x))
    assert_allclose(factor.solve(vector), np.linalg.solve(noisy, vector), atol=1e-7)
    assert_allclose(
        factor.schur_diagonal(), np.diag(dense - dense @ np.linalg.solve(noisy, dense)), atol=1e-9
    )


def test_ranks_follow_the_tolerance_and_are_exact_for_materns():
    x = np.linspace(0, 40, 2000)
    ranks = [hodlr.compress(SUMS["trend and cycle"][0], x, each).blocks[0].rank for each in (1e-2, 1e-10)]
    assert ranks[0] < ranks[1] < 45
    assert hodlr.compress(Matern12(3.0) + Matern52(9.0), x, 1e-12).blocks[0].rank == 4


def test_a_sum_on_a_map():
    x = np.random.default_rng(1).random((300, 2))
    d = np.linalg.norm(x[:, None] - x, axis=-1)
    matrix = hodlr.compress(sum([Matern32(0.5), 3 * Matern52(2.0)]), x, 1e-6)
    assert np.abs(matrix.to_dense() - matern32(d, 0.5) - 3 * matern52(d, 2)).max() <= 1e-6
    with pytest.raises(fx.SettingsError, match="takes one input"):
        hodlr.compress(Matern32(0.5) * Periodic(1.0, 1.0), x)


def test_a_weight_must_be_positive():
    with pytest.raises(fx.SettingsError, match="weight must be a positive"):
        -1.0 * Matern32(1.0)
