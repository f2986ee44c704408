"""How many terms warm-up settles on. The answer follows from the chains' traces alone."""

import numpy as np

from fifagp_explore.model import Model
from fifagp_explore.sampling.state import Growth

_SHARE_OF_WARMUP, _LONGEST_TRIAL = 0.7, 40
# A term that fits only noise raises the likelihood but has no evidence for it. One that only takes over part
# of another has evidence, but leaves the likelihood as it was. So a term must pass both bars, in logs.
_LEAST_RISE, _LEAST_GAIN, _PATIENCE = 4.0, 10.0, 3


def plan_growth(model: Model, warmup: int, trace: np.ndarray) -> Growth:
    """Add a term after each trial, until three in a row have not helped; then drop those three."""
    terms, spare = model.least_terms, len(model.terms) - model.least_terms
    if not spare:
        return Growth(terms, np.inf, "fixed")
    allowed = int(_SHARE_OF_WARMUP * warmup)
    trial = min(max(allowed // (spare + 1), 2), _LONGEST_TRIAL)
    best, best_terms = -np.inf, terms
    for end in range(trial, allowed + 1, trial):
        if end > trace.shape[1]:
            return Growth(terms, end, "")
        settled = trace[:, end - max(trial // 2, 1) : end]
        fit = settled["log_likelihood"].mean()
        if end == trial or (fit > best + _LEAST_RISE and settled["newest_gain"].mean() > _LEAST_GAIN):
            best, best_terms = fit, terms
        if terms - best_terms == _PATIENCE:
            return Growth(best_terms, np.inf, "enough")
        if terms == len(model.terms):
            return Growth(best_terms, np.inf, "cap" if best_terms == terms else "enough")
        if end + trial <= allowed:
            terms += 1
    return Growth(best_terms, np.inf, "warmup" if best_terms == terms else "enough")
