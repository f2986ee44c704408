"""Profile traces of a joint GP's posterior (Bates and Watts, 1988), which show a proposal where its arms are.

Where one component can take over another's work, the posterior has a thin, curved arm that warm-up may never
visit, and in which an independence sampler would then stick. So each coordinate is held further and further
from the mode while the others are optimised, and each point that the normals so far miss gets its own.
"""

import math
from collections.abc import Generator
from itertools import product

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.sampling.joint.posterior import Posterior
from fifagp_explore.sampling.joint.scoring import Mode, maximise

_STRIDE = 2.2  # in the local sd, so that neighbouring normals overlap
_MOST_STRIDES = 5
_DEPTH = 7.0  # in nats below the mode, where a thousandth of the mass is left
_MISSED = 1.5  # in nats, by which the posterior must exceed a normal to be outside it


def trace_profiles(posterior: Posterior, modes: list[Mode]) -> Generator[object, None, list[Mode]]:
    """Points along the heaviest mode's profiles, each with the covariance there."""
    best = modes[0]
    floor = best.log_density - _DEPTH
    found: list[Mode] = []
    for coordinate, side in product(range(len(best.position)), (-1, 1)):
        point = best
        for _ in range(_MOST_STRIDES):
            start = _stride(posterior, point, coordinate, side)
            point = (yield from maximise(posterior, start, bar=floor, held=coordinate))[0]
            if not point.log_density > floor:
                break
            if min(_excess(point, each) for each in [*modes, *found]) > _MISSED:
                found.append(point)
    return found


def _stride(posterior: Posterior, point: Mode, coordinate: int, side: int) -> Floats:
    """Along the regression on the coordinate, or along the coordinate alone: whichever ends higher."""
    regression = point.covariance[coordinate] / point.covariance[coordinate, coordinate]
    directions = np.array([regression, np.eye(len(regression))[coordinate]])
    ends = point.position + side * _STRIDE * math.sqrt(point.covariance[coordinate, coordinate]) * directions
    return ends[np.argmax(posterior(ends))]


def _excess(point: Mode, normal: Mode) -> float:
    """Of the log posterior at a point, over what a normal makes it."""
    return point.log_density - normal.log_density + normal.distance(point.position) ** 2 / 2
