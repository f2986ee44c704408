"""The streamed summary of f: memory for a few curves, however many draws are made."""

from collections import deque

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.model import Model
from fifagp_explore.results.snapshot import Curve
from fifagp_explore.sampling.conditional import Conditional, Process

_LEAST_POINTS = 600
_RECENT_DRAWS = 4


def with_gaps_filled(process: Process) -> Process:
    """The process with unobserved sites wherever the data are too sparse to draw a smooth line."""
    sites = process.sites
    widest = (sites[-1] - sites[0]) / _LEAST_POINTS
    fillers = [
        np.linspace(sites[gap], sites[gap + 1], int((sites[gap + 1] - sites[gap]) / widest) + 2)[1:-1]
        for gap in np.flatnonzero(np.diff(sites) > widest)
    ]
    return process.including(np.concatenate(fillers))[0] if fillers else process


class Moments:
    """The running mean and variance of f over one chain.

    It averages the exact conditional moments, not draws, so that even the first band is smooth.
    """

    def __init__(self) -> None:
        self.count = 0
        self.mean: Floats = np.zeros(1)
        self.squares: Floats = np.zeros(1)
        self.draws: deque[Floats] = deque(maxlen=_RECENT_DRAWS)

    def restart(self) -> None:
        self.count, self.mean, self.squares = 0, np.zeros(1), np.zeros(1)

    def add(self, conditional: Conditional, signal_variance: float) -> None:
        """Welford's update, with the conditional variance added to the spread of the means."""
        step = conditional.mean() - self.mean
        self.count += 1
        self.mean = self.mean + step / self.count
        self.squares = (
            self.squares + step**2 * (1 - 1 / self.count) + signal_variance * conditional.unit_variance()
        )


def pooled_curve(model: Model, sites: Floats, chains: list[Moments]) -> Curve:
    """All chains together, in the data's units. They have made the same number of iterations."""
    means = np.array([chain.mean for chain in chains])
    variance = np.mean([chain.squares / chain.count for chain in chains], axis=0) + means.var(axis=0)
    newest_first = [
        draw for draws in zip(*(reversed(chain.draws) for chain in chains), strict=True) for draw in draws
    ]
    return Curve(
        sites,
        model.centre + model.scale * means.mean(axis=0),
        model.scale * np.sqrt(variance),
        tuple(model.centre + model.scale * draw for draw in newest_first[:_RECENT_DRAWS]),
    )
