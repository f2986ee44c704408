"""The one place that knows which matrix a joint GP has."""

from fifagp_explore._types import Floats
from fifagp_explore.errors import SettingsError
from fifagp_explore.model import Settings
from fifagp_explore.sampling.joint.solvers.hodlr import HodlrSolver
from fifagp_explore.sampling.joint.solvers.interface import Solver


def build_solver(name: str | None, sites: Floats, settings: Settings) -> Solver:
    if name == "sparse":
        raise SettingsError("The sparse solver is not available. Leave solver out.")
    return HodlrSolver(sites, settings)
