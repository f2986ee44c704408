"""Metropolis-Hastings proposals for the length-scale and the log ratio together, fitted by the scan."""

import math

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.sampling.scan import Scan

# The scan's picture is flattened a little, so that the proposal's tails cover the posterior's.
_TEMPERING = 0.85


class Proposal:
    """Fixed before warm-up and never adapted, so every iteration leaves the posterior invariant."""

    def __init__(self, scan: Scan) -> None:
        self.grid = scan.grid()
        profiles = scan.profiles
        scanned, wanted = np.log([profile.peak.length_scale for profile in profiles]), np.log(self.grid)
        nearest = np.searchsorted((scanned[:-1] + scanned[1:]) / 2, wanted)
        # A grid value that was not scanned borrows the nearest profile, slid to the interpolated mean.
        self._profiles = [profiles[index] for index in nearest]
        self._means = np.interp(wanted, scanned, [profile.mean for profile in profiles])
        self._log_masses = _TEMPERING * scan.log_masses(self.grid)
        self._masses = np.exp(self._log_masses)
        self._ratio_step = 2 * scan.best.sd
        self._is_ratio_fixed = scan.best.sd == 0
        if self._is_ratio_fixed:
            self._means[:] = scan.best.mean

    def draw(self, random: np.random.Generator) -> tuple[int, float]:
        """A grid index and a log ratio, independent of where the chain is."""
        index = choose(self._masses, random)
        profile = self._profiles[index]
        cell = choose(profile.probabilities, random)
        offset = random.uniform(profile.edges[cell], profile.edges[cell + 1]) - profile.mean
        return index, float(self._means[index] + offset)

    def log_density(self, index: int, log_ratio: float) -> float:
        """Of `draw`, up to a constant."""
        if self._is_ratio_fixed:
            return float(self._log_masses[index])
        profile = self._profiles[index]
        cell = int(np.searchsorted(profile.edges, log_ratio - self._means[index] + profile.mean)) - 1
        if not 0 <= cell < len(profile.probabilities):
            return -math.inf
        height = profile.probabilities[cell] / (profile.edges[cell + 1] - profile.edges[cell])
        return float(self._log_masses[index]) + math.log(height)

    def walk(self, index: int, log_ratio: float, random: np.random.Generator) -> tuple[int, float] | None:
        """A symmetric local move along the ridge, to reach what the scan missed. None if off the grid."""
        moved = index + int(random.integers(-2, 3))
        if not 0 <= moved < len(self.grid):
            return None
        slide = self._means[moved] - self._means[index]
        return moved, float(log_ratio + slide + self._ratio_step * random.standard_normal())


def choose(masses: Floats, random: np.random.Generator) -> int:
    """An index, with probability in proportion to its mass."""
    cumulative = masses.cumsum()
    return int(cumulative.searchsorted(random.random() * cumulative[-1], side="right"))
