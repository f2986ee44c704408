"""Exact entries of a kernel matrix. Points are rows, and those of a periodic kernel lie within one period."""

import math

import numpy as np

from fifagp_explore._jit import compiled, inner
from fifagp_explore._types import Floats
from fifagp_explore.kernels.evaluation import Formula, to_correlations
from fifagp_explore.linalg.vectors import borrowed, entry_of, row_of


@inner
def measure(period: float, point: Floats, points: Floats, out: Floats) -> None:
    """Fill `out` with the distance from `point` to each row of `points`."""
    first = point[0]
    coordinates = row_of(points, 0)
    axes = len(point)
    if period > 0:
        for index in range(len(points)):
            low = min(first, coordinates[index])
            high = max(first, coordinates[index])
            # The short way round keeps full precision for neighbours across the wrap.
            out[index] = min(high - low, (period - high) + low)
    elif axes == 1:
        for index in range(len(points)):
            out[index] = abs(coordinates[index] - first)
    else:
        for index in range(len(points)):
            squared = 0.0
            for axis in range(axes):
                squared += (points[index, axis] - point[axis]) ** 2
            out[index] = math.sqrt(squared)


@compiled
def between(formula: Formula, rows: Floats, columns: Floats) -> Floats:
    """The correlation of each of `rows` with each of `columns`."""
    block = np.empty((len(rows), len(columns)))
    rows, columns, out = borrowed((rows, columns, block))
    for row in range(len(rows)):
        measure(formula.period, rows[row], columns, out[row])
    to_correlations(formula, block.reshape(block.size))
    return block


@inner
def among(formula: Formula, points: Floats, square: Floats, room: Floats) -> None:
    """Write the upper triangle of the points' own matrix."""
    size = len(points)
    first = 0
    if formula.period == 0 and points.shape[1] == 1:  # a call of `measure` costs more than so short a row
        for row in range(size):
            later = row_of(points, row)
            own = row_of(room, first)
            for column in range(size - row):
                own[column] = abs(later[column] - points[row, 0])
            first += size - row
    else:
        for row in range(size):
            measure(formula.period, points[row], points[row:], room[first:])
            first += size - row
    to_correlations(formula, room[:first])
    for row in range(size - 1, -1, -1):
        first -= size - row
        packed = row_of(room, first)
        entries = entry_of(square, row, row)
        for column in range(size - row):
            entries[column] = packed[column]


@inner
def unpack(triangle: Floats, size: int) -> Floats:
    """A square whose lower triangle is set. The rest is not."""
    square = np.empty((size, size))
    for row in range(size):
        packed = row_of(triangle, row * (row + 1) // 2)
        entries = row_of(square, row)
        for column in range(row + 1):
            entries[column] = packed[column]
    return square


@inner
def pack(square: Floats, triangle: Floats) -> None:
    for row in range(len(square)):
        packed = row_of(triangle, row * (row + 1) // 2)
        entries = row_of(square, row)
        for column in range(row + 1):
            packed[column] = entries[column]
