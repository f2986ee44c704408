"""The posterior of weighted sums of the response: the one mechanism behind rates, totals and area means.

A sum's mean is that sum of the predicted means, so it has no Monte Carlo error of its own. Its sd and its
interval come from joint draws, each taken to the data's units before it is summed. Draws are made a few at a
time and summed at once, so memory does not grow with their number. Draws cost most on maps, and there
a joint GP gives the variance of a sum that is linear in f exactly, for one solve.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fifagp_explore._types import Floats, Ints
from fifagp_explore.data import places
from fifagp_explore.linalg import blas
from fifagp_explore.runs.responses import as_responses
from fifagp_explore.sampling.family import MOST_JOINT_PLACES, Engine
from fifagp_explore.sampling.mixtures import Question, summarise_exactly
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.state import Purpose, State, generator

MOST_DRAWS = 4000  # an sd is then right to 1.1%, which is 1 / √(2 draws)
LEAST_DRAWS = 200  # and then to 5%
_NUMBERS_IN_ALL = 20_000_000  # of draws at sites and points: a few seconds of work
_NUMBERS_A_BATCH = 4_000_000  # 32 MB of draws at points
_NUMBERS_A_PASS = 8_000_000  # 64 MB of draws of sums
_NODES_IN_MATRICES = 400_000  # on a line, over all the values of the hyperparameters that are mixed
_LEAST_MATRICES = 4
_MOST_MATRICES = 1000
_STATES_FOR_EXACT = 32  # with fewer, vague hyperparameters would cost more accuracy than draws do
_SOLVES_A_DRAW = 4  # an exact answer is worth so much more work
_LEAST_DENSE_PASS = 500  # points; a pass on a dense map costs the cube of its sites and points together


class Sums(NamedTuple):
    """Weighted sums of the response.

    Attributes:
        points: Shape (m, inputs).
        weights: Shape (sums, m).
        above: If given, a second set of sums follows the first: of 1 where the response exceeds it, else 0.
    """

    points: Floats
    weights: csr_array
    above: float | None = None


class Summed(NamedTuple):
    """`rows` are the mean, sd and quantiles, as (sets of sums, statistics, sums), from so many `draws`.

    An exact answer has none.
    """

    rows: Floats
    draws: int


def summarise_sums(record: Record, sums: Sums, question: Question) -> Summed:
    """For any family of models, and any likelihood."""
    record.check_has_draws()
    engine, points = record.engine(), places.in_own_spelling(record.data, sums.points)
    random = generator(record.settings.seed, Purpose.QUESTION)
    count = affordable_draws(record, len(points))
    found = np.empty((1 + (sums.above is not None), question.rows, sums.weights.shape[0]))
    with blas.one_thread():
        if (exact := _exact(record, engine, sums._replace(points=points), question, count)) is not None:
            return Summed(exact[None], 0)
        for some in _passes(sums.weights, most_joint_points(record), _NUMBERS_A_PASS // count):
            used = np.unique(sums.weights[some].indices).astype(np.int64)
            own, asked = Sums(points[used], sums.weights[some][:, used], sums.above), question.at(used)
            states = states_to_draw(record, engine, len(used), count)
            drawn = _drawn_sums(engine, states, own, asked, random)
            mean = own.weights @ engine.predict(record.history, own.points, asked, int)[0]
            if record.model.latent is None and not question.is_exponentiated:
                drawn[0] += mean - drawn[0].mean(axis=0)  # any other response would leave its range
            found[:, :, some] = _statistics(drawn, question)
            found[0, 0, some] = mean
    return Summed(found, count)


def affordable_draws(record: Record, points: int) -> int:
    return int(np.clip(_NUMBERS_IN_ALL // (_count_sites(record) + points), LEAST_DRAWS, MOST_DRAWS))


def most_joint_points(record: Record) -> float:
    """How many points to draw at once. A dense matrix on a map keeps only so many exactly joint."""
    if not _is_dense_map(record):
        return np.inf
    return float(np.clip(_count_sites(record) / 2, _LEAST_DENSE_PASS, MOST_JOINT_PLACES))


def states_to_draw(record: Record, engine: Engine, points: int, count: int) -> list[State]:
    """A state for each of `count` draws, from all through the run. Neighbours share one, and its matrix."""
    history = record.history
    every = [
        state for chain in range(len(history.states)) for state in record.family.drawable(history, chain)
    ]
    distinct = min(len(every), count)
    if engine.observed(every[0]) is not None:  # the other states hold draws of f, which are all needed
        distinct = min(_count_matrices(record, points), distinct)
    shares = np.arange(count) * distinct // count
    return [every[each] for each in ((shares + 0.5) * len(every) / distinct).astype(np.int64).tolist()]


def batches(
    engine: Engine, states: Sequence[State], points: Floats, random: np.random.Generator
) -> Iterator[tuple[Sequence[State], Floats]]:
    """Some of the states at a time, with a draw of f for each, on the sampler's scale."""
    field, size = engine.at(points), max(_NUMBERS_A_BATCH // len(points), 1)
    for first in range(0, len(states), size):
        some = states[first : first + size]
        yield some, field.draw(some, random)


def _exact(record: Record, engine: Engine, sums: Sums, question: Question, draws: int) -> Floats | None:
    """With no draws, if the sums are linear in f and the engine can solve for them at about the same cost."""
    model = record.model
    if model.latent or question.noise or question.is_exponentiated or sums.above is not None:
        return None
    affordable = _SOLVES_A_DRAW * draws // max(sums.weights.shape[0], 1)
    if affordable < min(_STATES_FOR_EXACT, _count_matrices(record, len(sums.points))) or not len(sums.points):
        return None
    drawn = states_to_draw(record, engine, len(sums.points) // _SOLVES_A_DRAW, affordable)
    states = list({each[:2]: each for each in drawn}.values())
    if (found := engine.sums(states, sums.points, sums.weights)) is None:
        return None
    means, variances = found
    means = means + model.centre / model.scale * sums.weights.sum(axis=1)
    shares = np.full(len(means), 1 / len(means))
    return summarise_exactly(0.0, model.scale, shares, means, np.sqrt(variances), question)


def _drawn_sums(
    engine: Engine, states: Sequence[State], sums: Sums, question: Question, random: np.random.Generator
) -> Floats:
    """As (sets of sums, draws, sums)."""
    found = []
    for some, drawn in batches(engine, states, sums.points, random):
        values = as_responses(engine.family, drawn, some, sums.points, question, random)
        sets = [values] if sums.above is None else [values, values > sums.above]
        found.append([(sums.weights @ each.T).T for each in sets])
    return np.concatenate(found, axis=1)


def _statistics(drawn: Floats, question: Question) -> Floats:
    peak = np.abs(drawn).max(axis=1) + 1e-300  # squares must not overflow
    # A new count is a whole number, and so are the ends of its interval.
    quantiles = np.quantile(drawn, question.quantiles, axis=1, method="inverted_cdf")
    return np.stack([drawn.mean(axis=1), peak * (drawn / peak[:, None]).std(axis=1), *quantiles], axis=1)


def _passes(weights: csr_array, most_points: float, most_sums: int) -> Iterator[slice]:
    """Runs of sums that are drawn together. One sum is never split, however many points it has."""
    ends: Ints = weights.indptr
    first = 0
    while first < weights.shape[0]:
        last = int(np.searchsorted(ends, ends[first] + most_points, side="right")) - 1
        yield slice(first, first := min(max(last, first + 1), first + most_sums))


def _count_matrices(record: Record, points: int) -> int:
    """Fewer for more data, which leave the hyperparameters less room; and on a map, where each costs more."""
    dimensions = max(factor.sites.shape[1] for factor in record.model.factors)
    affordable = _NODES_IN_MATRICES // (_count_sites(record) + points) // min(dimensions, 2) ** 4
    return int(np.clip(affordable, _LEAST_MATRICES, _MOST_MATRICES))


def _count_sites(record: Record) -> int:
    return max(len(factor.sites) for factor in record.model.factors)


def _is_dense_map(record: Record) -> bool:
    is_map = any(factor.sites.shape[1] > 1 for factor in record.model.factors)
    return is_map and record.family.traits.solver != "sparse"
