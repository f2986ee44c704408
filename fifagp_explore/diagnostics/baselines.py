"""Naive predictions of held-out rows: what a model must beat to be worth its trouble.

A baseline has no model of its errors, so it is lent the sizes of those that it turns out to make. That is
generous to it.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.diagnostics.folds import (
    BLOCKS,
    LEAVE_ONE_OUT,
    ROLLING,
    FoldPlan,
    columns_named,
    positions,
)
from fifagp_explore.diagnostics.scores import LEVELS
from fifagp_explore.model.coordinates import DAYS_A_YEAR, is_calendar
from fifagp_explore.sampling.automatic.geometry import geometry_of

_NEAREST = {LEAVE_ONE_OUT: "the nearest other row", BLOCKS: "the nearest place", ROLLING: "the last value"}
_SEASON_DAYS = {"day": 1.0, "week": 7.0, "year": DAYS_A_YEAR}
_MATCH_FIRST = 1e4  # the weight of the other inputs, so that a neighbour is of the same station or month


def naive_predictions(data: Data, plan: FoldPlan) -> Iterator[tuple[str, Floats, Floats]]:
    """Each baseline's name, and its means and quantiles at the folds' scored rows, one fold after another."""
    exposure = np.ones(len(data.y)) if data.exposure is None else data.exposure
    rates, scored = data.y / exposure, np.concatenate([fold.scored for fold in plan.folds])
    sizes = [len(fold.scored) for fold in plan.folds]
    means = np.repeat([rates[fold.fitted].mean() for fold in plan.folds], sizes)
    spreads = np.repeat([_quantiles(rates[fold.fitted]) for fold in plan.folds], sizes, axis=0).T
    yield "the mean of the data", means * exposure[scored], spreads * exposure[scored]
    for name, rows in _neighbours(data, plan).items():
        errors = rates[scored] - rates[rows]
        spreads = np.clip(rates[rows] + _quantiles(np.append(errors, -errors))[:, None], *_range(rates))
        yield name, rates[rows] * exposure[scored], spreads * exposure[scored]


def _quantiles(values: Floats) -> Floats:
    """The empirical distribution's. For so many levels a sort is quicker than `np.quantile`."""
    return np.sort(values)[np.maximum(np.ceil(len(values) * LEVELS).astype(np.int64) - 1, 0)]


def _range(values: Floats) -> tuple[float, float]:
    return float(values.min()), float(values.max())


def _neighbours(data: Data, plan: FoldPlan) -> dict[str, np.ndarray]:
    """For each baseline that copies a fitted row, which one it copies for each scored row."""
    found: dict[str, list[np.ndarray]] = {}
    points, seasons = _metric(data, plan), _seasons(data, plan)
    for fitted, scored in plan.folds:
        tree = KDTree(points[fitted], leafsize=64, balanced_tree=False, compact_nodes=False)
        if plan.scheme == LEAVE_ONE_OUT:
            first, second = tree.query(points[scored], 2)[1].T
            nearest = np.where(first == scored, second, first)
        else:
            nearest = tree.query(points[scored])[1]
        found.setdefault(_NEAREST[plan.scheme], []).append(fitted[nearest])
        for name, period in seasons.items():
            earlier = points[scored]
            times = np.unique(points[fitted, 0])
            ahead = earlier[:, 0] - times[-1] - np.median(np.diff(times)) / 2
            earlier[:, 0] -= period * np.ceil(ahead / period)
            found.setdefault(name, []).append(fitted[tree.query(earlier)[1]])
    return {name: np.concatenate(rows) for name, rows in found.items()}


def _metric(data: Data, plan: FoldPlan) -> Floats:
    """Points whose distances say which rows are alike. The inputs of `plan.along` come first."""
    geometry = geometry_of(data)
    own = [positions(data, plan.along)]
    if plan.scheme == LEAVE_ONE_OUT and not (geometry.has_place and len(plan.along) == 2):
        own = np.hsplit(data.x[:, plan.along], len(plan.along))
    covariates = columns_named(data, sum(geometry.covariates, ()))
    others = [each for each in range(len(data.inputs)) if each not in (*plan.along, *covariates)]
    return np.hstack([*map(_to_unit, own), *(_MATCH_FIRST * _to_unit(data.x[:, [each]]) for each in others)])


def _to_unit(points: Floats) -> Floats:
    return (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1)


def _seasons(data: Data, plan: FoldPlan) -> dict[str, float]:
    """The calendar's cycles that the first fold has seen in full, as shares of the data's span."""
    variable, times = data.inputs[plan.along[0]], data.x[:, plan.along[0]]
    if plan.scheme != ROLLING or not is_calendar(variable, times):
        return {}
    seen = np.unique(times[plan.folds[0].fitted])
    return {
        f"the value a {name} before": period / np.ptp(times)
        for name, period in (_SEASON_DAYS if variable.is_date else {"year": 1.0}).items()
        if 1.5 * np.median(np.diff(seen)) < period < np.ptp(seen)
    }
