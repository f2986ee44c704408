"""A joint GP at fixed hyperparameters and a fixed linear part, for a comparison to solve several ways."""

from dataclasses import dataclass

import numpy as np

from fifagp_explore._types import Floats, Ints
from fifagp_explore.kernels import Sum
from fifagp_explore.model import Settings
from fifagp_explore.sampling import accuracy
from fifagp_explore.sampling.dense import DenseProblem, solve_densely
from fifagp_explore.sampling.joint.solvers.choice import build_solver
from fifagp_explore.sampling.joint.solvers.hodlr import HodlrSolver
from fifagp_explore.sampling.joint.solvers.interface import Solver
from fifagp_explore.sampling.joint.solvers.sparse import SparseSolver
from fifagp_explore.sampling.solution import (
    MOST_JUDGED,
    Solution,
    Way,
    error_picture,
    joint_sites,
    pictured_columns,
    pooled,
    spread_sites,
    timed,
)


@dataclass(eq=False)
class JointProblem:
    """`targets` are what the linear part leaves at the sites. At shown[place] that part is `line`."""

    kernel: Sum
    solver: str | None
    sites: Floats
    noise: Floats
    targets: Floats
    shown: Floats
    place: Ints
    line: Floats

    def __post_init__(self) -> None:
        self._judged, self._joint = spread_sites(1 / self.noise, MOST_JUDGED), joint_sites(1 / self.noise)
        self.size, self.joint_noise = len(self.sites), self.noise[self._joint]

    def solve(self, way: Way) -> Solution:
        if isinstance(way, Settings):
            solution = self._with_solver(way)
        else:
            total = self.kernel.total_weight
            unit = self.kernel * (1 / total)
            posed = DenseProblem(
                unit.between, unit.variance, self.sites, self.noise / total, self.targets, total
            )
            solution = solve_densely(posed, self._judged, self._joint, self.shown, way)
        return solution._replace(shown_mean=solution.shown_mean + self.line)

    def on_picture(self, shown: Floats, power: int = 1) -> Floats:
        return shown[self.place]

    def _with_solver(self, settings: Settings) -> Solution:
        built = build_solver(settings.solver or self.solver, self.sites, settings, self.kernel)
        kernel, noise, rows = self.kernel, self.noise, self.targets[None]
        if isinstance(built, SparseSolver):
            _ = built.places.pattern  # a run finds it only once, so it is not timed

        def after_a_likelihood() -> Solver:
            (fresh := built.measured()).products(kernel, noise, rows)
            return fresh

        solver, seconds = timed(after_a_likelihood)
        used, index = np.unique(np.append(self._judged, self._joint), return_inverse=True)
        judged, joint = np.split(index, [len(self._judged)])
        own, shown = (
            solver.at(points).moments(kernel, noise, rows)
            for points in (self.sites[used] if len(used) < self.size else None, self.shown)
        )
        mean, picks = own.means[0, 0], np.zeros((len(joint), self.size))
        picks[np.arange(len(picks)), self._joint] = self.joint_noise
        covariance = np.diag(self.joint_noise) - solver.products(kernel, noise, picks).gram  # N - N P⁻¹ N
        solution = Solution(
            mean[judged],
            np.sqrt(own.variances[0, judged]),
            shown.means[0, 0],
            np.sqrt(shown.variances[0]),
            accuracy.Normal(mean[joint], covariance),
            seconds,
            0,
            nugget=solver.nugget(),
        )
        if isinstance(solver, SparseSolver):
            sparsity, errors = (
                solver.places.sparsity(),
                solver.column_errors(kernel, pictured_columns(self.size)),
            )
            return solution._replace(nbytes=sparsity.nbytes, sparsity=sparsity, errors=pooled(errors))
        assert isinstance(solver, HodlrSolver)
        matrix = solver.nodes.compressed(kernel)
        return solution._replace(
            nbytes=matrix.nbytes,
            rank=int(matrix.layout.rank.max()),
            layout=matrix.layout,
            errors=error_picture(matrix),
        )
