"""The independence sampler's proposal for the length-scale and the log noise ratio, fitted by the scan.

It is the scan's histogram, tempered and given heavy tails, so that it covers whatever the scan missed:

    q(log ratio | ℓ) = (1 - ε) histogram + ε Cauchy,        where ε is the share in the tails.
"""

from typing import NamedTuple

import numpy as np

from fifagp_explore._types import Floats, Ints
from fifagp_explore.sampling.single.scan import Scan

_TEMPERING = 0.9  # The scan's density is raised to this power, which widens it a little.
_TAIL_TEMPERING = 0.2  # The tails over the length-scales have this power, which is far flatter.
_SHARE_IN_TAILS = 0.01  # Few proposals come from the tails, since most of those are rejected.
# Each histogram has so many cells, all equally likely, so one uniform picks a cell and a place in it.
_CELLS = 128


class Proposal(NamedTuple):
    """Fixed before warm-up and never adapted, so every iteration leaves the posterior invariant.

    At each grid value the log ratio is drawn from a histogram whose cells, between `edges`, are equally
    likely, or now and then from a Cauchy distribution about its middle. A fixed ratio has cells of no width.
    """

    grid: Floats
    log_masses: Floats
    edges: Floats

    def draw(self, uniforms: Floats) -> tuple[Ints, Floats, Floats]:
        """For each row of three uniforms: a grid index, a log ratio, and their relative log density."""
        cumulative = np.exp(self.log_masses).cumsum()
        index = cumulative.searchsorted(uniforms[:, 0] * cumulative[-1], side="right")
        if self.edges[0, 0] == self.edges[0, -1]:
            return index, self.edges[index, 0], self.log_masses[index]
        middle = self.edges[index, _CELLS // 2]
        width = self.edges[index, -_CELLS // 8] - self.edges[index, _CELLS // 8]
        share, cell = np.modf(uniforms[:, 1] * _CELLS)
        low = self.edges[index, cell.astype(np.int64)]
        high = self.edges[index, cell.astype(np.int64) + 1]
        log_ratio = low + share * (high - low)
        histogram = 1 / (_CELLS * (high - low))
        for row in np.flatnonzero(uniforms[:, 2] < _SHARE_IN_TAILS):
            log_ratio[row] = middle[row] + width[row] * np.tan(np.pi * (uniforms[row, 1] - 0.5))
            edges = self.edges[index[row]]
            above = edges.searchsorted(log_ratio[row])
            histogram[row] = 1 / (_CELLS * (edges[above] - edges[above - 1])) if 0 < above <= _CELLS else 0.0
        tail = 1 / (np.pi * width * (1 + ((log_ratio - middle) / width) ** 2))
        density = (1 - _SHARE_IN_TAILS) * histogram + _SHARE_IN_TAILS * tail
        return index, log_ratio, self.log_masses[index] + np.log(density)


def fit_proposal(scan: Scan) -> Proposal:
    grid = scan.grid()
    profiles = scan.profiles
    levels = np.linspace(0, 1, _CELLS + 1)
    quantiles = []
    for profile in profiles:
        tempered = profile.probabilities**_TEMPERING * np.maximum(np.diff(profile.edges), 1e-300) ** (
            1 - _TEMPERING
        )
        cumulative = np.append(0, tempered.cumsum() / tempered.sum())
        quantiles.append(np.interp(1e-4 + (1 - 2e-4) * levels, cumulative, profile.edges))
    # A grid value that was not scanned has quantiles between its neighbours'.
    scanned = np.log([profile.peak.length_scale for profile in profiles])
    edges = np.array([np.interp(np.log(grid), scanned, column) for column in np.transpose(quantiles)]).T
    masses = scan.log_masses(grid)
    return Proposal(
        grid,
        np.logaddexp(_TEMPERING * masses, _TAIL_TEMPERING * masses + np.log(_SHARE_IN_TAILS)),
        edges.copy(),
    )
