"""Preconditioned conjugate gradients for U'U + diag(precision), the posterior precision of a Vecchia GP.

The noise stays outside the factor: inside, it would spoil the screening effect on which the factor rests. The
preconditioner is the incomplete Cholesky factor on U's own pattern (Schäfer, Katzfuss and Owhadi, 2021):

    V'V ≈ U'U + diag(precision).
"""

import math

import numpy as np

from fifagp_explore._jit import compiled
from fifagp_explore._types import Floats
from fifagp_explore.linalg.lanes import LANES, aligned, spread
from fifagp_explore.linalg.vectors import load_eight, row_of, store
from fifagp_explore.sparse.factor import (
    Triangle,
    add_transposed,
    in_lanes,
    multiply,
    substitute,
    substitute_transposed,
)

MOST_STEPS = 200  # A solve that has not converged by then is reported as NaN.


def incomplete_factor(prior: Triangle, precision: Floats) -> Triangle:
    """V, with V'V ≈ U'U + diag(precision). It is exact where there is no precision, or no entry to drop."""
    values = np.zeros(len(prior.values))
    _eliminate(prior, precision, values)
    return Triangle(prior.pattern, values)


@compiled
def _eliminate(prior: Triangle, precision: Floats, result: Floats) -> None:
    """From the last point back. Until its turn, a row of `result` gathers what later points' data tell."""
    (starts, columns), values = prior
    scattered = np.zeros((len(precision), 2))
    for row in range(len(precision) - 1, -1, -1):
        first = starts[row]
        last = starts[row + 1] - 1
        if not result[last] >= 0:  # only dropped entries can make information negative
            for entry in range(first, last + 1):
                result[entry] = 0.0
        pivot = math.sqrt(values[last] ** 2 + precision[row] + result[last])
        result[last] = pivot
        for entry in range(first, last):
            result[entry] = (result[entry] + values[last] * values[entry]) / pivot
            scattered[columns[entry], 0] = values[entry]
            scattered[columns[entry], 1] = result[entry]
        pairs = row_of(scattered, 0)
        for entry in range(first, last):
            before = values[entry]
            after = result[entry]
            start = starts[columns[entry]]
            theirs = row_of(columns, start)
            gathered = row_of(result, start)
            for slot in range(starts[columns[entry] + 1] - start):
                at = 2 * np.int64(theirs[slot])
                gathered[slot] += before * pairs[at] - after * pairs[at + 1]
        for entry in range(first, last):
            scattered[columns[entry], 0] = 0.0
            scattered[columns[entry], 1] = 0.0


def discrepancy(prior: Triangle, posterior: Triangle, precision: Floats) -> float:
    """The mean square distance from 1 of the preconditioned matrix's eigenvalues, by a few fixed probes."""
    probes = np.random.default_rng(0).integers(0, 2, (len(precision), LANES), np.int8) * 2 - 1
    coloured = aligned(*probes.shape)
    back = aligned(*probes.shape)
    coloured[:] = probes
    substitute(posterior, coloured)
    np.multiply(precision[:, None], coloured, out=back)
    add_transposed(prior, multiply(prior, coloured), back)
    substitute_transposed(posterior, back)
    back -= probes
    return float(_dots(back, back).sum() / back.size)


def solve(
    prior: Triangle, posterior: Triangle, precision: Floats, right: Floats, slack: Floats
) -> tuple[Floats, int]:
    """The solution for each lane of `right`, which is overwritten, and the number of steps taken.

    A lane is done when its squared error, in the matrix's own norm, is about its `slack`. One that is not
    done in MOST_STEPS holds NaN.
    """
    solution = aligned(*right.shape)
    direction = aligned(*right.shape)
    previous = np.ones(LANES)
    work = in_lanes(right.T)
    for step in range(MOST_STEPS + 1):
        substitute_transposed(posterior, work)
        error = _dots(work, work)
        is_open = error > slack
        if step == MOST_STEPS or not is_open.any():
            break
        substitute(posterior, work)
        _update_direction(direction, np.where(is_open, error / previous, 0.0), precision, work)
        add_transposed(prior, multiply(prior, direction), work)
        length = np.divide(error, _dots(direction, work), out=np.zeros(LANES), where=is_open)
        _update_solution(solution, right, length, direction, work)
        previous = np.where(is_open, error, 1.0)
    solution[:, ~(error <= slack)] = np.nan
    return solution, step


@compiled
def _dots(left: Floats, right: Floats) -> Floats:
    total = spread(0.0)
    result = np.empty(LANES)
    for row in range(len(left)):
        total += load_eight(row_of(left, row), 0) * load_eight(row_of(right, row), 0)
    store(row_of(result, 0), 0, total)
    return result


@compiled
def _update_direction(direction: Floats, kept: Floats, precision: Floats, work: Floats) -> None:
    """direction = work + kept direction; then work = precision direction"""
    share = load_eight(row_of(kept, 0), 0)
    for row in range(len(work)):
        turned = load_eight(row_of(work, row), 0) + share * load_eight(row_of(direction, row), 0)
        store(row_of(direction, row), 0, turned)
        store(row_of(work, row), 0, spread(precision[row]) * turned)


@compiled
def _update_solution(
    solution: Floats, residual: Floats, length: Floats, direction: Floats, work: Floats
) -> None:
    """Go along a direction, whose product with the matrix is in `work`. The residual is left there too."""
    step = load_eight(row_of(length, 0), 0)
    for row in range(len(work)):
        own = row_of(solution, row)
        store(own, 0, load_eight(own, 0) + step * load_eight(row_of(direction, row), 0))
        left = load_eight(row_of(residual, row), 0) - step * load_eight(row_of(work, row), 0)
        store(row_of(residual, row), 0, left)
        store(row_of(work, row), 0, left)
