"""Forward selection of the number of terms, during warm-up. It depends on the chains' traces alone.

A term that fits only noise raises the likelihood, but has no Bayes factor in its favour. One that only takes
over part of another has that, but leaves the likelihood as it was. So a term must pass both bars.
"""

import numpy as np

from fifagp_explore.model import Model
from fifagp_explore.sampling.state import Growth

_SHARE_OF_WARMUP = 0.7  # Terms are added in this share of warm-up, which leaves the rest for settling.
_LONGEST_TRIAL = 40  # The most sweeps for which a new term is tried.
_LEAST_RISE = 4.0  # A term must raise the mean log-likelihood by this,
_LEAST_GAIN = 10.0  # and have a log Bayes factor of this.
_PATIENCE = 3  # Growth ends when so many terms in a row have failed.


def plan_growth(model: Model, warmup: int, trace: np.ndarray) -> Growth:
    """Add a term after each trial, until three in a row have not helped; then drop those three."""
    terms = model.least_terms
    spare = len(model.terms) - model.least_terms
    if not spare:
        return Growth(terms, np.inf, "fixed")
    allowed = int(_SHARE_OF_WARMUP * warmup)
    trial = min(max(allowed // (spare + 1), 2), _LONGEST_TRIAL)
    best = -np.inf
    best_terms = terms
    for end in range(trial, allowed + 1, trial):
        if end > trace.shape[1]:
            return Growth(terms, end, "")
        settled = trace[:, end - max(trial // 2, 1) : end]
        fit = settled["log_likelihood"].mean()
        if end == trial or (fit > best + _LEAST_RISE and settled["newest_gain"].mean() > _LEAST_GAIN):
            best = fit
            best_terms = terms
        if terms - best_terms == _PATIENCE:
            return Growth(best_terms, np.inf, "enough")
        if terms == len(model.terms):
            return Growth(best_terms, np.inf, "cap" if best_terms == terms else "enough")
        if end + trial <= allowed:
            terms += 1
    return Growth(best_terms, np.inf, "warmup" if best_terms == terms else "enough")
