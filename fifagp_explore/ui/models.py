"""The models that the menu offers, and what data open with."""

import numpy as np

from fifagp_explore.data import Data
from fifagp_explore.model.presets import presets
from fifagp_explore.model.settings import AUTO

# The paper's simulations are there to show its model, and wet days are most legible as a chance by season.
_OPENING = {"test_function": "", "g1": "", "g2": "", "wet_days": "season(date)"}
_LEAST_DISPERSION = 0.8  # a count's variance is at least its mean; a rating's is far less


def model_menu(data: Data) -> dict[str, str]:
    """Formulas by name. The empty one is `fit`'s own default."""
    return {"Automatic": AUTO, "The paper's model": ""} | presets(data)


def opening_likelihood(data: Data) -> str:
    """Binary for 0 and 1. Poisson for an exposure, or for whole numbers that reach 0 and scatter widely."""
    y = data.y
    if data.exposure is not None:
        return "poisson"
    if data.error is not None or data.is_censored or y.min() < 0 or (y != np.rint(y)).any():
        return "gaussian"
    if y.max() == 1:
        return "probit"
    are_counts = y.min() == 0 < y.max() and not data.response.units and y.var() > _LEAST_DISPERSION * y.mean()
    return "poisson" if are_counts else "gaussian"


def opening_formula(sample: str | None) -> str:
    return _OPENING.get(sample or "", AUTO)
