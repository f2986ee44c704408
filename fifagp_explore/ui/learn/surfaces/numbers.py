"""Ranks on a line against ranks in a square, and a surface built from products of curves."""

from functools import cache
from typing import NamedTuple

import numpy as np

from fifagp_explore import hodlr
from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr.matrix import Layout
from fifagp_explore.kernels import SquaredExponential

KERNEL, TOLERANCE, BLOCK_SIZE = SquaredExponential(0.2), 1e-6, 32
SIDE = np.linspace(0.0, 1.0, 48)
NOISE_SD, MOST_TERMS = 0.1, 8
FACTOR_KERNEL = SquaredExponential(0.06)
_SWEEPS = 12


class Ranks(NamedTuple):
    """`order` is the k-d order of the points; the line's points are their first coordinates."""

    points: Floats
    order: Ints
    line: Layout
    square: Layout


class BuiltSurface(NamedTuple):
    """Arrays are (x₂, x₁). Term k is the outer product of down[k] and across[k]."""

    truth: Floats
    observed: Floats
    across: Floats
    down: Floats

    def total(self, terms: int) -> Floats:
        return self.down[:terms].T @ self.across[:terms]

    def error(self, terms: int) -> float:
        """The root mean square distance from the truth."""
        return float(np.sqrt(np.mean((self.total(terms) - self.truth) ** 2)))


@cache
def compare_ranks(count: int) -> Ranks:
    points = np.random.default_rng(0).random((count, 2))
    line, square = (hodlr.compress(KERNEL, x, TOLERANCE, BLOCK_SIZE) for x in (points[:, 0], points))
    root = square.blocks[0]
    return Ranks(points, np.concatenate([root.rows, root.columns]), line.layout, square.layout)


@cache
def build_surface() -> BuiltSurface:
    """Fit each term to what the earlier ones left, by smoothing its two curves in turn."""
    x1, x2 = np.meshgrid(SIDE, SIDE)
    ridge = np.exp(-((x2 - 0.15 - 0.75 * x1) ** 2) / 0.008)
    hill = np.exp(-((x1 - 0.22) ** 2 + (x2 - 0.78) ** 2) / 0.02)
    hollow = np.exp(-((x1 - 0.75) ** 2 + (x2 - 0.2) ** 2) / 0.04)
    truth = ridge + 0.8 * hill - 1.2 * hollow
    observed = truth + NOISE_SD * np.random.default_rng(0).standard_normal(truth.shape)
    matrix = hodlr.compress(FACTOR_KERNEL, SIDE, block_size=16)
    across, down = np.ones((2, MOST_TERMS, len(SIDE)))
    for term in range(MOST_TERMS):
        residual = observed - down[:term].T @ across[:term]
        for _ in range(_SWEEPS):
            down[term] = factor_mean(matrix, residual, across[term])
            across[term] = factor_mean(matrix, residual.T, down[term])
            balance = np.sqrt(np.linalg.norm(down[term]) / np.linalg.norm(across[term]))
            down[term] /= balance
            across[term] *= balance
    return BuiltSurface(truth, observed, across, down)


def factor_mean(matrix: hodlr.Matrix, residual: Floats, other: Floats) -> Floats:
    """The posterior mean of g in residual = outer(g, other) + noise: a one-dimensional GP fit."""
    weight = other @ other
    return matrix @ matrix.factorize(NOISE_SD**2 / weight).solve(residual @ other / weight)
