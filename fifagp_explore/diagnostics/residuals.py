"""Leave-one-out residuals at an even share of the rows, on a scale where a right model makes them N(0, 1)."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import KDTree

from fifagp_explore._types import Floats, Ints
from fifagp_explore.data import Data
from fifagp_explore.diagnostics.leave_one_out import leave_one_out
from fifagp_explore.diagnostics.scores import normal_scores
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.watch import Estimate

_MOST_ROWS = 2000  # each with its nearest neighbour
_MOST_SEARCHED = 200_000  # for those neighbours
LAST_ROWS = 64  # of a series, which are always among them
_FOUND: "WeakKeyDictionary[Record, Residuals]" = WeakKeyDictionary()


class Residuals(NamedTuple):
    """Each row against what the other rows predict for it.

    Attributes:
        rows: Indices into the data, of one row at most for each point.
        raw: The response less its predicted mean.
        standardised: The normal quantile of the response's place in its predictive distribution.
        neighbour_correlation: Of those, between nearest neighbours. It is 0 or less for pure noise.
        band_sd: The median sd of f, given the other rows, on the latent normal's scale.
        predicted: What the other rows predict.
    """

    rows: Ints
    raw: Floats
    standardised: Floats
    neighbour_correlation: float
    band_sd: float
    predicted: Estimate


def find_residuals(run: Record) -> Residuals:
    """They are worked out once for a run."""
    if run not in _FOUND:
        _FOUND[run] = _residuals(run)
    return _FOUND[run]


def _residuals(run: Record) -> Residuals:
    data, pairs = run.data, rows_and_neighbours(run.data.x)
    wanted = np.concatenate([pairs.ravel(), _last_rows(data)])
    _, first, place = np.unique(data.x[wanted], axis=0, return_index=True, return_inverse=True)
    rows = wanted[first]
    estimate = leave_one_out(run, rows)
    freedom = run.family.freedom(run.family.representatives(run.history) or run.history.states)
    standardised = normal_scores(run.model, data.rows(rows), estimate, freedom)
    own, neighbours = standardised[place.ravel()[: pairs.size]].reshape(2, -1)
    band_sd = float(np.median(estimate.latent_sd))
    raw = data.y[rows] - estimate.mean * (1.0 if data.exposure is None else data.exposure[rows])
    return Residuals(rows, raw, standardised, _correlation(own, neighbours), band_sd, estimate)


def time_column(data: Data) -> int | None:
    """The input along which the data are a series: the only one, or else the first that holds dates."""
    dates = (column for column, variable in enumerate(data.inputs) if variable.is_date)
    return 0 if len(data.inputs) == 1 else next(dates, None)


def _last_rows(data: Data) -> Ints:
    if (column := time_column(data)) is None:
        return np.empty(0, np.int64)
    count = min(LAST_ROWS, len(data.y))
    return np.argpartition(data.x[:, column], -count)[-count:]


def rows_and_neighbours(x: Floats) -> Ints:
    """Two rows of indices: some observations, and for each the nearest one at another point."""
    random = np.random.default_rng(0)
    searched = (
        np.arange(len(x))
        if len(x) <= _MOST_SEARCHED
        else random.choice(len(x), _MOST_SEARCHED, replace=False)
    )
    scaled = (x[searched] - x.min(axis=0)) / np.maximum(np.ptp(x, axis=0), 1e-300)
    points, first = np.unique(scaled, axis=0, return_index=True)
    chosen = np.sort(random.permutation(len(points))[:_MOST_ROWS])
    return searched[first[np.array([chosen, KDTree(points).query(points[chosen], 2)[1][:, 1]])]]


def correlation_along(left: Residuals, values: Floats) -> float:
    """Between residuals that are next to each other in one input's `values`, whatever the other inputs."""
    shuffled = np.random.default_rng(0).permutation(len(left.rows))  # so that ties fall in no order
    ordered = left.standardised[shuffled[np.argsort(values[left.rows][shuffled], kind="stable")]]
    return _correlation(ordered[1:], ordered[:-1])


def _correlation(one: Floats, other: Floats) -> float:
    one, other = np.clip([one, other], -4, 4)  # a few outliers must not decide it
    return float(one @ other) / max(float(np.linalg.norm(one) * np.linalg.norm(other)), 1e-300)
