"""Tiny problems that call each part of the compiled code. As a program, it runs those named on its input."""

import gc
import os
import sys
from contextlib import closing
from typing import Any

import numpy as np

from fifagp_explore import hodlr, kernels
from fifagp_explore.data import from_arrays
from fifagp_explore.diagnostics.faults import examine
from fifagp_explore.runs import fit, stream
from fifagp_explore.sampling.mixtures import Question

_BRIEF: dict[str, Any] = {"chains": 1, "warmup": 0, "draws": 8}
_SERIES = np.linspace(0, 1, 40)
_TWO_SCALES = "joint(line(x) + matern52(x) + matern12(x))"
_NICENESS = 5  # the page goes first, and so does the child that the first curve waits for


def _kalman() -> None:
    """All that the automatic model of a series needs for its mean and band."""
    data = from_arrays(_SERIES, np.sin(9 * _SERIES) + np.cos(400 * _SERIES) / 9)
    with closing(stream(data, model=_TWO_SCALES, **_BRIEF)) as snapshots:
        engine, states, _ = next(snapshots).preview[:3]
        engine.at(data.x + 0.01).moments(states)


def _compression() -> None:
    hodlr.compress(kernels.Matern12() + kernels.Periodic() * kernels.Matern32(), _SERIES, block_size=4)
    hodlr.compress(kernels.SquaredExponential(0.01), _SERIES, block_size=4)


def _factorisation() -> None:
    """Too few points to split, so that compression is left to its own child."""
    matrix = hodlr.compress(kernels.Matern12(), np.random.default_rng(0).random((20, 2)))
    factor = matrix.factorize(0.1)
    factor.sqrt(factor.solve(matrix @ np.ones(20)))
    factor.schur_diagonal()


def _sparse() -> None:
    _sample(np.random.default_rng(0).random((40, 2)), model="joint(matern32(place(x1, x2)))", solver="sparse")


def _single() -> None:
    _sample(_SERIES, length_scales=[0.2])
    _sample(_SERIES, model=_TWO_SCALES)
    _sample(np.linspace(0, 1, 1100), kernel="matern32", length_scales=[0.2])


def _products() -> None:
    """And the condensing that one GP shares with them."""
    _sample(np.argwhere(np.ones((4, 4))), terms=2)
    _sample(np.random.default_rng(0).random((20, 2)), terms=2)
    _sample(np.linspace(0, 1, 4000), length_scales=[0.2])
    places = np.random.default_rng(0).random((2100, 2))  # so many take a path of their own
    fit(from_arrays(places[:20], places[:20, 0]), length_scales=[0.2], **_BRIEF).record.predict(
        places, Question()
    )


def _sample(inputs: np.ndarray, **settings: Any) -> None:
    data = from_arrays(inputs, np.sin(np.arange(len(inputs)) / 500))
    *_, last = stream(data, **settings, **_BRIEF)
    assert last.run is not None
    examine(last.run.record)
    engine, states, _ = last.preview[:3]
    field = engine.at(data.x[:9] + 0.01)
    field.moments(states[:1])
    field.draw(states[:1], np.random.default_rng(0))
    last.preview.matrix()


BY_PART = {
    "kalman": _kalman,
    "compression": _compression,
    "factorisation": _factorisation,
    "sparse": _sparse,
    "single": _single,
    "products": _products,
}


def _serve() -> None:
    gc.disable()  # collecting the compiler's garbage as it goes takes a tenth of the time
    for name in map(str.strip, sys.stdin):
        if name != "kalman" and hasattr(os, "nice"):
            os.nice(max(_NICENESS - os.nice(0), 0))
        BY_PART[name]()
        print(flush=True)
        gc.collect()


if __name__ == "__main__":
    _serve()
