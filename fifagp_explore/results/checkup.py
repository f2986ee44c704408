"""The numbers behind a run's diagnostic plots."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import fftconvolve

from fifagp_explore._types import Floats
from fifagp_explore.hodlr import Matrix, entries
from fifagp_explore.results import draws
from fifagp_explore.results.diagnostics import summarise
from fifagp_explore.results.findings import find_residuals
from fifagp_explore.results.posterior import Posterior
from fifagp_explore.results.residuals import Residuals
from fifagp_explore.results.run import Run

_LAGS, _COLUMNS_CHECKED = 40, 16


class Checkup(NamedTuple):
    """`followed` holds three (chain, draw) arrays: the hyperparameters, or a sum's noise, and then probes."""

    table: pd.DataFrame
    followed: dict[str, Floats]
    autocorrelations: dict[str, Floats]
    residuals: Residuals
    entry_error: float


def check_up(run: Run, posterior: Posterior) -> Checkup:
    model, arrays = run._model, run._in_data_units(run._kept)
    scalars = draws.one_by_one(
        model,
        arrays if model.has_one_factor else {name: arrays[name] for name in ("noise_sd", "f")},
        run.terms,
    )
    table = summarise(scalars, 0.95)
    names = list(table.index)
    if not model.has_one_factor:
        names[1:] = table[1:].sort_values("ess_bulk").index
    names = sorted(names, key=lambda name: np.ptp(scalars[name]) == 0)[:3]  # a constant has nothing to show
    slots, indices = model.slots(run.terms), run._history.states[0].grid_indices
    in_use = {slot.factor: int(index) for slot, index in zip(slots, indices, strict=True)}
    return Checkup(
        table,
        {name: scalars[name] for name in names},
        {name: autocorrelation(scalars[name]) for name in names},
        find_residuals(run),
        max(_entry_error(posterior, *each) for each in in_use.items()),
    )


def autocorrelation(values: Floats) -> Floats:
    """From lag 0, about the mean of all the chains, so that chains which disagree do not look mixed."""
    centred = values - values.mean()
    if values.min() == values.max():
        return np.empty(0)
    centred /= np.abs(centred).max()
    sums = fftconvolve(centred, centred[:, ::-1], axes=1).sum(axis=0)[values.shape[1] - 1 :][: _LAGS + 1]
    return sums / sums[0]


def _entry_error(posterior: Posterior, factor: int, index: int) -> float:
    process, length_scale = posterior.process(factor, index), float(posterior.grids[factor][index])
    count = int(np.clip(2_000_000 // len(process.nodes), 2, _COLUMNS_CHECKED))
    return float(column_errors(process.matrix(length_scale), process.nodes, count).max())


def column_errors(matrix: Matrix, nodes: Floats, count: int) -> Floats:
    """The error of each entry in so many evenly spaced columns, and in the two beside the root's split."""
    size = len(nodes)
    columns = np.unique(
        np.append(np.linspace(0, size - 1, count).astype(np.int64), [size // 2 - 1, size // 2])
    )
    units = np.zeros((size, len(columns)))
    units[columns, np.arange(len(columns))] = 1
    return np.abs(matrix @ units - entries.between(matrix.storage.formula, nodes[columns], nodes).T)
