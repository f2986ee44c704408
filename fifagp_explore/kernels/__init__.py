"""Correlation as a function of distance. Every kernel is 1 at distance 0, and ℓ is in the input's units.

Kernels add, multiply, and scale by positive numbers.

Example:
    >>> kernels.Matern32(length_scale=2.0)([0.0, 1.0, 5.0])
"""

from fifagp_explore.kernels.stationary import (
    Cycle,
    Kernel,
    Matern12,
    Matern32,
    Matern52,
    Periodic,
    SquaredExponential,
)
from fifagp_explore.kernels.sums import Sum

__all__ = ["Cycle", "Kernel", "Matern12", "Matern32", "Matern52", "Periodic", "SquaredExponential", "Sum"]
