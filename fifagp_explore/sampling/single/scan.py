"""Adaptive grid search of one GP's marginal posterior over the length-scale, before warm-up.

    p(ℓ | y) = ∫ p(ℓ, log ratio | y) d log ratio,        by `profile`.

Real data have several modes, and a chain finds only one. So the whole range is scanned in even steps of log
ℓ, which are then bisected near the modes and wherever there is mass.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.interpolate import PchipInterpolator

from fifagp_explore._types import Floats
from fifagp_explore.sampling.factor.ladder import LEAST_SITES_CONDENSED
from fifagp_explore.sampling.single.marginal import Marginal
from fifagp_explore.sampling.single.profile import Profile, map_profile

# The grid spans only the length-scales that hold the posterior, so few values resolve it.
AUTOMATIC_GRID_SIZE = 30
_DEPTH = 9.0  # A length-scale whose log posterior is this far below the best holds no mass worth keeping.
_LADDER_STEP = math.log(2)  # The first length-scales are a factor of two apart.
# Steps beside a mode are bisected down to this, since its peak may lie between them.
_FINEST_STEP_AT_A_MODE = math.log(1.25)
_MODES_EXAMINED = 3  # Not only the best is refined: a narrow mode can look lower than it is.
_MOST_PROFILES = 90  # Refinement ends here, which bounds the scan's time.


class Scan:
    """Profiles at a ladder of the factor's candidates, then more of them wherever the posterior may be."""

    def __init__(self, marginal: Marginal) -> None:
        self._marginal = marginal
        self._factor = marginal.ladder.factor
        self._logs = np.log(self._factor.candidates)
        self._profiles: dict[int, Profile] = {}
        self._least_noise = self._noise_floor()

    @property
    def profiles(self) -> list[Profile]:
        """By rising length-scale."""
        return [self._profiles[index] for index in sorted(self._profiles)]

    @property
    def best(self) -> Profile:
        return max(self._profiles.values(), key=lambda profile: profile.log_mass)

    def steps(self) -> Iterator[Profile]:
        """Run the scan, pausing after each length-scale."""
        wanted = self._ladder()
        while wanted:
            for index in wanted:
                if self._is_hopeless(index):
                    continue
                nearest = min(self._profiles, key=lambda done: abs(done - index), default=None)
                near = None if nearest is None else self._profiles[nearest]
                rival = -math.inf if near is None else self.best.peak.log_density
                length_scale = float(self._factor.candidates[index])
                self._profiles[index] = map_profile(self._marginal, length_scale, near, rival)
                yield self._profiles[index]
            wanted = self._refinements() if len(self._profiles) < _MOST_PROFILES else []

    def log_masses(self, length_scales: Floats) -> Floats:
        """The log posterior, interpolated between the profiles, less its highest value."""
        masses = np.array([profile.log_mass for profile in self.profiles]) - self.best.log_mass
        if len(masses) == 1:
            return np.zeros(len(length_scales))
        scanned = self._logs[sorted(self._profiles)]
        return PchipInterpolator(scanned, masses)(np.clip(np.log(length_scales), scanned[0], scanned[-1]))

    def grid(self) -> Floats:
        """The user's grid, or an even one in logs over the length-scales that hold the posterior."""
        candidates = self._factor.candidates
        if self._factor.grid_is_given:
            return candidates
        likely = np.flatnonzero(self.log_masses(candidates) > -_DEPTH)
        ends = np.clip([likely[0] - 1, likely[-1] + 1], 0, len(candidates) - 1)
        return np.geomspace(candidates[ends[0]], candidates[ends[1]], AUTOMATIC_GRID_SIZE)

    def _ladder(self) -> list[int]:
        """Outwards from a middling value, so that each profile starts from its neighbour's."""
        logs = self._logs
        rungs = np.linspace(logs[0], logs[-1], math.ceil((logs[-1] - logs[0]) / _LADDER_STEP) + 1)
        indices = sorted({int(np.abs(logs - rung).argmin()) for rung in rungs})
        middle = len(indices) // 2
        if self._least_noise:  # the long ones are condensed, and the short ones may not be needed
            middle = max(len(indices) - 8, middle)
            return indices[middle:] + indices[:middle][::-1]
        return indices[middle::-1] + indices[middle + 1 :]

    def _noise_floor(self) -> float:
        """For a large curve, a low estimate of the noise variance from differences between neighbours."""
        weights, targets, _, scatter, rows, _ = self._marginal.ladder.whole.pseudo_data
        if len(weights) <= LEAST_SITES_CONDENSED or self._factor.sites.shape[1] > 1:
            return 0.0
        squares = np.sum(np.diff(targets) ** 2 / (1 / weights[1:] + 1 / weights[:-1]))
        return float(scatter + squares) / (rows - 1) * (1 - 2 / math.sqrt(rows))

    def _is_hopeless(self, index: int) -> bool:
        """Whether it is below a length-scale that would lose even if it explained all but the noise floor.

        Shorter ones pay still more for their freedom, and are by far the slowest to try.
        """
        if not self._least_noise or not self._profiles or index >= min(self._profiles):
            return False
        marginal = self._marginal
        shortest = self._profiles[min(self._profiles)]
        noise_variance = shortest.peak.rate / marginal.shape * math.exp(shortest.peak.log_ratio)
        gain = marginal.shape * max(math.log(noise_variance / self._least_noise), 0.0)
        return marginal.noise.fixed is None and shortest.log_mass + gain < self.best.log_mass - 20 * _DEPTH

    def _refinements(self) -> list[int]:
        indices = np.array(sorted(self._profiles))
        drops = self.best.log_mass - np.array([profile.log_mass for profile in self.profiles])
        widths = np.diff(self._logs[indices])
        higher = np.minimum(drops[:-1], drops[1:])
        padded = np.pad(drops, 1, constant_values=np.inf)
        modes = np.flatnonzero((drops <= padded[:-2]) & (drops <= padded[2:]))
        is_mode = np.isin(np.arange(len(drops)), modes[np.argsort(drops[modes])[:_MODES_EXAMINED]])
        likely = higher < _DEPTH
        split = (
            (likely & (widths > widths[likely].sum() / 7))
            | ((higher < _DEPTH / 2) & (np.abs(np.diff(drops)) > _DEPTH))
            | ((is_mode[:-1] | is_mode[1:]) & (widths > _FINEST_STEP_AT_A_MODE))
        ) & (np.diff(indices) > 1)
        return ((indices[:-1] + indices[1:]) // 2)[split].tolist()
