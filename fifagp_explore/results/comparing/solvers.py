"""Three ways to solve one problem: a HODLR matrix, the dense one, and one global low-rank projection."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import linalg

from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr import Matrix, entries
from fifagp_explore.hodlr.matrix import Layout
from fifagp_explore.hodlr.tree import build_tree, order_points
from fifagp_explore.model import Settings
from fifagp_explore.results import accuracy
from fifagp_explore.results.checkup import column_errors
from fifagp_explore.results.comparing.problem import Problem
from fifagp_explore.sampling.cache import Cache
from fifagp_explore.sampling.conditional import Conditional
from fifagp_explore.sampling.extension import Joined, cross
from fifagp_explore.sampling.ladder import Ladder

Result = TypeVar("Result")
MOST_DENSE = 2500
_MOST_JUDGED, _MOST_JOINT, _NUMBERS, _PIXELS = 5000, 600, 6_000_000, 128


class Solution(NamedTuple):
    """Means and sds at the judged sites and at the shown points, and the joint posterior at fewer sites.

    `errors` is a picture of the matrix's errors: each pixel is the largest among the entries that it covers.
    """

    mean: Floats
    sd: Floats
    shown_mean: Floats
    shown_sd: Floats
    joint: accuracy.Posterior
    seconds: float
    nbytes: int
    rank: int = 0
    nugget: float = 0.0
    layout: Layout | None = None
    errors: Floats = np.zeros((1, 1))


def joint_sites(problem: Problem) -> Ints:
    return problem.spread_sites(int(np.clip(_NUMBERS // len(problem.factor.sites), 4, _MOST_JOINT)))


def with_hodlr(problem: Problem, settings: Settings) -> Solution:
    factor, length_scale, ratio = problem.factor, problem.length_scale, problem.ratio
    position = np.arange(len(factor.sites))
    if factor.sites.shape[1] > 1:  # the k-d order follows the block size
        order = order_points(factor.sites, build_tree(len(position), settings.block_size))
        evidence = problem.evidence._replace(
            weights=problem.evidence.weights[order], targets=problem.evidence.targets[order]
        )
        ladder_inputs, position = (replace(factor, sites=factor.sites[order]), evidence), np.argsort(order)
    else:
        ladder_inputs = factor, problem.evidence

    def solve() -> tuple[Ladder, Conditional]:
        ladder = Ladder(*ladder_inputs, settings, Cache(np.inf))
        conditional = Conditional(*ladder.at(length_scale), length_scale, ratio)
        conditional.mean()
        return ladder, conditional

    (ladder, conditional), seconds = _timed(solve)
    process, evidence = ladder.at(length_scale)
    judged, joint, matrix = (
        problem.spread_sites(_MOST_JUDGED),
        joint_sites(problem),
        process.matrix(length_scale),
    )
    if factor.sites.shape[1] > 1:
        judged, joint = position[judged], position[joint]
        crossed = cross(process, length_scale, conditional.factors, problem.shown)
        shown = crossed.mean(evidence.targets)[0], crossed.variance
    else:
        joined = Joined(process, evidence, problem.shown)
        pictured = joined.given(length_scale, ratio)
        shown = pictured.mean()[0, joined.new], pictured.unit_variance()[joined.new]
    if len(process.nodes) < len(factor.sites):  # the sites are then new points, as in a prediction
        joined = Joined(process, evidence, factor.sites[np.append(judged, joint)])
        conditional, (judged, joint) = joined.given(length_scale, ratio), np.split(joined.new, [len(judged)])
    mean, variance = conditional.mean()[0], conditional.unit_variance()
    signal = problem.signal_variance
    return Solution(
        mean[judged],
        np.sqrt(signal * variance[judged]),
        shown[0],
        np.sqrt(signal * shown[1]),
        accuracy.Posterior(mean[joint], signal * conditional.unit_covariance(joint)),
        seconds,
        matrix.nbytes,
        int(matrix.layout.rank.max()),
        process.nugget,
        matrix.layout,
        _error_picture(matrix, process.nodes),
    )


def dense(problem: Problem, frobenius: float | None = None) -> Solution:
    """Exact; or the compressed GP, on the fewest eigenvectors that leave this Frobenius norm."""
    sites, formula = problem.factor.sites, problem.factor.kernel(problem.length_scale).formula
    noise, signal = problem.ratio / problem.evidence.weights, problem.signal_variance

    def solve() -> tuple[Floats, Floats | None, Floats, Floats]:
        exact, projection = entries.between(formula, sites, sites), None
        if frobenius is not None:
            values, vectors = linalg.eigh(exact)
            # Eigenvalues at the level of rounding may be negative, and carry nothing.
            kept = (np.sqrt(np.cumsum(values**2)) > frobenius) & (values > -2 * min(values[0], 0))
            kept[-1] = True
            projection = vectors[:, kept] / np.sqrt(values[kept])
            exact = (features := exact @ projection) @ features.T
        lower = linalg.cholesky(exact + np.diag(noise), lower=True, overwrite_a=True)
        return exact, projection, lower, linalg.solve_triangular(lower, problem.evidence.targets, lower=True)

    (used, projection, lower, targets), seconds = _timed(solve)
    basis = None if projection is None else entries.between(formula, sites, sites) @ projection

    def at(points: Floats, jointly: bool = False) -> tuple[Floats, Floats]:
        across, own = (
            entries.between(formula, points, sites),
            entries.between(formula, points, points) if jointly else 1.0,
        )
        if basis is not None and projection is not None:
            features = across @ projection
            across, own = (
                features @ basis.T,
                features @ features.T if jointly else np.sum(features**2, axis=1),
            )
        whitened = linalg.solve_triangular(lower, across.T, lower=True)
        spread = (
            own - whitened.T @ whitened if jointly else np.maximum(own - np.sum(whitened**2, axis=0), 1e-30)
        )
        return targets @ whitened, signal * spread

    (mean, variance), (shown, shown_variance) = (
        at(sites[problem.spread_sites(_MOST_JUDGED)]),
        at(problem.shown),
    )
    joint = accuracy.Posterior(*at(sites[joint_sites(problem)], True))
    solution = Solution(mean, np.sqrt(variance), shown, np.sqrt(shown_variance), joint, seconds, used.nbytes)
    if basis is None:
        return solution
    errors = _pooled(np.abs(used - entries.between(formula, sites, sites)))
    return solution._replace(nbytes=basis.nbytes, rank=basis.shape[1], errors=errors)


def _timed(work: Callable[[], Result]) -> tuple[Result, float]:
    """The best of three, or of fewer if they are slow."""
    times: list[float] = []
    while len(times) < 3 and sum(times) < 0.3:
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return result, min(times)


def _error_picture(matrix: Matrix, nodes: Floats) -> Floats:
    """Every entry is checked, or in a large matrix an even share of the columns."""
    size = len(nodes)
    if size <= MOST_DENSE:
        return _pooled(np.abs(matrix.to_dense() - entries.between(matrix.storage.formula, nodes, nodes)))
    return _pooled(column_errors(matrix, nodes, int(np.clip(_NUMBERS // size, 8, _PIXELS))))


def _pooled(errors: Floats) -> Floats:
    for axis, size in enumerate(errors.shape):
        errors = np.maximum.reduceat(errors, np.unique(np.arange(_PIXELS) * size // _PIXELS), axis)
    return errors
