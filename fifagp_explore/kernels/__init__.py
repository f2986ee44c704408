"""Correlation as a function of distance. Every kernel is 1 at distance 0, and ℓ is in the input's units.

Example:
    >>> kernels.Matern32(length_scale=2.0)([0.0, 1.0, 5.0])
"""

from fifagp_explore.kernels.stationary import (
    Kernel,
    Matern12,
    Matern32,
    Matern52,
    Periodic,
    SquaredExponential,
)

__all__ = ["Kernel", "Matern12", "Matern32", "Matern52", "Periodic", "SquaredExponential"]
