"""Where to measure next: the points that together most reduce the average posterior variance.

This is the I-optimal design, or integrated mean squared error (Sacks, Welch, Mitchell and Wynn, 1989). The
points are chosen greedily, each given those before it, and then exchanged one at a time while that helps.
Covariances come from joint draws of the response, so any model and likelihood will do.
"""

import numpy as np
import pandas as pd
import shapely
from scipy.stats import qmc

from fifagp_explore._types import Floats
from fifagp_explore.data import Data, places
from fifagp_explore.errors import SettingsError, via, whole_number
from fifagp_explore.linalg import blas
from fifagp_explore.model.coordinates import distinct
from fifagp_explore.runs.beside import round_dates
from fifagp_explore.runs.export import in_own_zone
from fifagp_explore.runs.questions.sums import affordable_draws, batches, states_to_draw
from fifagp_explore.runs.responses import as_responses
from fifagp_explore.sampling.mixtures import Question
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.state import Purpose, generator

MOST_SUGGESTED = 100
MOST_CANDIDATES = 1500  # with the region's points, all that a dense map draws jointly
_REGION_POINTS = 500
_STATES_FOR_NOISE = 50
_EXCHANGES = 3  # passes over the chosen points; later ones seldom move any
_LEAST_NOISE = 1e-6  # as a share of a point's variance, which keeps the updates stable


def suggested(record: Record, count: int, candidates: Floats | None = None) -> pd.DataFrame:
    """`Run.suggest`, among checked points."""
    record.check_has_draws()
    data, random = record.data, generator(record.settings.seed, Purpose.QUESTION)
    region = region_points(data)
    offered = region if candidates is None else distinct(candidates)[0]
    most = min(MOST_SUGGESTED, len(offered))
    if whole_number("count", count, 1) > most:
        raise SettingsError(
            f"{count:,} points were asked for, and at most {most:,} can be chosen: never over "
            f"{MOST_SUGGESTED}, nor more than there are candidates" + via("candidates") + "."
        )
    notes = {}
    if len(offered) > MOST_CANDIDATES:
        notes["note"] = f"Of the {len(offered):,} candidates, {MOST_CANDIDATES:,} were weighed, at random."
        offered = random.permutation(offered)[:MOST_CANDIDATES]
    points = offered if candidates is None else np.vstack([offered, region])
    with blas.one_thread():
        covariance, noise = _covariance_and_noise(record, places.in_own_spelling(data, points), random)
        chosen = choose(covariance, noise[: len(offered)], count)
        left = np.trace(_given(covariance, noise, chosen)) / np.trace(covariance)
    table = pd.DataFrame(
        {
            each.name: in_own_zone(each, each.decode(own))
            for each, own in zip(data.inputs, points[chosen].T, strict=True)
        }
    )
    table.attrs = {"variance_left": float(left), **notes}
    return table


def region_points(data: Data) -> Floats:
    """Points spread evenly over the data's range. On a map they keep inside the data's convex hull."""
    x = data.x.copy()
    if (east := places.angles(data)[0]) is not None:
        x[:, east] = places.shortest_arc(x[:, east])
    shares = qmc.Halton(x.shape[1], seed=0).random(20 * _REGION_POINTS)
    points = x.min(axis=0) + shares * np.ptp(x, axis=0)
    for column, variable in enumerate(data.inputs):
        if variable.levels:
            levels = np.unique(x[:, column])
            points[:, column] = levels[(shares[:, column] * len(levels)).astype(np.int64)]
    if pair := list(places.map_columns(data) or ()):
        outline = shapely.convex_hull(shapely.linestrings(x[:, pair]))
        is_inside = shapely.intersects_xy(outline, *points[:, pair].T)
        points = (
            points[is_inside] if is_inside.sum() >= _REGION_POINTS else x[:: 1 + len(x) // _REGION_POINTS]
        )
    points = points[:_REGION_POINTS].copy()
    if (time := data.time_column) is not None and data.inputs[time].is_date and data.step:
        days = points[:, time]
        points[:, time] = (
            data.step.near(days)[:, 2] if data.step.is_regular else round_dates(data, time, days)
        )
    return distinct(places.in_own_spelling(data, points))[0]


def choose(covariance: Floats, noise: Floats, count: int) -> list[int]:
    """Among the first points, for which `noise` has a new observation's variance. The best comes first."""
    chosen = _greedy(covariance, noise, np.ones(len(noise), np.bool_), count)
    for _ in range(_EXCHANGES):
        before = set(chosen)
        for _ in range(count):
            others = chosen[1:]
            is_free = ~np.isin(np.arange(len(noise)), others)
            chosen = others + _greedy(_given(covariance, noise, others), noise, is_free, 1)
        if set(chosen) == before:
            break
    return _greedy(covariance, noise, np.isin(np.arange(len(noise)), chosen), count)


def _greedy(covariance: Floats, noise: Floats, is_free: np.ndarray, count: int) -> list[int]:
    chosen: list[int] = []
    while len(chosen) < count:
        covariance = _given(covariance, noise, chosen[-1:])
        own = covariance[: len(noise)]
        gains = np.einsum("ij,ij->i", own, own) / (own.diagonal() + noise)
        chosen.append(int(np.where(is_free, gains, -1).argmax()))
        is_free[chosen[-1]] = False
    return chosen


def _given(covariance: Floats, noise: Floats, rows: list[int]) -> Floats:
    """Once these points have been observed."""
    if not rows:
        return covariance
    own = covariance[rows]
    return covariance - own.T @ np.linalg.solve(own[:, rows] + np.diag(noise[rows]), own)


def _covariance_and_noise(
    record: Record, points: Floats, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Of the response's mean, and of a new observation about it, in units of the data's range."""
    engine, data = record.engine(), record.data
    question = Question(exposures=1.0 if data.exposure is None else float(np.median(data.exposure)))
    states = states_to_draw(record, engine, len(points), affordable_draws(record, len(points)))
    means, noise = [], np.zeros(len(points))
    for some, drawn in batches(engine, states, points, random):
        mean, observed = (
            as_responses(engine.family, drawn.copy(), some, points, question._replace(noise=is_new), random)
            / np.ptp(data.y)
            for is_new in (False, True)
        )
        means.append(mean)
        noise += np.sum((observed - mean) ** 2, axis=0) / len(states)
    covariance = np.atleast_2d(np.cov(np.vstack(means), rowvar=False))
    if record.model.latent is None:  # then it is known exactly
        noise[:] = (
            record.family.noise_sd(states[:: 1 + len(states) // _STATES_FOR_NOISE], points) / np.ptp(data.y)
        ) ** 2
    return covariance, np.maximum(noise, _LEAST_NOISE * covariance.diagonal() + 1e-300)
