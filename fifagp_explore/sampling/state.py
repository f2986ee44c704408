"""What every chain has: a state, a record of each iteration, and streams of random numbers."""

from enum import IntEnum
from typing import Any, Literal, NamedTuple

import numpy as np

from fifagp_explore._types import Floats, Ints
from fifagp_explore.model import Model


class State(NamedTuple):
    """A chain after so many iterations. Nothing in it is changed later, and nothing else is needed to go on.

    Attributes:
        signal_variances: One for each term.
        grid_indices: One for each of the model's slots.
        values: For each slot, the factor at its nodes; or a joint GP's augmented data. Else empty.
        memo: Whatever else the family knows of this point. The trace has it if the family needs it there.
    """

    chain: int
    iteration: int
    noise_variance: float
    signal_variances: Floats
    grid_indices: Ints
    intercept: float = 0.0
    values: tuple[Floats, ...] = ()
    memo: tuple[float, ...] = ()


class Growth(NamedTuple):
    """The number of terms to have now, when to ask again, and why growth ended if it has.

    `tuning` is whatever else warm-up has settled on so far, for the chains to use until then.
    """

    terms: int
    until: float
    ending: Literal["", "fixed", "enough", "cap", "warmup"]
    tuning: Any = None


class Stretch(NamedTuple):
    """Some iterations of a chain: where it ended, a trace record for each, and the states to keep."""

    state: State
    trace: np.ndarray
    kept: tuple[State, ...] = ()


def trace_type(model: Model, probes: int = 0, memo: int = 0) -> np.dtype:
    """Room for the most terms that the model can have. `terms` says how many of them an iteration had.

    `newest_gain` is the log Bayes factor for the last term: the least over its factors, each given the
    others.
    """
    terms = len(model.terms)
    return np.dtype(
        [
            ("terms", np.int64),
            ("noise_variance", np.float64),
            ("log_likelihood", np.float64),
            ("newest_gain", np.float64),
            ("signal_variance", np.float64, (terms,)),
            ("grid_index", np.int32, (len(model.slots(terms)),)),
            ("probes", np.float64, (probes,)),
            ("memo", np.float64, (memo,)),
        ],
        align=True,
    )


class Purpose(IntEnum):
    """Each use of random numbers has its own stream, so that watching or predicting changes no draw."""

    CHAIN = 0
    DISPLAY = 1
    SAMPLE = 2
    START = 3
    PILOT = 4
    QUESTION = 5


def generator(seed: int, purpose: Purpose, *labels: int) -> np.random.Generator:
    """Streams are named, not advanced, so a chain can go on in another process or from a file."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(purpose), *labels)))
