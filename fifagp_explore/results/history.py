"""All that a run has produced. With its data and settings, it is enough to predict and to go on sampling."""

from typing import NamedTuple

import numpy as np

from fifagp_explore.model import Model
from fifagp_explore.sampling.proposal import Proposal
from fifagp_explore.sampling.state import State

BYTES_FOR_STATES, _BYTES_AN_ARRAY = 80e6, 120
_LEAST_KEPT, _MOST_KEPT = 25, 5000
# For one GP each state in a picture costs several iterations, and on a map it costs dozens.
_STATES_A_CURVE, _STATES_A_MAP, _STATES_A_SUM, _LEAST_STRIDE = 128, 8, 64, 16


class History(NamedTuple):
    """What the chains have done so far.

    Attributes:
        trace: Records of shape (chain, iteration), warm-up included.
        states: Where each chain is now.
        kept: For a sum of terms, states from evenly spaced iterations after warm-up.
        proposal: For one GP, what the scan found.
    """

    trace: np.ndarray
    states: tuple[State, ...]
    kept: tuple[tuple[State, ...], ...]
    proposal: Proposal | None

    def state_at(self, chain: int, iteration: int) -> State:
        """The hyperparameters that an iteration ended with, counting from 0.

        For one GP, that is the state.
        """
        record = self.trace[chain, iteration]
        return State(
            chain,
            iteration + 1,
            float(record["noise_variance"]),
            record["signal_variance"],
            record["grid_index"],
        )

    def representatives(self, model: Model, warmup: int) -> tuple[State, ...]:
        """A few evenly spaced states since warm-up ended; or for one GP, since it began if it has not."""
        chains, iteration = self.trace.shape
        if not model.is_one_gp:
            stride = stride_for(len(self.kept[0]), max(_STATES_A_SUM // chains, 1))
            return tuple(state for own in self.kept for state in own[::stride])
        first = warmup if iteration > warmup else 0
        most = _STATES_A_MAP if len(model.data.inputs) > 1 else _STATES_A_CURVE
        stride = max(stride_for(iteration - first, max(most // chains, 1)), _LEAST_STRIDE)
        return tuple(
            self.state_at(chain, each) for chain in range(chains) for each in range(first, iteration, stride)
        )


def stride_for(count: int, most: int) -> int:
    """The least power of two that leaves at most `most` of so many draws.

    Doubling it only ever drops draws.
    """
    return 1 << max(-(-count // most) - 1, 0).bit_length()


def keep_every(kept: tuple[tuple[State, ...], ...], draws: int) -> int:
    """The spacing of kept states that holds so many draws within the memory for them."""
    if not kept[0]:
        return 1
    size = sum(values.nbytes + _BYTES_AN_ARRAY for states in kept for values in states[0].values)
    return stride_for(draws, int(np.clip(BYTES_FOR_STATES / size, _LEAST_KEPT, _MOST_KEPT)))
