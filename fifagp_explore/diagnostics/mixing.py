"""The table of estimates, with how well each one has mixed."""

import warnings

import numpy as np
import pandas as pd

from fifagp_explore._types import Floats

LEAST_DRAWS = 8  # to estimate an autocorrelation
_LEAST_DRAWS_FOR_MODES = 200
_UNKNOWN = dict.fromkeys(["ess_bulk", "ess_tail", "r_hat"], np.nan)


def summarise(posterior: dict[str, Floats], level: float, is_markov: bool = True) -> pd.DataFrame:
    """A row for each (chain, draw) array.

    ESS and R-hat are NaN unless the draws are a Markov chain's. Independent draws from an approximation
    cannot fail them, however wrong it is.
    """
    rows = {}
    for name, draws in posterior.items():
        peak = max(float(np.abs(draws).max()), 1e-300)  # squares must not overflow
        lower, median, upper = np.quantile(draws, [(1 - level) / 2, 0.5, (1 + level) / 2])
        estimates = {
            "mean": draws.mean(),
            "sd": peak * (draws / peak).std(),
            "median": median,
            "lower": lower,
            "upper": upper,
        }
        rows[name] = estimates | (_mixing(draws) if is_markov else _UNKNOWN)
    return pd.DataFrame.from_dict(rows, orient="index")


def are_in_different_modes(draws: Floats) -> bool:
    """Whether the chains differ far more from each other than each one's halves do, and hardly overlap."""
    if len(draws) < 2 or draws.shape[1] < _LEAST_DRAWS_FOR_MODES:
        return False
    halves = np.array([half.mean(axis=1) for half in np.array_split(draws, 2, axis=1)])
    apart, within = np.ptp(draws.mean(axis=1)), draws.std(axis=1).mean()
    return bool(apart > 2 * within and apart > 3 * np.ptp(halves, axis=0).max())


def _mixing(draws: Floats) -> dict[str, float]:
    """NaN for a value that never moves, which the estimators would call perfectly mixed."""
    if draws.shape[1] < LEAST_DRAWS or draws.min() == draws.max():
        return _UNKNOWN
    from arviz_stats.base import array_stats  # a second to import

    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # chains stuck apart divide by 0
        return {
            "ess_bulk": float(array_stats.ess(draws, method="bulk")),
            "ess_tail": float(array_stats.ess(draws, method="tail", prob=(0.05, 0.95))),
            "r_hat": float(array_stats.rhat(draws)) if len(draws) > 1 else np.nan,
        }
