"""Defaults read from the data, so that any units fit well untouched."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial import KDTree

from fifagp_explore._types import Floats

# a = -1 makes the gamma formula flat in the noise sd. Any positive a piles prior mass near zero noise,
# and a handful of noisy points is then interpolated exactly. The posterior is proper from two rows on.
NOISE_PRIOR = (-1.0, 1e-12)
SIGNAL_PRIOR = (1.0, 0.1)
# In a sum, late terms are hundreds of times smaller than the response: this is nearly flat in the log scale.
TERM_PRIOR = (0.2, 1e-9)
MOST_AUTOMATIC_TERMS = 32

_HARMONICS = 6
_MOST_POINTS_FOR_PERIOD = 20_000


def length_scale_range(sites: Floats, period: float | None) -> tuple[float, float]:
    """The shortest and longest length-scales that sorted, distinct sites can tell apart."""
    span = float(np.linalg.norm(np.ptp(sites, axis=0)))
    if sites.shape[1] > 1:
        spacing = max(float(np.median(KDTree(sites).query(sites, 2)[0][:, 1])), span * 1e-6)
    else:
        values, tenth = sites[:, 0], len(sites) // 10
        steps = np.diff(values)[:: 1 + len(sites) // 20_000]
        # The bound keeps a crowd of near-ties from passing for the spacing. An outlier does not move it.
        spacing = max(float(np.median(steps)), (values[-1 - tenth] - values[tenth]) / (100 * len(sites)))
    if period is None:
        return min(spacing / 2, span / 10), 10 * span
    return min(spacing / 2, span / 10, period / 50), 2 * period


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
    return span / _refine_cycles(position, values, cycles)


def _refine_cycles(position: Floats, values: Floats, cycles: float) -> float:
    """Least squares with harmonics, since a slightly wrong period smears a sharp waveform."""
    chosen = np.random.default_rng(0).permutation(len(position))[:_MOST_POINTS_FOR_PERIOD]
    position, values = position[chosen], values[chosen]
    harmonics = np.arange(1, min(_HARMONICS, len(position) // 8) + 1)

    def misfit(offset: float) -> float:
        angles = 2 * np.pi * (cycles + offset) * np.outer(position, harmonics)
        design = np.hstack([np.vander(position, 3), np.cos(angles), np.sin(angles)])
        return float(np.sum((values - design @ np.linalg.lstsq(design, values)[0]) ** 2))

    return cycles + float(minimize_scalar(misfit, bounds=(-0.3, 0.3), options={"xatol": 1e-8}).x)
