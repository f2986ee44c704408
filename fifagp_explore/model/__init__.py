"""Terms, priors, likelihoods and settings, and their defaults for given data."""

from fifagp_explore.model.factors import TermFactor
from fifagp_explore.model.settings import Keywords, Priors, Settings
from fifagp_explore.model.terms import Choices, Model, Slot, Variance, build_model

__all__ = [
    "Choices",
    "Keywords",
    "Model",
    "Priors",
    "Settings",
    "Slot",
    "TermFactor",
    "Variance",
    "build_model",
]
