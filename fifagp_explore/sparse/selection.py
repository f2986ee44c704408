"""Greedy conditional selection of neighbours (Huan, Guinness, Katzfuss, Owhadi and Schäfer, 2025).

Given those already chosen, the next is the candidate c that takes most from the variance of the target t:

    Cov(t, c | chosen)² / Var(c | chosen).

A partial Cholesky factor keeps both up to date. Unlike the nearest points, those chosen do not repeat what
the others say, and they suit every term of a sum.
"""

import math

import numpy as np

from fifagp_explore._jit import ZERO, compiled
from fifagp_explore._types import Ints
from fifagp_explore.linalg.lanes import LANES, aligned, spread
from fifagp_explore.linalg.vectors import borrowed, keep, load_eight, row_of, store
from fifagp_explore.sparse.entries import KernelTable, covariances


@compiled
def select(table: KernelTable, targets: Ints, candidates: Ints, count: int) -> Ints:
    """A row for each target: at most `count` of its candidates, then -1, and last the target.

    Candidates may repeat, and -1 is none. Of two that are equally useful the first is taken.
    """
    features = table.features.shape[1]
    width = (candidates.shape[1] // LANES + 1) * LANES
    chosen = np.full((len(targets), count + 1), -1)
    last_seen = np.full(len(table.features), -1, np.int32)
    owned = aligned(features, width), aligned(features, LANES + ZERO), aligned(3 + ZERO, width)
    kernel, (block, pivot, room) = borrowed((table, owned))
    names = np.empty(width, np.int64)
    lower = aligned(count, width)
    variance = np.ones(width)
    covariance = np.zeros(width)
    gain = np.empty(width)
    for row in range(len(targets)):
        size = 0
        chosen[row, count] = targets[row]
        for slot in range(candidates.shape[1]):
            name = candidates[row, slot]
            if name >= 0 and last_seen[name] != row:
                names[size] = name
                last_seen[name] = row
                size += 1
        if size <= count:
            for slot in range(size):
                chosen[row, slot] = names[slot]
            continue
        for slot in range(size):
            point = row_of(kernel.features, names[slot])
            variance[slot] = point[features - 1]
            for feature in range(features):
                block[feature, slot] = point[feature]
            for feature in range(kernel.first_column[-1], features - 1):
                variance[slot] += point[feature] ** 2
        length = (size + LANES - 1) // LANES * LANES
        name = targets[row]
        best = 0
        for step in range(-1, count - 1):  # first the target's covariances, then those of each one chosen
            for feature in range(features):
                store(row_of(pivot, feature), 0, spread(kernel.features[name, feature]))
            covariances(kernel, block, length, pivot, ZERO, room)
            if step < 0:
                for slot in range(length):
                    covariance[slot] = room[0, slot]
            else:  # one more column of a Cholesky factor
                inverse = 1 / math.sqrt(max(variance[best], block[features - 1, best]))
                explained = spread(covariance[best] * inverse)
                for start in range(0, length, LANES):
                    entries = load_eight(row_of(room, 0), start)
                    for earlier in range(step):
                        entries -= spread(lower[earlier, best]) * load_eight(row_of(lower, earlier), start)
                    entries *= spread(inverse)
                    store(row_of(lower, step), start, entries)
                    left = row_of(variance, start)
                    shared = row_of(covariance, start)
                    store(left, 0, load_eight(left, 0) - entries * entries)
                    store(shared, 0, load_eight(shared, 0) - entries * explained)
                variance[best] = -np.inf
            for slot in range(length):
                useful = covariance[slot] ** 2 / max(variance[slot], block[features - 1, slot])
                gain[slot] = useful if variance[slot] > -np.inf else -1.0
            best = 0
            most = -1.0
            for slot in range(size):
                if gain[slot] > most:
                    best = slot
                    most = gain[slot]
            name = chosen[row, step + 1] = names[best]
    keep((table, owned))
    return chosen
