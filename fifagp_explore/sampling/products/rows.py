"""A factor's sufficient statistics from scattered observations, in one pass over the rows.

At each site they are Σ w g² and Σ w g r, for the product g of the term's other factors and the partial
residual r.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fifagp_explore._jit import compiled
from fifagp_explore._types import Floats, Ints
from fifagp_explore.linalg.vectors import row_of
from fifagp_explore.model import Model
from fifagp_explore.sampling.products.surface import Surface

_ROWS_IN_CACHE = 512  # Products of factors are formed for blocks of rows that stay in the cache.


class Scatter(NamedTuple):
    """sites[a, i] is row i's site on axis a."""

    sites: NDArray[np.uint32]
    weights: Floats  # empty if they are all 1


class RowsView(NamedTuple):
    """The residuals, but for `shift` and for the last factor handed out, which may have changed since.

    `pending` is that factor's row and axis, and `before` is what it was, times its term's scale.
    """

    rows: Scatter
    residual: Floats
    shift: Floats
    pending: Ints
    before: Floats


def scatter(model: Model) -> Scatter:
    sites = np.array([factor.site_of_row for factor in model.factors], np.uint32)
    return Scatter(sites, np.empty(0) if model.data.error is None else model.weights)


class Rows:
    """Keeps the residuals. A factor's change is taken out of them in the pass that serves the next factor."""

    def __init__(self, rows: Scatter, surface: Surface) -> None:
        self._rows = rows
        self._surface = surface
        self._fitted = np.empty(rows.sites.shape[1])
        self._before = np.zeros(np.diff(surface.starts).max())

    def fitted(self) -> Floats:
        _add_terms(self._rows, self._surface, self._fitted)
        return self._fitted

    def begin(self, response: Floats, fitted: Floats | None) -> tuple[float, float]:
        residual = self.fitted() if fitted is None else fitted
        self._view = RowsView(self._rows, residual, np.zeros(1), np.zeros(2, np.int64), self._before)
        return _to_residuals(response, self._rows.weights, residual)

    def shift(self, amount: float) -> None:
        self._view.shift[0] += amount

    def visit(self, axis: int) -> RowsView:
        return self._view


@compiled
def _multiply(rows: Scatter, surface: Surface, row: int, without: int, first: int, product: Floats) -> None:
    """By each of a term's factors but one, at the rows from `first` on."""
    for axis in range(len(rows.sites)):
        if surface.uses[row, axis] and axis != without:
            sites = row_of(rows.sites[axis], first)
            values = row_of(surface.table[row], surface.starts[axis])
            for index in range(len(product)):
                product[index] *= values[sites[index]]


@compiled
def _add_terms(rows: Scatter, surface: Surface, out: Floats) -> None:
    scratch = np.empty(_ROWS_IN_CACHE)
    for first in range(0, len(out), _ROWS_IN_CACHE):
        total = row_of(out, first)
        product = scratch[: len(out) - first]
        for index in range(len(product)):
            total[index] = surface.scales[0]
        for row in range(1, len(surface.scales)):
            product.fill(surface.scales[row])
            _multiply(rows, surface, row, len(rows.sites), first, product)
            for index in range(len(product)):
                total[index] += product[index]


@compiled
def _to_residuals(response: Floats, weights: Floats, fitted: Floats) -> tuple[float, float]:
    total = squares = 0.0
    for row in range(len(fitted)):
        fitted[row] = response[row] - fitted[row]
        weighted = fitted[row] * weights[row] if len(weights) else fitted[row]
        total += weighted
        squares += weighted * fitted[row]
    return total, squares


@compiled
def sums_over_rows(view: RowsView, surface: Surface, row: int, axis: int) -> tuple[Floats, Floats]:
    rows = view.rows
    changed = view.pending[0]
    changed_axis = view.pending[1]
    change = view.before
    start = surface.starts[axis]
    count = surface.starts[axis + 1] - surface.starts[axis]
    for site in range(surface.starts[changed_axis + 1] - surface.starts[changed_axis]):
        now = surface.scales[changed] * surface.table[changed, surface.starts[changed_axis] + site]
        change[site] = now - change[site] if changed else view.shift[0]  # the constant is row 0
    weights = np.zeros(count)
    sums = np.zeros(count)
    scratch = np.empty(_ROWS_IN_CACHE)
    for first in range(0, len(view.residual), _ROWS_IN_CACHE):
        residual = row_of(view.residual, first)
        product = scratch[: len(view.residual) - first]
        sites = row_of(rows.sites[changed_axis], first)
        for index in range(len(product)):
            product[index] = change[sites[index]]
        _multiply(rows, surface, changed, changed_axis, first, product)
        for index in range(len(product)):
            residual[index] -= product[index]
            product[index] = 1.0
        _multiply(rows, surface, row, axis, first, product)
        sites = row_of(rows.sites[axis], first)
        site = sites[0]
        weight = 0.0
        total = 0.0
        for index in range(len(product)):
            if sites[index] != site:  # a run of rows at one site is summed in registers
                weights[site] += weight
                sums[site] += total
                site = sites[index]
                weight = 0.0
                total = 0.0
            weighted = product[index] * rows.weights[first + index] if len(rows.weights) else product[index]
            weight += weighted * product[index]
            total += weighted * residual[index]
        weights[site] += weight
        sums[site] += total
    for index in range(count):
        change[index] = surface.scales[row] * surface.table[row, start + index]
        sums[index] += weights[index] * change[index]
    view.pending[0] = row
    view.pending[1] = axis
    return weights, sums
