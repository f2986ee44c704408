"""Approximate maximin ordering (Guinness, 2018), and nearest earlier neighbours, by a k-d tree.

In a maximin ordering each point is the farthest from all before it:

    next = argmax over x of (min over earlier z of |x - z|).

Here points that are nearly the farthest are taken together, a level at a time.
"""

from typing import NamedTuple

import numpy as np

from fifagp_explore._jit import compiled, inner
from fifagp_explore._types import Floats, Ints
from fifagp_explore.linalg.vectors import borrowed, keep

_LEAF = 24  # A node of up to so many points is not split, but searched point by point.
_DEEPEST = 64  # The size of a search's stack. No balanced tree is deeper.
_LEVEL = 0.6  # The points of a level have squared gaps of at least this share of the largest.


class Boxes(NamedTuple):
    """A k-d tree. Node k has children 2k and 2k + 1, and holds points[start[k]:stop[k]]. The root is node 1.

    `origin` is each point's place among the caller's, and `earliest` the least of those in a node.
    """

    points: Floats
    origin: Ints
    start: Ints
    stop: Ints
    low: Floats
    high: Floats
    earliest: Ints


def build_boxes(points: Floats) -> Boxes:
    size, axes = points.shape
    nodes = 2 << (max(size - 1, 0) // _LEAF).bit_length()
    start, stop, earliest = np.zeros((3, nodes), np.int64)
    low, high = np.empty((2, nodes, axes))
    boxes = Boxes(np.array(points, order="C"), np.arange(size), start, stop, low, high, earliest)
    _fill(boxes)
    return boxes


@compiled
def _fill(boxes: Boxes) -> None:
    points, index, start, stop, low, high, earliest = boxes
    stop[1] = len(points)
    for node in range(1, len(start)):
        widest = 0
        first = len(points)
        for axis in range(points.shape[1]):
            least = np.inf
            most = -np.inf
            for at in range(start[node], stop[node]):
                least = min(least, points[at, axis])
                most = max(most, points[at, axis])
            low[node, axis] = least
            high[node, axis] = most
            if most - least > high[node, widest] - low[node, widest]:
                widest = axis
        for at in range(start[node], stop[node]):
            first = min(first, index[at])
        earliest[node] = first
        if 2 * node >= len(start):
            continue
        left = start[node]
        right = stop[node] - 1
        middle = (start[node] + stop[node]) // 2
        while left < right:  # Hoare's selection of the median
            pivot = points[middle, widest]
            up = left
            down = right
            while up <= down:
                while points[up, widest] < pivot:
                    up += 1
                while points[down, widest] > pivot:
                    down -= 1
                if up <= down:
                    index[up], index[down] = index[down], index[up]
                    for axis in range(points.shape[1]):
                        points[up, axis], points[down, axis] = points[down, axis], points[up, axis]
                    up += 1
                    down -= 1
            left = up if down < middle else left
            right = down if middle < up else right
        start[2 * node] = start[node]
        stop[2 * node] = middle
        start[2 * node + 1] = middle
        stop[2 * node + 1] = stop[node]


@inner
def _to_box(low: Floats, high: Floats, node: int, points: Floats, at: int) -> float:
    squared = 0.0
    for axis in range(points.shape[1]):
        squared += max(low[node, axis] - points[at, axis], points[at, axis] - high[node, axis], 0.0) ** 2
    return squared


def maximin_order(points: Floats, gaps: Floats | None = None) -> Ints:
    """An order in which each point is nearly the farthest from all before it.

    Within a level it follows the tree, so that neighbours in space are near in memory too.

    Args:
        gaps: Each point's squared distance from any others that come before all of these.
    """
    boxes = build_boxes(points)
    return boxes.origin[
        _by_levels(boxes, np.full(len(points), np.inf) if gaps is None else gaps[boxes.origin])
    ]


@compiled
def _by_levels(boxes: Boxes, gaps: Floats) -> Ints:
    points, _, start, stop, low, high, _ = borrowed(boxes)
    order = np.empty(len(gaps), np.int64)
    stack = np.empty(_DEEPEST, np.int64)
    done = 0
    while done < len(gaps):
        largest = 0.0
        for gap in gaps:
            largest = max(largest, gap)
        for chosen in range(len(gaps)):
            if gaps[chosen] < _LEVEL * largest:
                continue
            order[done] = chosen
            gaps[chosen] = -1.0
            stack[0] = 1
            done += 1
            depth = 1
            while depth:
                depth -= 1
                node = stack[depth]
                if _to_box(low, high, node, points, chosen) >= largest:
                    continue
                if 2 * node < len(start):
                    stack[depth] = 2 * node
                    stack[depth + 1] = 2 * node + 1
                    depth += 2
                    continue
                for at in range(start[node], stop[node]):
                    squared = 0.0
                    for axis in range(points.shape[1]):
                        squared += (points[at, axis] - points[chosen, axis]) ** 2
                    gaps[at] = min(gaps[at], squared)
    keep(boxes)
    return order


def nearest(boxes: Boxes, probes: Floats, before: Ints | int, count: int) -> Ints:
    """For each probe, the nearest `count` of the points whose index is below `before`, nearest first.

    Where there are too few, the rest are -1.
    """
    found = np.full((len(probes), count), -1)
    if count:
        _search(boxes, np.ascontiguousarray(probes), np.full(len(probes), before, np.int64), found)
    return found


@compiled
def _search(boxes: Boxes, probes: Floats, before: Ints, found: Ints) -> None:
    points, index, start, stop, low, high, earliest = borrowed(boxes)
    count = found.shape[1]
    targets = borrowed(probes)
    best = np.empty(count)
    stack = np.empty(_DEEPEST, np.int64)
    bounds = np.empty(_DEEPEST)
    for probe in range(len(probes)):
        stack[0] = 1
        bounds[0] = 0.0
        depth = 1
        held = 0
        worst = np.inf
        limit = before[probe]
        while depth:
            depth -= 1
            node = stack[depth]
            if bounds[depth] >= worst or earliest[node] >= limit:
                continue
            if 2 * node < len(start):
                left = _to_box(low, high, 2 * node, targets, probe)
                right = _to_box(low, high, 2 * node + 1, targets, probe)
                nearer = 2 * node + (right < left)
                stack[depth] = nearer ^ 1
                stack[depth + 1] = nearer
                bounds[depth] = max(left, right)
                bounds[depth + 1] = min(left, right)
                depth += 2
                continue
            for at in range(start[node], stop[node]):
                if index[at] >= limit:
                    continue
                squared = 0.0
                for axis in range(points.shape[1]):
                    squared += (points[at, axis] - targets[probe, axis]) ** 2
                if squared >= worst:
                    continue
                held = min(held + 1, count)
                slot = held - 1
                while slot and best[slot - 1] > squared:
                    best[slot] = best[slot - 1]
                    found[probe, slot] = found[probe, slot - 1]
                    slot -= 1
                best[slot] = squared
                found[probe, slot] = index[at]
                if held == count:
                    worst = best[count - 1]
    keep((boxes, probes))
