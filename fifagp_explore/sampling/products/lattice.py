"""A factor's sufficient statistics on a grid, by tensor contractions. Cells may be missing or repeated.

For term k, with gₖ the product of its other factors, each site of an axis needs Σ w gₖ² and

    Σ w gₖ r = Σ w gₖ y - Σₗ σₗ fₗ Σ w gₖ gₗ,        over the other terms l.

A few matrix products give these for all the terms at once.
"""

import math
from typing import NamedTuple

import numpy as np

from fifagp_explore._jit import compiled
from fifagp_explore._types import Floats, Ints
from fifagp_explore.linalg.vectors import row_of
from fifagp_explore.model import Model
from fifagp_explore.sampling.products.surface import Surface

_MOST_CELLS_A_ROW = 8  # Work on a grid grows with its cells, so emptier ones are treated as scattered rows.


class Contraction:
    """An array over the grid, to be summed against products of factors along all its axes but one."""

    def __init__(self, cells: Floats) -> None:
        self.shape = cells.shape
        # Summing the longest axis first keeps the rest small. It must be the last for one matrix product.
        self._longest = np.argsort(cells.shape, kind="stable")[::-1][:2].tolist()
        self._turned = {axis: np.ascontiguousarray(np.moveaxis(cells, axis, -1)) for axis in self._longest}

    def along(self, kept: int, factors: list[Floats]) -> Floats:
        """Shape (k, sites), for factors of shape (k, sites).

        An axis of length 1 stands for a constant one.
        """
        first = self._longest[self._longest[0] == kept]
        factors = [
            each if size > 1 else each.sum(axis=1, keepdims=True)
            for each, size in zip(factors, self.shape, strict=True)
        ]
        rest = [axis for axis in range(len(self.shape)) if axis != first]
        total = factors[first] @ self._turned[first].reshape(-1, self.shape[first]).T
        total = total.reshape(-1, *(self.shape[axis] for axis in rest))
        for axis in rest[:]:
            if axis != kept:
                labels = [0, *(each + 1 for each in rest)]
                rest.remove(axis)
                total = np.einsum(
                    total, labels, factors[axis], [0, axis + 1], [0, *(each + 1 for each in rest)]
                )
        return total


class Grid(NamedTuple):
    cell_of_row: Ints
    row_weights: Floats
    shape: tuple[int, ...]
    weights: Contraction
    response: Floats
    weighted_response: Contraction


def as_grid(model: Model) -> Grid | None:
    """None if the factors' sites span many more cells than there are rows."""
    shape = tuple(len(factor.sites) for factor in model.factors)
    if len(shape) < 2 or math.prod(shape) > _MOST_CELLS_A_ROW * len(model.response):
        return None
    cell = np.ravel_multi_index([factor.site_of_row for factor in model.factors], shape)
    weights = _totals(cell, model.weights, shape)
    for axis in range(len(shape)):  # a land mask, for one, is the same at every time
        if (weights == (first := weights.take([0], axis))).all():
            weights = first
    weighted = Contraction(_totals(cell, model.weights * model.response, shape))
    return Grid(cell, model.weights, shape, Contraction(weights), model.response, weighted)


def _totals(cell: Ints, values: Floats, shape: tuple[int, ...]) -> Floats:
    return np.bincount(cell, values, math.prod(shape)).astype(np.float64, copy=False).reshape(shape)


class LatticeView(NamedTuple):
    """By site: Σ w gₖ gₗ in row pair_of[k, l] of `gram`, and Σ w gₖ y in row k of `projections`."""

    gram: Floats
    pair_of: Ints
    projections: Floats


class Lattice:
    """Keeps no residuals.

    For each site of an axis it has the terms' Gram matrix, and their sums with the response.
    """

    def __init__(self, grid: Grid, surface: Surface) -> None:
        self._grid = grid
        self._surface = surface
        self._weighted = grid.weighted_response
        self._pairs = np.triu_indices(len(surface.scales))
        self._pair_of = np.zeros((len(surface.scales),) * 2, np.int64)
        self._pair_of[self._pairs] = self._pair_of.T[self._pairs] = np.arange(len(self._pairs[0]))

    def fitted(self) -> Floats:
        return self._cells()[self._grid.cell_of_row]

    def begin(self, response: Floats, fitted: Floats | None) -> tuple[float, float]:
        grid = self._grid
        if response is not grid.response:
            self._weighted = Contraction(_totals(grid.cell_of_row, grid.row_weights * response, grid.shape))
        return _residual_sums(self._cells(), grid.cell_of_row, response, grid.row_weights)

    def shift(self, amount: float) -> None:
        """The constant is a term like the others here."""

    def visit(self, axis: int) -> LatticeView:
        factors = self._surface.factors()
        first, second = self._pairs
        pairs = [
            each[:, :1] if other == axis else each[first] * each[second] for other, each in enumerate(factors)
        ]
        gram = self._grid.weights.along(axis, pairs)
        if gram.shape[1] == 1:
            gram = gram.repeat(self._grid.shape[axis], axis=1)
        return LatticeView(
            np.ascontiguousarray(gram),
            self._pair_of,
            np.ascontiguousarray(self._weighted.along(axis, factors)),
        )

    def _cells(self) -> Floats:
        """f in every cell. The axes are split in two groups of about equal size, for one matrix product."""
        factors = self._surface.factors()
        sizes = np.cumprod(self._grid.shape)
        cut = 1 + int((sizes[:-1] + sizes[-1] / sizes[:-1]).argmin())
        groups = []
        for product, group in (
            (self._surface.scales[:, None], factors[:cut]),
            (factors[cut], factors[cut + 1 :]),
        ):
            for factor in group:
                product = (product[:, :, None] * factor[:, None, :]).reshape(len(product), -1)
            groups.append(product)
        return (groups[0].T @ groups[1]).ravel()


@compiled
def _residual_sums(
    cells: Floats, cell_of_row: Ints, response: Floats, weights: Floats
) -> tuple[float, float]:
    total = squares = 0.0
    for row in range(len(response)):
        residual = response[row] - cells[cell_of_row[row]]
        total += weights[row] * residual
        squares += weights[row] * residual * residual
    return total, squares


@compiled
def sums_over_lattice(view: LatticeView, surface: Surface, row: int, axis: int) -> tuple[Floats, Floats]:
    sums = view.projections[row].copy()
    for other in range(len(surface.scales)):
        if other != row:
            overlap = row_of(view.gram, view.pair_of[row, other])
            values = row_of(surface.table[other], surface.starts[axis])
            for site in range(len(sums)):
                sums[site] -= surface.scales[other] * overlap[site] * values[site]
    return view.gram[view.pair_of[row, row]], sums
