"""The latent values behind a binary or count response."""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from fifagp_explore._types import Floats


def draw_latent(
    fitted: Floats, sd: float, lower: Floats, upper: Floats, random: np.random.Generator
) -> tuple[Floats, float]:
    """Normal draws cut to their intervals, and the log probability of those intervals."""
    low = (lower - fitted) / sd
    high = (upper - fitted) / sd
    # Mirrored into the left tail, where the logarithm of the distribution function keeps its precision.
    side = np.where(high > -low, -1.0, 1.0)
    low, high = np.minimum(side * low, side * high), np.maximum(side * low, side * high)
    log_high = log_ndtr(high)
    share = -np.expm1(log_ndtr(low) - log_high)
    drawn = np.clip(ndtri_exp(log_high + np.log1p(-share * random.random(len(fitted)))), low, high)
    return fitted + sd * side * drawn, float(np.sum(log_high + np.log(np.maximum(share, 1e-300))))
