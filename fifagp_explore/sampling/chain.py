"""One chain: its state, its random stream and its trace."""

from enum import IntEnum

import numpy as np

from fifagp_explore.model import Model, Settings
from fifagp_explore.sampling.cache import Cache
from fifagp_explore.sampling.conditional import Process
from fifagp_explore.sampling.evidence import gather
from fifagp_explore.sampling.marginal import Marginal
from fifagp_explore.sampling.proposal import Proposal
from fifagp_explore.sampling.updates import UPDATES, initial_state

TRACE = np.dtype([("grid_index", np.int64), ("signal_variance", np.float64), ("noise_variance", np.float64)])


class Purpose(IntEnum):
    """Each use of chance has its own stream, so that watching a run or predicting from it changes no draw."""

    CHAIN = 0
    DISPLAY = 1
    SAMPLE = 2


def generator(seed: int, purpose: Purpose, *labels: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(purpose), *labels)))


def curve_marginal(model: Model, settings: Settings) -> Marginal:
    """The target of a curve's only factor. Nothing multiplies it, so its evidence never changes."""
    factor = model.curve
    evidence = gather(factor, model.response, model.weights)
    process = Process(factor, factor.sites, evidence, settings, Cache(settings.cache_mb * 1e6))
    return Marginal(process, model.terms[0].signal, model.noise)


class Chain:
    """Advances one state, and writes each iteration into `trace`, an array of `TRACE` records."""

    def __init__(self, number: int, marginal: Marginal, proposal: Proposal, trace: np.ndarray) -> None:
        settings = marginal.process.settings
        self._marginal, self._proposal, self._trace = marginal, proposal, trace
        self._update = UPDATES[settings.method]
        self._random = generator(settings.seed, Purpose.CHAIN, number)
        self.number = number
        self.state = initial_state(marginal, proposal, self._random)
        self.iteration = 0

    def step(self) -> None:
        self.state = self._update(self.state, self._marginal, self._proposal, self._random)
        self._trace[self.iteration] = self.state[:3]
        self.iteration += 1
