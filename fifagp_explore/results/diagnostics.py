"""The table of estimates, and sentences on what looks wrong."""

import warnings

import numpy as np
import pandas as pd

from fifagp_explore._types import Floats

_LEAST_DRAWS = 8  # to estimate an autocorrelation
_MOST_R_HAT, _LEAST_ESS = 1.05, 100
_MOST_NUGGET_SHARE = 0.25


def spell(value: float, units: str = "") -> str:
    """Four significant figures, for a sentence."""
    return f"{float(f'{value:.4g}'):,g} {units}".strip()


def summarise(posterior: dict[str, Floats], level: float) -> pd.DataFrame:
    """A row for each (chain, draw) array."""
    rows = {}
    for name, draws in posterior.items():
        lower, median, upper = np.quantile(draws, [(1 - level) / 2, 0.5, (1 + level) / 2])
        estimates = {
            "mean": draws.mean(),
            "sd": draws.std(),
            "median": median,
            "lower": lower,
            "upper": upper,
        }
        rows[name] = estimates | _mixing(draws)
    return pd.DataFrame.from_dict(rows, orient="index")


def _mixing(draws: Floats) -> dict[str, float]:
    """NaN for a value that never moves, which the estimators would call perfectly mixed."""
    if draws.shape[1] < _LEAST_DRAWS or draws.min() == draws.max():
        return dict.fromkeys(["ess_bulk", "ess_tail", "r_hat"], np.nan)
    from arviz_stats.base import array_stats  # a second to import

    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # chains stuck apart divide by 0
        return {
            "ess_bulk": float(array_stats.ess(draws, method="bulk")),
            "ess_tail": float(array_stats.ess(draws, method="tail", prob=(0.05, 0.95))),
            "r_hat": float(array_stats.rhat(draws)) if len(draws) > 1 else np.nan,
        }


def grid_warnings(grid: Floats, length_scales: Floats, units: str) -> list[str]:
    if len(grid) == 1:
        return []
    values, counts = np.unique(length_scales, return_counts=True)
    commonest, share = values[counts.argmax()], counts.max() / counts.sum()
    shown = spell(commonest, units)
    if commonest in (grid[0], grid[-1]) and share > min(3 / len(grid), 0.6):
        end, direction = ("least", "shorter") if commonest == grid[0] else ("greatest", "longer")
        return [
            f"The length-scale sits at the end of the grid, at its {end} value ({shown}). "
            f"Widen the grid with {direction} length-scales."
        ]
    if length_scales.shape[1] >= _LEAST_DRAWS and (np.ptp(length_scales, axis=1) == 0).any():
        return [
            f"A chain never left one length-scale (mostly {shown}), so the length-scale's uncertainty is "
            "unknown. Use a finer grid around that value."
        ]
    return []


def mixing_warnings(posterior: dict[str, Floats], method: str) -> list[str]:
    table = summarise(posterior, 0.95)
    poor = table[(table["r_hat"] > _MOST_R_HAT) | (table["ess_bulk"] < _LEAST_ESS)]
    remedy = "Use the collapsed method, or run longer." if method == "paper" else "Run longer: raise draws."
    if posterior["noise_sd"].shape[1] < _LEAST_DRAWS:
        return [f"There are too few draws to judge convergence. {remedy}"]
    if poor.empty:
        return []
    figures = f"effective sample size {poor['ess_bulk'].min():.0f}"
    if poor["r_hat"].notna().any():
        figures += f", R-hat {poor['r_hat'].max():.2f}"
    return [f"The chains have not converged for {', '.join(poor.index)} ({figures}). {remedy}"]


def nugget_warnings(nugget: float, posterior: dict[str, Floats], can_tighten: bool) -> list[str]:
    """The nugget is white variation in f, so where it rivals the noise it is mistaken for part of it."""
    nugget_sd = np.sqrt(nugget) * np.median(posterior["signal_sd"])
    noise_sd = np.median(posterior["noise_sd"])
    if nugget_sd <= np.sqrt(_MOST_NUGGET_SHARE) * noise_sd:
        return []
    remedy = "Tighten the tolerance." if can_tighten else "Rounding allows no smaller nugget for these data."
    return [
        f"The nugget (sd {nugget_sd:.2g}) is comparable with the noise (sd {noise_sd:.2g}), so the curve "
        f"follows some of the noise, and the noise is understated. {remedy}"
    ]
