"""Terms, priors and settings, and their defaults for given data."""

from fifagp_explore.model.settings import Priors, Settings
from fifagp_explore.model.terms import Factor, Model, Term, Variance, build_model

__all__ = ["Factor", "Model", "Priors", "Settings", "Term", "Variance", "build_model"]
