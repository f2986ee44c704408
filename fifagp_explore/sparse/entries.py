"""Entries of a sum of products of kernels, from a table of its points that compiled code can read."""

import math
from typing import NamedTuple

import numpy as np

from fifagp_explore._jit import inner
from fifagp_explore._types import Floats, Ints
from fifagp_explore.errors import SettingsError
from fifagp_explore.kernels.evaluation import Formula, Shape, to_correlations
from fifagp_explore.kernels.stationary import Cycle, Kernel
from fifagp_explore.kernels.sums import Along, Covariance
from fifagp_explore.linalg.lanes import LANES, root, spread
from fifagp_explore.linalg.vectors import load_eight, row_of, store


class KernelTable(NamedTuple):
    """A kernel at some points.

    Attributes:
        features: A row for each point: its coordinates for each factor in turn, in length-scales; its prior
            sd under each term; and last, what is added to its variance alone.
        first_factor: Where each term's factors start, and the last one's end.
        first_column: The same for each factor's coordinates.
        shapes: A row for each factor: its `Shape`.
        harmonics: A row for each factor: a cycle's weights, or zeros.
    """

    features: Floats
    first_factor: Ints
    first_column: Ints
    shapes: Floats
    harmonics: Floats

    @property
    def scales(self) -> Floats:
        """A view of the prior sds, as (points, terms)."""
        return self.features[:, self.first_column[-1] : -1]


def _period(kernel: Kernel) -> float | None:
    if not (kernel.is_compiled or type(kernel).__call__ is Cycle.__call__):
        raise SettingsError(f"The sparse solver cannot use {type(kernel).__name__}'s own __call__.")
    return getattr(kernel, "period", None)


def coordinates(factor: Along, points: Floats) -> Floats:
    """Those in which the factor is a function of plain distance. One that repeats goes round a circle."""
    kernel = factor.kernel
    projected = factor.project(points)
    if (period := _period(kernel)) is None:
        return projected / kernel.length_scale
    if projected.shape[1] > 1:
        raise SettingsError(f"The {kernel.name} kernel takes one input, but has {projected.shape[1]}.")
    angle = np.mod(projected, period) * (2 * math.pi / period)
    radius = 1.0 if isinstance(kernel, Cycle) else period / (2 * math.pi * kernel.length_scale)
    return radius * np.hstack([np.cos(angle), np.sin(angle)])


def tabulate(kernel: Covariance, points: Floats, diagonal: Floats | float) -> KernelTable:
    """For the matrix kernel(points, points) + diag(diagonal)."""
    factors = [factor for term in kernel.terms for factor in term.factors]
    centred = points - points[0]  # a large offset would cost the differences their digits
    # One product makes the whole table, several times faster than its columns could be stacked.
    maps = [coordinates(factor, np.eye(points.shape[1])) for factor in factors]
    first_column = np.cumsum([0, *(each.shape[1] for each in maps)])
    features = centred @ np.hstack([*maps, np.zeros((points.shape[1], len(kernel.terms) + 1))])
    for factor, column in zip(factors, first_column, strict=False):
        if _period(factor.kernel):
            features[:, column : column + 2] = coordinates(factor, centred)
    for column, term in enumerate(kernel.terms, first_column[-1]):
        features[:, column] = term.scales(points)
    features[:, -1] = diagonal
    shapes = np.zeros((len(factors), len(Shape._fields)))
    harmonics = np.zeros(
        (len(factors), max([1, *(getattr(each.kernel, "harmonics", 1) for each in factors)]))
    )
    for row, (own, _) in enumerate(factors):
        if isinstance(own, Cycle):
            harmonics[row, : own.harmonics] = own.spectrum().weights
        else:
            shapes[row] = own.formula.shape
    return KernelTable(
        features,
        np.cumsum([0, *(len(term.factors) for term in kernel.terms)]),
        first_column,
        shapes,
        harmonics,
    )


@inner
def covariances(
    table: KernelTable, block: Floats, length: int, others: Floats, at: int, room: Floats
) -> None:
    """Fill room[0, :length] with the covariances of points with one point in each lane.

    Each column of `block` and of `others` is a point's features. The first `length` of `block` are paired,
    LANES at a time, with those of `others` from `at` on. `room` has three rows.
    """
    total = row_of(room, 0)
    product = row_of(room, 1)
    values = row_of(room, 2)
    for start in range(0, length, LANES):
        store(total, start, spread(0.0))
    for term in range(len(table.first_factor) - 1):
        column = table.first_column[-1] + term
        scales = row_of(block, column)
        scale = load_eight(row_of(others, column), at)
        for start in range(0, length, LANES):
            store(product, start, scale * load_eight(scales, start))
        for factor in range(table.first_factor[term], table.first_factor[term + 1]):
            is_cycle = table.harmonics[factor, 0] > 0
            first = table.first_column[factor]
            last = table.first_column[factor + 1]
            for start in range(0, length, LANES):
                squared = spread(0.0)
                for axis in range(first, last):
                    step = load_eight(row_of(block, axis), start) - load_eight(row_of(others, axis), at)
                    squared += step * step
                if is_cycle:  # Clenshaw's sum of cosines, from the squared chord
                    twice_cosine = spread(2.0) - squared
                    newer = spread(0.0)
                    older = spread(0.0)
                    for harmonic in range(table.harmonics.shape[1] - 1, -1, -1):
                        weight = spread(table.harmonics[factor, harmonic])
                        newer, older = weight + twice_cosine * newer - older, newer
                    store(values, start, spread(0.5) * twice_cosine * newer - older)
                else:
                    store(values, start, root(squared))
            if not is_cycle:
                own = row_of(table.shapes, factor)
                to_correlations(Formula(Shape(own[0], own[1], own[2], own[3]), 1.0, 0.0), room[2, :length])
            for start in range(0, length, LANES):
                store(product, start, load_eight(product, start) * load_eight(values, start))
        for start in range(0, length, LANES):
            store(total, start, load_eight(total, start) + load_eight(product, start))
