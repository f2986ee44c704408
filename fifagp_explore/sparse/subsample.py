"""Subsampled Vecchia likelihood of the noisy response, for estimating and for choosing among models.

    log p(y) ≈ Σ weightᵢ log p(yᵢ | y at the neighbours of i),        over a sample of the rows.

With the noise inside it, a factor is too rough for a posterior mean. But each row is a true conditional
density, so any of them give unbiased estimating equations (Stein, Chi and Welty, 2004).
"""

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.kernels.sums import Covariance
from fifagp_explore.linalg.lanes import LANES
from fifagp_explore.sparse.entries import tabulate
from fifagp_explore.sparse.factor import Pattern, Triangle, in_lanes, inverse_factor, multiply
from fifagp_explore.sparse.neighbours import Finder, as_pattern
from fifagp_explore.sparse.places import Places, nugget_of


class SubsampledFactor:
    """At most `most` rows of the factor. Early ones, which alone tell of long ranges, are likelier.

    Args:
        noise: A guess at its variance, for choosing neighbours.
        of: The rows of the larger subsample for which these stand; None is all.

    Attributes:
        weights: How many rows each stands for.
        used: The caller's points that the rows involve.
        own: Each row's point among those.
    """

    def __init__(self, places: Places, most: int, noise: float, of: int | None = None) -> None:
        size = len(places.points)
        probabilities = _inclusion_probabilities(size, most)
        wanted = _inclusion_probabilities(size, of or size)
        ranks = np.flatnonzero(np.diff(np.floor(probabilities.cumsum() + 0.5), prepend=0))
        weights = wanted[ranks] / probabilities[ranks]
        self.weights = weights * (wanted.sum() / weights.sum())
        pattern = places.rows(ranks, noise)
        used, columns = np.unique(pattern.columns, return_inverse=True)
        self._pattern = Pattern(pattern.starts, columns.astype(np.int32))
        self._points = places.points[used]
        self.used = places.order[used]
        self.own = columns[pattern.own]

    def factor(self, kernel: Covariance, noise: Floats) -> Triangle:
        """`noise` is at the points `used`."""
        return inverse_factor(tabulate(kernel, self._points, noise + nugget_of(kernel)), self._pattern)


def _inclusion_probabilities(size: int, most: int) -> Floats:
    """Of each row, by its place in the maximin order, for a sample of about so many."""
    probabilities = np.arange(1.0, size + 1) ** -0.5 if size > most else np.ones(size)
    for _ in range(8 if size > most else 0):
        probabilities *= most / np.minimum(probabilities, 1).sum()
    return np.minimum(probabilities, 1)


class Whitener:
    """Takes some rows to their residuals given the neighbours, in their sds, under any factor."""

    def __init__(self, rows: Floats) -> None:
        self._count = len(rows)
        self._lanes = [in_lanes(rows[at : at + LANES]) for at in range(0, len(rows), LANES)]

    def __call__(self, factor: Triangle) -> Floats:
        return np.vstack([multiply(factor, lanes).T for lanes in self._lanes])[: self._count]


def predict_singly(
    places: Places, noise: Floats, values: Floats, points: Floats, neighbours: int
) -> tuple[Floats, Floats]:
    """The guide's mean and variance at each point by itself. Values are in the caller's order."""
    known = len(values)
    every = np.concatenate([places.points, points])
    diagonal = np.append(noise[places.order], np.zeros(len(points))) + nugget_of(places.guide)
    table = tabulate(places.guide, every, diagonal)
    finder = Finder(places.metric, every, known, known)
    factor = inverse_factor(table, as_pattern(finder.around(table, np.arange(known, len(every)), neighbours)))
    residuals = Whitener(np.append(values[places.order], np.zeros(len(points)))[None])(factor)[0]
    return -residuals / factor.diagonal, factor.diagonal**-2
