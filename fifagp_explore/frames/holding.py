"""Ways to keep rows from a fit, and how two fits' scores on them differ."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from fifagp_explore._types import Floats, Ints
from fifagp_explore.data import Data
from fifagp_explore.diagnostics.scores import Score, random_rows, summed_up
from fifagp_explore.errors import SettingsError
from fifagp_explore.frames.plane import default_axes
from fifagp_explore.model.coordinates import distinct

WAYS = {
    "Rows at random": "random",
    "The end of the series": "end",
    "Whole blocks": "blocks",
    "Whole stations": "stations",
}
_BLOCKS_ALONG, _BLOCKS_A_SIDE, _GROUPS, _MOST_SCORED = 20, 8, 10, 5000


class Split(NamedTuple):
    """All the data, the part that is fitted, and the rest. `is_fitted` is None if none are held out."""

    whole: Data
    fitted: Data
    held_out: Data | None = None
    is_fitted: NDArray[np.bool_] | None = None

    def scored_rows(self) -> Ints:
        """Of `whole`. Every split takes them in one order, so that different splits score the same rows."""
        assert self.is_fitted is not None
        order = np.random.default_rng(0).permutation(len(self.is_fitted))
        return np.sort(order[~self.is_fitted[order]][:_MOST_SCORED])


class Scored(NamedTuple):
    """`by_row` is from `row_scores`, for these rows of the whole data."""

    rows: Ints
    by_row: Floats


class Difference(NamedTuple):
    """One run's score on the rows that it shares with another, and (difference, standard error) pairs."""

    score: Score
    rmse: tuple[float, float]
    crps: tuple[float, float]


def held_rows(data: Data, way: str, share: float, seed: int) -> NDArray[np.bool_]:
    """Whole groups are taken, so the share is met only roughly."""
    if way == "random" or not share:
        return random_rows(len(data.y), share, seed)
    if way == "end":
        time = data.x[:, next((column for column, each in enumerate(data.inputs) if each.is_date), 0)]
        return time > np.quantile(time, 1 - share)
    if way == "stations" and len(data.inputs) == 1:
        raise SettingsError("Stations need two coordinates. Hold out whole blocks, or the end of the series.")
    places = data.x[:, list(default_axes(data))] if len(data.inputs) > 1 else data.x
    if way == "blocks":
        count = _BLOCKS_A_SIDE if len(data.inputs) > 1 else _BLOCKS_ALONG
        shares = (places - places.min(axis=0)) / np.maximum(np.ptp(places, axis=0), 1e-300)
        places = np.minimum(np.floor(count * shares), count - 1)
    group = distinct(places)[1]
    order = np.random.default_rng(seed).permutation(group.max() + 1)
    taken = np.abs(np.cumsum(np.bincount(group)[order]) - share * len(group)).argmin() + 1
    return np.isin(group, order[:taken])


def difference(data: Data, own: Scored, other: Scored) -> Difference | None:
    """None if they share too few rows.

    Neighbouring rows err together, so the errors are by a jackknife over ten groups of neighbours.
    """
    rows, mine, theirs = np.intersect1d(own.rows, other.rows, return_indices=True)
    if len(rows) < 3:
        return None
    x, both = data.x[rows], np.array([own.by_row[:2, mine], other.by_row[:2, theirs]])
    order = KDTree((x - x.min(axis=0)) / np.maximum(np.ptp(x, axis=0), 1e-300), leafsize=1).indices

    def gaps(chosen: Ints) -> Floats:
        (own_squares, own_crps), (squares, crps) = both[..., chosen].mean(axis=2)
        return np.array([own_squares**0.5 - squares**0.5, own_crps - crps])

    groups = np.array_split(order, min(_GROUPS, len(rows)))
    without = np.array([gaps(np.setdiff1d(order, group)) for group in groups])
    rmse, crps = zip(
        gaps(order).tolist(), np.sqrt((len(groups) - 1) * without.var(axis=0)).tolist(), strict=True
    )
    return Difference(summed_up(own.by_row[:, mine]), rmse, crps)
