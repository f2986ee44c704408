"""Defaults read from the data, so that any units fit well untouched."""

import math

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial import KDTree

from fifagp_explore._types import Floats, Ints

# a = -1 makes the gamma formula flat in the noise sd. Any positive a piles prior mass near zero noise,
# and a handful of noisy points is then interpolated exactly. The posterior is proper from two rows on.
NOISE_PRIOR = (-1.0, 1e-12)
SIGNAL_PRIOR = (1.0, 0.1)
# In a sum, late terms are hundreds of times smaller than the response: this is nearly flat in the log scale.
TERM_PRIOR = (0.2, 1e-9)
MOST_AUTOMATIC_TERMS = 32

_HARMONICS, _MOST_GAPS = 6, 10
_MOST_POINTS_FOR_PERIOD = 20_000


def length_scale_range(sites: Floats, period: float | None) -> tuple[float, float]:
    """The shortest and longest length-scales that sorted, distinct sites can tell apart."""
    span = math.hypot(*np.ptp(sites, axis=0))
    if sites.shape[1] > 1:
        spacing = max(float(np.median(KDTree(sites).query(sites, 2)[0][:, 1])), span * 1e-6)
    else:
        spacing = _spacing(sites[:, 0])
    if period is None:
        return min(spacing / 2, span / 10), 10 * span
    return min(spacing / 2, span / 10, period / 50), 2 * period


def _spacing(values: Floats) -> float:
    """The median step, bounded so that a crowd of near-ties does not pass for it.

    Neither outliers nor a few long gaps between campaigns move the bound.
    """
    steps, tenth = np.diff(values), len(values) // 10
    median, width = float(np.median(steps[:: 1 + len(values) // 20_000])), values[-1 - tenth] - values[tenth]
    if (gaps := min(len(values) // 20, _MOST_GAPS)) and median < width / (100 * len(values)):
        width = min(width, np.partition(steps, -gaps)[:-gaps].sum())
        return max(median, width / (100 * len(values)), (values[-1] - values[0]) * 1e-10)
    return max(median, width / (100 * len(values)))


def site_means(site_of_row: Ints, response: Floats) -> Floats:
    """The mean response at each site, centred and scaled so that squares stay in range."""
    centred = response - response.mean()
    return np.bincount(site_of_row, centred / np.abs(centred).max()) / np.bincount(site_of_row)


def shortest_in_product(sites: Floats, site_of_row: Ints, response: Floats, partners: int) -> float:
    """Scattered rows resolve no more than a grid of as many would, unless they plainly vary faster."""
    per_side = 2 * len(response) ** (1 / (partners + 1))
    bulk = np.ptp(np.quantile(sites, [0.1, 0.9], axis=0), axis=0).max()
    if sites.shape[1] == 1 and (lag := int(len(sites) / per_side)) >= 2:
        means = site_means(site_of_row, response)
        near, *far = (np.mean((means[step:] - means[:-step]) ** 2) for step in (1, max(lag // 2, 2), lag))
        if near < np.mean(far) * min(1 - 5 / np.sqrt(len(sites)), 0.9):
            return 0.0
    return float(min(np.ptp(sites, axis=0).max(), 2 * bulk) / per_side)


def guess_period(sites: Floats, values: Floats) -> float:
    """The strongest cycle that occurs at least twice, once a parabola is taken out."""
    span = float(sites[-1] - sites[0])
    position = (sites - sites[0]) / span
    if len(sites) < 8:
        return span
    values = values - np.polyval(np.polyfit(position, values, 2), position)
    most_cycles = int(np.clip(0.5 / np.median(np.diff(position)), 3, 2**17))
    # A periodogram by FFT: eight cells to the shortest cycle, and four frequencies to each whole cycle.
    cells = 8 * most_cycles
    gridded = np.bincount(np.rint(position * cells).astype(np.int64), values)
    power = np.abs(np.fft.rfft(gridded, 4 * cells))
    cycles = (8 + power[8 : 4 * most_cycles + 1].argmax()) / 4
    # A sharp waveform's harmonics are nearly as strong as its fundamental, and noise may put one ahead.
    for divisor in range(_HARMONICS, 1, -1):
        if cycles / divisor >= 4 and power[round(4 * cycles / divisor)] > 0.6 * power[round(4 * cycles)]:
            cycles /= divisor
            break
    return span / _refine_cycles(position, values, cycles, most_cycles)


def _refine_cycles(position: Floats, values: Floats, cycles: float, most_cycles: int) -> float:
    """Least squares with harmonics, since a slightly wrong period smears a sharp waveform."""
    chosen = np.random.default_rng(0).permutation(len(position))[:_MOST_POINTS_FOR_PERIOD]
    position, values = position[chosen], values[chosen]
    # Harmonics too fast for the spacing would alias, and fit the noise.
    harmonics = np.arange(1, min(_HARMONICS, len(position) // 8, max(int(most_cycles / cycles), 1)) + 1)

    def misfit(offset: float) -> float:
        angles = 2 * np.pi * (cycles + offset) * np.outer(position, harmonics)
        design = np.hstack([np.vander(position, 3), np.cos(angles), np.sin(angles)])
        return float(np.sum((values - design @ np.linalg.lstsq(design, values)[0]) ** 2))

    return cycles + float(minimize_scalar(misfit, bounds=(-0.3, 0.3), options={"xatol": 1e-8}).x)
