"""Mixture reduction by greedy non-negative least squares: a few normals that predict what all of them do.

The mean, the variance and the distribution function at a point are all linear in the weights. So each normal
has a vector e of errors against the whole mixture, at some trial points. Normals are added one group at a
time, as in orthogonal matching pursuit, and their weights solve

    min |Σ wₖ eₖ|²,        with w ≥ 0 and Σ w = 1.
"""

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr

from fifagp_explore._types import Floats, Ints
from fifagp_explore.sampling.mixtures import Question, summarise_exactly

_LARGEST_ERROR = 0.004  # In posterior sds: a fifth of what predictions are held to.
# Only so many of the quantiles asked for are matched, since each adds an error at every point.
_MOST_QUANTILES = 5
_MOST_GROUPS = 60  # If so many groups will not do, the whole mixture is kept.
_CONSTRAINT_WEIGHT = 1e3  # The weight of the equation Σ w = 1, so large that it all but holds.
_AT_RANDOM = 224  # So many trial points are taken at random, to stand for the typical point.
_BY_VARIANCE = 96  # So many are spread evenly in log variance, to cover every distance from the data.


def trial_points(means: Floats, variances: Floats) -> Ints:
    """Given one normal at every point: a random few, and some at every distance from the data."""
    order = np.argsort(variances, kind="stable")
    logs = np.log(np.maximum(variances[order], 1e-300))
    ladder = logs.searchsorted(np.linspace(logs[0], logs[-1], _BY_VARIANCE))
    chosen = order[np.append(ladder, np.random.default_rng(0).integers(len(order), size=_AT_RANDOM))]
    return np.unique(np.append(chosen, [means.argmin(), means.argmax()]))


def thinned(weights: Floats, means: Floats, sds: Floats, groups: Ints, question: Question) -> Floats:
    """New weights, which are zero in most groups; or the old ones if no few will do.

    The normals are in the response's units, with a row each. Those of a group cost no more than one of them.
    """
    with np.errstate(all="ignore"):
        errors = _errors(weights, means, np.maximum(sds, 1e-150), question)
    if not np.isfinite(errors).all():
        return weights
    # A last entry makes the weights add up to 1.
    columns = np.column_stack([errors, np.full(len(errors), _CONSTRAINT_WEIGHT)])
    wanted = np.zeros(errors.shape[1] + 1)
    wanted[-1] = _CONSTRAINT_WEIGHT
    is_chosen = np.zeros(len(weights), bool)
    squares = np.einsum("ij,ij->i", errors, errors)
    best = squares.argmin()
    for _ in range(min(_MOST_GROUPS, groups.max() // 2)):
        is_chosen |= groups == groups[best]
        found = np.zeros(len(weights))
        found[is_chosen] = nnls(columns[is_chosen].T, wanted, maxiter=100 * len(weights))[0]
        found /= found.sum()
        left = found @ errors
        if np.abs(left).max() < _LARGEST_ERROR:
            return found
        # Next, the normal towards which the errors fall most steeply.
        overlaps = errors @ left
        own = left @ left
        descents = (own - overlaps) / np.sqrt(np.maximum(squares - 2 * overlaps + own, 1e-300))
        best = np.where(is_chosen, -np.inf, descents).argmax()
    return weights


def _errors(weights: Floats, means: Floats, sds: Floats, question: Question) -> Floats:
    """What each normal does to the mean, the sd and the quantiles at each point, in sds, to first order."""
    mean, sd, errors = _errors_of_moments(weights, means, sds**2)
    wanted = np.sort(question.quantiles)
    some = wanted[np.unique(np.linspace(0, len(wanted) - 1, _MOST_QUANTILES).astype(np.int64))]
    for quantile in summarise_exactly(0.0, 1.0, weights, means, sds, Question(probabilities=tuple(some)))[2:]:
        own = (quantile - means) / sds
        below = ndtr(own)
        density = weights @ (np.exp(-(own**2) / 2) / sds) / np.sqrt(2 * np.pi)
        errors.append((below - weights @ below) / (density * sd))
    if question.is_exponentiated:
        own = np.exp(means - mean + sds**2 / 2)
        errors += _errors_of_moments(weights, own, own**2 * np.expm1(sds**2))[2]
    return np.hstack(errors)


def _errors_of_moments(
    weights: Floats, means: Floats, variances: Floats
) -> tuple[Floats, Floats, list[Floats]]:
    mean = weights @ means
    squares = variances + (means - mean) ** 2
    sd = np.sqrt(weights @ squares)
    return mean, sd, [(means - mean) / sd, (squares / sd**2 - 1) / 2]
