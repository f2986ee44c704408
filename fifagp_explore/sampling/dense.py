"""A comparison's references, by dense algebra: the exact GP, and the compressed GP of Banerjee et al. (2012).

The compressed GP replaces K by K Φ (Φ'K Φ)⁻¹ Φ'K. Here Φ holds K's leading eigenvectors, which is the best
choice.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from fifagp_explore._types import Floats, Ints
from fifagp_explore.sampling import accuracy
from fifagp_explore.sampling.solution import Solution, pooled, quick_solution, timed


class DenseProblem(NamedTuple):
    """The covariance `between` two sets of points, its diagonal and `noise` are in units of `signal`."""

    between: Callable[[Floats, Floats], Floats]
    variance: Callable[[Floats], Floats]
    sites: Floats
    noise: Floats
    targets: Floats
    signal: float


def solve_densely(
    problem: DenseProblem,
    judged: Ints,
    joint_sites: Ints,
    shown_points: Floats,
    frobenius: float | None,
    is_quick: bool = False,
) -> Solution:
    """Exact; or the compressed GP, on the fewest eigenvectors that leave this Frobenius norm."""
    between = problem.between
    sites = problem.sites
    noise = problem.noise
    signal = problem.signal

    def solve() -> tuple[Floats, Floats | None, Floats, Floats]:
        exact = between(sites, sites)
        projection = None
        if frobenius is not None:
            values, vectors = linalg.eigh(exact)
            # Eigenvalues at the level of rounding may be negative, and carry nothing.
            kept = (np.sqrt(np.cumsum(values**2)) > frobenius) & (values > -2 * min(values[0], 0))
            kept[-1] = True
            projection = vectors[:, kept] / np.sqrt(values[kept])
            exact = (features := exact @ projection) @ features.T
        lower = linalg.cholesky(exact + np.diag(noise), lower=True, overwrite_a=True)
        return exact, projection, lower, linalg.solve_triangular(lower, problem.targets, lower=True)

    (used, projection, lower, targets), seconds = timed(solve, is_quick)
    basis = None if projection is None else between(sites, sites) @ projection

    def at(points: Floats, jointly: bool = False) -> tuple[Floats, Floats]:
        across = between(points, sites)
        own = between(points, points) if jointly else problem.variance(points)
        if basis is not None and projection is not None:
            features = across @ projection
            across = features @ basis.T
            own = features @ features.T if jointly else np.sum(features**2, axis=1)
        whitened = linalg.solve_triangular(lower, across.T, lower=True)
        spread = (
            own - whitened.T @ whitened if jointly else np.maximum(own - np.sum(whitened**2, axis=0), 1e-30)
        )
        return targets @ whitened, signal * spread

    shown, shown_variance = at(shown_points)
    solution = quick_solution(shown, np.sqrt(shown_variance), seconds, used.nbytes)
    if basis is not None:
        solution = solution._replace(nbytes=basis.nbytes, rank=basis.shape[1])
    if is_quick:
        return solution
    mean, variance = at(sites[judged])
    joint = accuracy.Normal(*at(sites[joint_sites], True))
    solution = solution._replace(mean=mean, sd=np.sqrt(variance), joint=joint)
    return (
        solution if basis is None else solution._replace(errors=pooled(np.abs(used - between(sites, sites))))
    )
