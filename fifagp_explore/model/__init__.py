"""Terms, priors, likelihoods and settings, and their defaults for given data."""

from fifagp_explore.model.factors import Factor
from fifagp_explore.model.settings import Priors, Settings
from fifagp_explore.model.terms import Choices, Model, Slot, Variance, build_model

__all__ = ["Choices", "Factor", "Model", "Priors", "Settings", "Slot", "Variance", "build_model"]
