"""The numbers behind a run's diagnostic plots."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fifagp_explore._types import Floats
from fifagp_explore.diagnostics.mixing import summarise
from fifagp_explore.diagnostics.residuals import Residuals, find_residuals
from fifagp_explore.sampling.family import Engine
from fifagp_explore.sampling.record import Record, one_by_one

_LAGS = 40


class Checkup(NamedTuple):
    """`draws` are (chain, draw) arrays by name. `rows` are those at which any of them is the value of f."""

    table: pd.DataFrame
    draws: dict[str, Floats]
    rows: dict[str, int]
    residuals: Residuals
    entry_error: float


def check_up(run: Record, engine: Engine) -> Checkup:
    judged = run.family.judged(run.parameters())
    scalars = one_by_one(judged)
    rows = {
        f"{name}[{row}]": int(row)
        for name, each in judged.items()
        if each.axis == "probe"
        for row in each.labels
    }
    error = engine.entry_error(run.history.states[0])
    table = summarise(scalars, 0.95, is_markov=not run.family.traits.approximation)
    return Checkup(table, scalars, rows, find_residuals(run), error)


def autocorrelation(values: Floats) -> Floats:
    """From lag 0, about the mean of all the chains, so that chains which disagree do not look mixed."""
    from scipy.signal import fftconvolve  # slow to import, and the first page does not need it

    centred = values - values.mean()
    if values.min() == values.max():
        return np.empty(0)
    centred /= np.abs(centred).max()
    sums = fftconvolve(centred, centred[:, ::-1], axes=1).sum(axis=0)[values.shape[1] - 1 :][: _LAGS + 1]
    return sums / sums[0]
