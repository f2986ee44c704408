"""All that a run has produced. With its data and settings, it is enough to predict and to go on sampling."""

from typing import NamedTuple

import numpy as np

from fifagp_explore.sampling.state import State

BYTES_FOR_STATES = 80e6  # Kept states are thinned to stay near this, however long the run.
_BYTES_AN_ARRAY = 120  # About what NumPy adds to each array, which counts where factors are small.
_LEAST_KEPT = 25  # However large the states, a prediction needs some to mix.
_MOST_KEPT = 5000  # However small they are, a chain keeps no more.


class History(NamedTuple):
    """What the chains have done so far.

    Attributes:
        trace: Records of shape (chain, iteration), warm-up included.
        states: Where each chain is now.
        kept: States from evenly spaced iterations after warm-up, where the trace alone cannot restore them.
    """

    trace: np.ndarray
    states: tuple[State, ...]
    kept: tuple[tuple[State, ...], ...]

    def state_at(self, chain: int, iteration: int) -> State:
        """The hyperparameters that an iteration ended with, counting from 0."""
        record = self.trace[chain, iteration]
        return State(
            chain,
            iteration + 1,
            float(record["noise_variance"]),
            record["signal_variance"],
            record["grid_index"],
            memo=tuple(record["memo"].tolist()),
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
