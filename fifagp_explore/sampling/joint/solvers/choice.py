"""The one place that knows which matrix a joint GP has."""

from fifagp_explore._types import Floats
from fifagp_explore.kernels import Sum
from fifagp_explore.model import Settings
from fifagp_explore.sampling.joint.solvers.hodlr import HodlrSolver
from fifagp_explore.sampling.joint.solvers.interface import Solver
from fifagp_explore.sampling.joint.solvers.sparse import SparseSolver


def build_solver(name: str | None, sites: Floats, settings: Settings, guide: Sum) -> Solver:
    """`guide` is like the kernels that it will be given."""
    if name == "sparse":
        return SparseSolver.guided_by(sites, guide, settings.neighbours)
    return HodlrSolver(sites, settings)
