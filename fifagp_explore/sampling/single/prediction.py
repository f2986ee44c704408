"""One GP's Rao-Blackwellised predictions: a mixture of exact conditionals, one for each group of draws.

p(f* | y) ≈ Σ weightₖ N(f*; meanₖ, varianceₖ),        given group k's hyperparameters.
"""

from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple

import numpy as np

from fifagp_explore._cores import on_threads
from fifagp_explore._types import Floats, Ints
from fifagp_explore.model import Model
from fifagp_explore.sampling.family import Tell
from fifagp_explore.sampling.mixtures import Question, passes, summarise_exactly
from fifagp_explore.sampling.single.field import SingleField
from fifagp_explore.sampling.single.thinning import thinned, trial_points

_MOST_POINTS_UNTHINNED = 2000  # At no more points, `thinning`'s own trial would take much of what it saves.
# Each batch of points factorises every conditional again, so batches are never small.
_LEAST_POINTS_A_PASS = 8192
_NUMBERS_A_PASS = 1_000_000  # Beyond that, a batch holds about so many values, which bounds the memory.
# So many of the data's rows join the trial points, since hyperparameters matter most there.
_ROWS_TRIED = 100
FieldAt = Callable[[Floats], SingleField]


class AlikeDraws(NamedTuple):
    """Draws that share one conditional, and the weight and signal variance of each normal made from it."""

    grid_index: int
    ratio: float
    weights: Floats
    signals: Floats


def predict(
    model: Model, at: FieldAt, trace: np.ndarray, points: Floats, question: Question, tell: Tell
) -> Floats:
    groups = _groups(trace, model.factors[0].sites)
    result = np.empty((question.rows, len(points)))
    if len(points) > _MOST_POINTS_UNTHINNED and len(groups) > 2:
        groups = _fewer(model, at, groups, points, question)
    count = sum(len(group.weights) for group in groups)
    for chosen in passes(points, max(_LEAST_POINTS_A_PASS, _NUMBERS_A_PASS // (count + 8))):
        own = question.at(chosen)
        result[:, chosen] = summarise_exactly(
            model.centre, model.scale, *_normals(at(points[chosen]), groups, own), own
        )
        tell(len(chosen))
    return result


def _groups(trace: np.ndarray, sites: Floats) -> list[AlikeDraws]:
    """Draws that share a length-scale and nearly share a ratio.

    Few points leave the hyperparameters vague, which needs many groups; but then each is cheap.
    """
    signal = trace["signal_variance"][:, 0]
    noise_variance = trace["noise_variance"]
    grid_index = trace["grid_index"][:, 0]
    groups = []
    spare_groups = int(np.clip(50_000 / len(sites) / sites.shape[1] ** 2, 16, 250))
    labels = _bin_ratios(np.log(noise_variance / signal), grid_index, spare_groups)
    for index, label in np.unique(np.column_stack([grid_index, labels]), axis=0).tolist():
        members = np.flatnonzero((grid_index == index) & (labels == label))
        # Near data the variance follows the noise, and far away the signal: this ratio keeps both means.
        ratio = float(noise_variance[members].mean() / signal[members].mean())
        signals = np.sort(signal[members])
        # The scale costs no factorisation, and its spread is what makes the tails heavy.
        parts = np.array_split(signals, min(3, len(signals)) if signals[-1] > 1.5 * signals[0] else 1)
        weights = np.array([len(part) / len(trace) for part in parts])
        groups.append(AlikeDraws(index, ratio, weights, np.array([part.mean() for part in parts])))
    return groups


def _bin_ratios(log_ratios: Floats, grid_index: Ints, spare_groups: int) -> Ints:
    """Each draw's bin, at the narrowest width that leaves one group a length-scale and so many to spare."""
    lowest = np.full(grid_index.max() + 1, np.inf)
    np.minimum.at(lowest, grid_index, log_ratios)
    most = np.isfinite(lowest).sum() + spare_groups
    width = 0.05
    while True:
        labels = ((log_ratios - lowest[grid_index]) / width).astype(np.int64)
        if len(np.unique(labels * len(lowest) + grid_index)) <= most:
            return labels
        width *= 1.2


def _normals(
    field: SingleField, groups: list[AlikeDraws], question: Question
) -> tuple[Floats, Floats, Floats]:
    """Their weights, and a row each of means and of sds."""

    def of_one_length_scale(alike: list[AlikeDraws]) -> list[tuple[float, Floats, Floats]]:
        found = []
        for index, ratio, weights, signals in alike:
            mean, unit = field.unit_moments(index, ratio)
            unit = unit + ratio * question.errors**2 if question.noise else unit
            found += [
                (weight, mean, np.sqrt(signal * unit))
                for weight, signal in zip(weights, signals, strict=True)
            ]
        return found

    by_length_scale = [list(alike) for _, alike in groupby(groups, lambda group: group.grid_index)]
    normals = [each for found in on_threads(of_one_length_scale, by_length_scale) for each in found]
    weights, means, sds = map(np.array, zip(*normals, strict=True))
    return weights, means, sds


def _fewer(
    model: Model, at: FieldAt, groups: list[AlikeDraws], points: Floats, question: Question
) -> list[AlikeDraws]:
    """A handful that predict at some of the points as all of them do."""
    heaviest = max(groups, key=lambda group: group.weights.sum())
    first = []
    for chosen in (every := list(passes(points, _NUMBERS_A_PASS // 8))):
        first.append(at(points[chosen]).unit_moments(heaviest.grid_index, heaviest.ratio))
    trial = np.concatenate(every)[trial_points(*np.hstack(first))]
    # Hyperparameters matter most at the data, and above all at their extremes.
    ranks = np.linspace(0, len(model.response) - 1, _ROWS_TRIED).astype(np.int64)
    rows = model.data.x[np.argsort(model.response)[np.unique(ranks)]]
    errors = np.append(np.broadcast_to(question.errors, len(points))[trial], np.ones(len(rows)))
    weights, means, sds = _normals(
        at(np.vstack([points[trial], rows])), groups, question._replace(errors=errors)
    )
    group_of = np.repeat(np.arange(len(groups)), [len(group.weights) for group in groups])
    weights = thinned(weights, model.scale * means, model.scale * sds, group_of, question)
    kept = []
    for number in np.unique(group_of[weights > 0]):
        group = groups[number]
        own = weights[group_of == number]
        kept.append(group._replace(weights=own[own > 0], signals=group.signals[own > 0]))
    return kept
