"""A few of a mixture's normals, weighted afresh so that they predict what all of them do.

The mean, the variance and the distribution function at a point are all linear in the weights. So each normal
has a vector of errors against the whole mixture, at some trial points, and a few are sought that cancel.
"""

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr

from fifagp_explore._types import Floats, Ints
from fifagp_explore.sampling.mixtures import Question, summarise_exactly

_LARGEST_ERROR = 0.004  # in posterior sds: a fifth of what predictions are held to
_MOST_QUANTILES, _MOST_GROUPS, _INSISTENCE = 5, 60, 1e3
_AT_RANDOM, _BY_VARIANCE = 224, 96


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
    columns, wanted = (
        np.column_stack([errors, np.full(len(errors), _INSISTENCE)]),
        np.zeros(errors.shape[1] + 1),
    )
    wanted[-1], is_chosen, left = _INSISTENCE, np.zeros(len(weights), bool), np.zeros(errors.shape[1])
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
        overlaps, own = errors @ left, left @ left
        slopes = (own - overlaps) / np.sqrt(np.maximum(squares - 2 * overlaps + own, 1e-300))
        best = np.where(is_chosen, -np.inf, slopes).argmax()
    return weights


def _errors(weights: Floats, means: Floats, sds: Floats, question: Question) -> Floats:
    """What each normal does to the mean, the sd and the quantiles at each point, in sds, to first order."""
    mean, sd, errors = _errors_of_moments(weights, means, sds**2)
    wanted = np.sort(question.quantiles)
    some = wanted[np.unique(np.linspace(0, len(wanted) - 1, _MOST_QUANTILES).astype(np.int64))]
    for quantile in summarise_exactly(0.0, 1.0, weights, means, sds, Question(probabilities=tuple(some)))[2:]:
        own = (quantile - means) / sds
        below, density = ndtr(own), weights @ (np.exp(-(own**2) / 2) / sds) / np.sqrt(2 * np.pi)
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
