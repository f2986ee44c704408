"""Collapsed independence Metropolis-Hastings for one GP with normal noise, and the paper's Gibbs sampler.

The first proposes θ = (ℓ, log ratio) from a fixed q, and accepts it (Tierney, 1994) with the probability

    min(1, w(proposed) / w(current)),        w = p(θ | y) / q(θ).

The second is that of Moran and Wheeler (2020, section 4.1). Both leave the same posterior invariant.
"""

import math

import numpy as np

from fifagp_explore._jit import compiled
from fifagp_explore._types import Floats, Ints
from fifagp_explore.model import Model, Settings
from fifagp_explore.sampling.cache import Cache
from fifagp_explore.sampling.factor import paper
from fifagp_explore.sampling.factor.conditional import Conditional
from fifagp_explore.sampling.factor.ladder import Ladder
from fifagp_explore.sampling.factor.pseudo_data import gather
from fifagp_explore.sampling.single.marginal import LOG_RATIO_BOUNDS, Marginal
from fifagp_explore.sampling.single.proposal import Proposal
from fifagp_explore.sampling.state import Purpose, State, Stretch, generator, trace_type

_ITERATIONS_A_STREAM = 1024  # Random numbers come in fixed blocks, so that pausing a chain changes no draw.


def build_marginal(model: Model, settings: Settings) -> Marginal:
    (factor,) = model.factors
    ladder = Ladder(
        factor, gather(factor, model.response, model.weights), settings, Cache(settings.cache_mb * 1e6)
    )
    return Marginal(ladder, model.signal, model.noise)


class OneGP:
    def __init__(self, model: Model, settings: Settings, marginal: Marginal, proposal: Proposal) -> None:
        self._settings = settings
        self._marginal = marginal
        self._proposal = proposal
        self._trace_type = trace_type(model)

    def start(self, chain: int) -> State:
        random = generator(self._settings.seed, Purpose.START, chain)
        uniforms = np.array([[*random.random(2), 1.0]])  # not from the tails
        index, log_ratio, rate, log_weight = (column[0] for column in self._weigh(uniforms))
        signal, noise = self._marginal.variances(log_ratio, rate, random.gamma(self._marginal.shape))
        return State(
            chain, 0, noise, np.array([signal]), np.array([index]), memo=(log_ratio, rate, log_weight)
        )

    def advance(self, state: State, count: int) -> Stretch:
        trace = np.zeros(count, self._trace_type)
        trace["terms"] = 1
        memo = (self._paper if self._settings.method == "paper" else self._collapsed)(state, trace)
        last = trace[-1]
        ended = (
            float(last["noise_variance"]),
            last["signal_variance"].copy(),
            last["grid_index"].astype(np.int64),
        )
        return Stretch(State(state.chain, state.iteration + count, *ended, memo=memo), trace)

    def _collapsed(self, state: State, trace: np.ndarray) -> tuple[float, ...]:
        """Metropolis-Hastings on the length-scale and the ratio, then an exact draw of the scale.

        No proposal depends on the chain, so many are weighed in one compiled call.
        """
        variates = self._random_numbers(state, len(trace))
        here = (state.grid_indices[0], *state.memo)
        index, log_ratio, rate, log_weight = (
            np.append(*pair) for pair in zip(here, self._weigh(variates), strict=True)
        )
        visited = _accept(log_weight, variates[:, 3].copy())
        signal, noise = self._marginal.variances(log_ratio[visited], rate[visited], variates[:, 4])
        trace["grid_index"][:, 0] = index[visited]
        trace["signal_variance"][:, 0] = signal
        trace["noise_variance"] = noise
        return tuple(float(column[visited[-1]]) for column in (log_ratio, rate, log_weight))

    def _random_numbers(self, state: State, count: int) -> Floats:
        """A row an iteration: three uniforms, an exponential and a gamma."""
        first, skipped = divmod(state.iteration, _ITERATIONS_A_STREAM)
        blocks = []
        for stream in range(first, math.ceil((state.iteration + count) / _ITERATIONS_A_STREAM)):
            random = generator(self._settings.seed, Purpose.CHAIN, state.chain, stream)
            size = _ITERATIONS_A_STREAM
            columns = (
                random.random((size, 3)),
                random.exponential(size=size),
                random.gamma(self._marginal.shape, size=size),
            )
            blocks.append(np.column_stack(columns))
        return np.concatenate(blocks)[skipped : skipped + count]

    def _weigh(self, uniforms: Floats) -> tuple[Ints, Floats, Floats, Floats]:
        """Proposals: the index, the log ratio, the rate, and the log of the posterior over the proposal."""
        index, log_ratio, proposed = self._proposal.draw(uniforms)
        log_density = np.full(len(index), -np.inf)
        rate = np.ones(len(index))
        if (fixed := self._marginal.fixed_log_ratio) is None:
            own = (log_ratio >= LOG_RATIO_BOUNDS[0]) & (log_ratio <= LOG_RATIO_BOUNDS[1])
            log_density[own], rate[own] = self._marginal.over(self._proposal.grid[index[own]], log_ratio[own])
        else:
            distinct, back = np.unique(index, return_inverse=True)
            found = self._marginal.over(self._proposal.grid[distinct], np.full(len(distinct), fixed))
            log_density, rate = (each[back] for each in found)
        return index, log_ratio, rate, log_density - proposed

    def _paper(self, state: State, trace: np.ndarray) -> tuple[float, ...]:
        """The published Gibbs steps: f, then τ, σ² and the length-scale, each given the rest.

        The last weighs one f under every length-scale, so they all share the finest nodes.
        """
        grid = self._proposal.grid
        marginal = self._marginal
        process, pseudo_data = marginal.ladder.at(float(grid[0]))
        index = int(state.grid_indices[0])
        signal = float(state.signal_variances[0])
        noise = state.noise_variance
        for step, record in enumerate(trace):
            random = generator(self._settings.seed, Purpose.CHAIN, state.chain, state.iteration + step)
            conditional = Conditional(process, pseudo_data, float(grid[index]), noise / signal)
            (f,) = conditional.draw(np.sqrt([signal]), random)
            residual_squares = pseudo_data.scatter + float(
                pseudo_data.weights @ (pseudo_data.targets - f) ** 2
            )
            noise = paper.draw_variance(marginal.noise, pseudo_data.rows, residual_squares, random)
            signal, index = paper.draw_given_f(process, grid, index, f, marginal.signal, random)
            record["grid_index"] = index
            record["signal_variance"] = signal
            record["noise_variance"] = noise
        return ()


@compiled
def _accept(log_weights: Floats, exponentials: Floats) -> Ints:
    """Where the chain is after each proposal. It starts at 0, and proposal k is at k + 1."""
    visited = np.empty(len(exponentials), np.int64)
    here = 0
    for step in range(len(visited)):
        if log_weights[step + 1] - log_weights[here] > -exponentials[step]:
            here = step + 1
        visited[step] = here
    return visited
