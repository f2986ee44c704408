"""Ways to keep rows from a fit, and how two fits' scores on them differ."""

import re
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
    """All the data, the part that is fitted, and the part that is held out to score the fit on.

    Rows that were left out are in neither part. A mask is None if it would single out no row.
    """

    whole: Data
    fitted: Data
    held_out: Data | None = None
    is_fitted: NDArray[np.bool_] | None = None
    is_held: NDArray[np.bool_] | None = None
    left_out: Data | None = None

    @classmethod
    def of(cls, data: Data, is_held: NDArray[np.bool_], is_left_out: NDArray[np.bool_]) -> "Split":
        is_held = is_held & ~is_left_out
        is_fitted = ~(is_held | is_left_out)
        if is_fitted.sum() < 2:
            raise SettingsError(
                "Nearly every row is held out or left out. Clear some boxes, or restore some rows."
            )
        if is_fitted.all():
            return cls(data, data)
        held_out, left_out = (data.rows(mask) if mask.any() else None for mask in (is_held, is_left_out))
        return cls(
            data, data.rows(is_fitted), held_out, is_fitted, None if held_out is None else is_held, left_out
        )

    def scored_rows(self) -> Ints:
        """Of `whole`. Every split takes them in one order, so that different splits score the same rows."""
        assert self.is_held is not None
        order = np.random.default_rng(0).permutation(len(self.is_held))
        return np.sort(order[self.is_held[order]][:_MOST_SCORED])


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


def as_ranges(mask: NDArray[np.bool_]) -> str:
    """Its true rows as text, such as "3,10-14"."""
    starts, stops = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).T
    return ",".join(
        f"{start}-{stop - 1}" if stop > start + 1 else f"{start}"
        for start, stop in zip(starts, stops, strict=True)
    )


def from_ranges(text: str, count: int) -> NDArray[np.bool_]:
    """The inverse of `as_ranges`, for so many rows."""
    mask = np.zeros(count, np.bool_)
    for part in filter(None, text.split(",")):
        found = re.fullmatch(r"([0-9]{1,12})(?:-([0-9]{1,12}))?", part)
        if found is None or not int(found[1]) <= int(found[2] or found[1]) < count:
            raise SettingsError(
                f"The rows to leave out must be like 3,10-14, and below {count:,}; not {part!r}."
            )
        mask[int(found[1]) : int(found[2] or found[1]) + 1] = True
    return mask


def inside(outline: Floats, points: Floats) -> NDArray[np.bool_]:
    """Which points a closed outline encloses, by the even-odd rule. Both are (count, 2)."""
    is_inside = np.zeros(len(points), np.bool_)
    near = np.flatnonzero(((points >= outline.min(axis=0)) & (points <= outline.max(axis=0))).all(axis=1))
    x, y = points[near].T
    for (x0, y0), (x1, y1) in zip(outline, np.roll(outline, 1, axis=0), strict=True):
        if y0 != y1:
            is_inside[near] ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
    return is_inside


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
