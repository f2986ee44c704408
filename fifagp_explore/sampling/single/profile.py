"""Adaptive quadrature of the marginal posterior along the log noise ratio, at one length-scale.

Parabolic interpolation finds the mode, and more points follow the tails. A monotone cubic (PCHIP) through the
log densities then gives a histogram, and its mass p(ℓ | y). Each point costs a factorisation, so there are as
few as will do.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from fifagp_explore._types import Floats
from fifagp_explore.sampling.single.marginal import LOG_RATIO_BOUNDS, Marginal, Point

_DEPTH = 7.0  # A density this far below the peak, in logs, is not worth mapping.
_MOST_POINTS = 30  # This bounds the factorisations spent on one length-scale.
_CELLS_AN_INTERVAL = 8  # Cells between two points cost only interpolation.


class Profile(NamedTuple):
    """A histogram that approximates the log ratio's posterior. A fixed ratio has one cell, of no width."""

    peak: Point
    log_mass: float
    edges: Floats
    probabilities: Floats
    mean: float
    sd: float


def map_profile(marginal: Marginal, length_scale: float, near: Profile | None, rival: float) -> Profile:
    """Start from a neighbouring profile. Stop early where the peak is far below the `rival` density."""
    if (fixed := marginal.fixed_log_ratio) is not None:
        point = marginal.at(length_scale, fixed)
        return Profile(point, point.log_density, np.array([fixed, fixed]), np.ones(1), fixed, 0.0)
    start, step = (-2.0, 1.5) if near is None else (near.peak.log_ratio, min(max(2 * near.sd, 0.05), 2.0))
    start = min(max(start, LOG_RATIO_BOUNDS[0] + step), LOG_RATIO_BOUNDS[1] - step)
    points = [marginal.at(length_scale, start + side * step) for side in (-1, 0, 1)]
    while True:
        ratios, densities = np.array([(point.log_ratio, point.log_density) for point in points]).T
        wanted = _next_ratio(ratios, densities, rival) if len(points) < _MOST_POINTS else None
        if wanted is None:
            return _histogram(points[int(densities.argmax())], ratios, densities)
        points = sorted([*points, marginal.at(length_scale, wanted)])


def _next_ratio(ratios: Floats, densities: Floats, rival: float) -> float | None:
    best = int(densities.argmax())
    drops = densities[best] - densities
    if 0 < best < len(ratios) - 1:
        around = slice(best - 1, best + 2)
        curvature, gradient, _ = np.polyfit(ratios[around] - ratios[best], -drops[around], 2)
        sd = 1 / math.sqrt(max(-2 * curvature, 1e-4))
        offset = gradient * sd**2
        # A parabola through wide points can underrate the peak, hence the share of the smaller drop.
        hope = densities[best] + 3 * gradient * offset + 0.25 * min(drops[best - 1], drops[best + 1])
        if hope < rival - 4 * _DEPTH:
            return None
        gaps = ratios[[best - 1, best + 1]] - ratios[best]
        if abs(offset) > 0.6 * sd and gaps[0] < offset < gaps[1]:
            return float(ratios[best] + offset)
        for gap in gaps[np.abs(gaps) > 3 * sd]:
            return float(ratios[best] + math.copysign(max(1.7 * sd, abs(gap) / 8), gap))
    for end, inner, bound in ((0, 1, LOG_RATIO_BOUNDS[0]), (-1, -2, LOG_RATIO_BOUNDS[1])):
        if drops[end] < _DEPTH and ratios[end] != bound:
            return float(np.clip(ratios[end] + 2 * (ratios[end] - ratios[inner]), *LOG_RATIO_BOUNDS))
    # What is left are shoulders and plateaus, such as where the noise could be anything below some size.
    higher = np.minimum(drops[:-1], drops[1:])
    change = np.abs(np.diff(drops))
    width = np.diff(ratios)
    for interval in np.flatnonzero((higher < 3) & ((change > 2 * _DEPTH) | ((width > 3) & (change > 1)))):
        return float(ratios[interval] + width[interval] / 2)
    return None


def _histogram(peak: Point, ratios: Floats, densities: Floats) -> Profile:
    steps = np.arange((len(ratios) - 1) * _CELLS_AN_INTERVAL + 1) / _CELLS_AN_INTERVAL
    edges = np.interp(steps, np.arange(len(ratios)), ratios)
    middles = (edges[:-1] + edges[1:]) / 2
    masses = (
        np.exp(PchipInterpolator(ratios, densities - peak.log_density)(middles)) * np.diff(edges) + 1e-200
    )
    probabilities = masses / masses.sum()
    mean = float(probabilities @ middles)
    sd = math.sqrt(probabilities @ ((middles - mean) ** 2 + np.diff(edges) ** 2 / 12))
    return Profile(peak, peak.log_density + math.log(masses.sum()), edges, probabilities, mean, sd)
