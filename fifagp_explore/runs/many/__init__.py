"""A fit for each of many series: where the work is done, the folder that keeps it, and the results."""

from fifagp_explore.runs.many.api import fit_each
from fifagp_explore.runs.many.results import Runs

__all__ = ["Runs", "fit_each"]
