"""A joint GP at fixed hyperparameters and a fixed linear part, for a comparison to solve several ways."""

from dataclasses import dataclass, replace

import numpy as np

from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr import Matrix
from fifagp_explore.kernels import Sum
from fifagp_explore.kernels.sums import Along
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
    quick_solution,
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
        self._judged = spread_sites(1 / self.noise, MOST_JUDGED)
        self._joint = joint_sites(1 / self.noise)
        self.size = len(self.sites)
        self.joint_noise = self.noise[self._joint]

    @property
    def length_scales(self) -> dict[int, float]:
        return dict(
            enumerate(each.kernel.length_scale for term in self.kernel.terms for each in term.factors)
        )

    def at_sites(self, chosen: Ints) -> "JointProblem":
        return replace(self, sites=self.sites[chosen], noise=self.noise[chosen], targets=self.targets[chosen])

    def rescaled(self, slot: int, length_scale: float) -> "JointProblem":
        lengths = iter((self.length_scales | {slot: length_scale}).values())

        def with_next(factor: Along) -> Along:
            return factor._replace(kernel=replace(factor.kernel, length_scale=next(lengths)))

        terms = (term._replace(factors=tuple(map(with_next, term.factors))) for term in self.kernel.terms)
        return replace(self, kernel=Sum(tuple(terms)))

    def solve(self, way: Way, is_quick: bool = False) -> Solution:
        if isinstance(way, Settings):
            solution = self._with_solver(way, is_quick)
        else:
            total = self.kernel.total_weight
            unit = self.kernel * (1 / total)
            posed = DenseProblem(
                unit.between, unit.variance, self.sites, self.noise / total, self.targets, total
            )
            solution = solve_densely(posed, self._judged, self._joint, self.shown, way, is_quick)
        return solution._replace(shown_mean=solution.shown_mean + self.line)

    def on_picture(self, shown: Floats, power: int = 1) -> Floats:
        return shown[self.place]

    def _with_solver(self, settings: Settings, is_quick: bool) -> Solution:
        built = build_solver(settings.solver or self.solver, self.sites, settings, self.kernel)
        if isinstance(built, SparseSolver):
            return self._with_sparse_factor(built, is_quick)
        assert isinstance(built, HodlrSolver)
        return self._with_hodlr(built.measured(), is_quick)

    def _with_sparse_factor(self, built: SparseSolver, is_quick: bool) -> Solution:
        _ = built.places.pattern  # a run finds it only once, so it is not timed

        def after_a_likelihood() -> SparseSolver:
            (fresh := built.measured()).products(self.kernel, self.noise, self.targets[None])
            return fresh

        solver, seconds = timed(after_a_likelihood, is_quick)
        sparsity = solver.places.sparsity()
        solution = self._posterior(solver, seconds, is_quick)._replace(
            nbytes=sparsity.nbytes, sparsity=sparsity
        )
        if is_quick:
            return solution
        return solution._replace(
            errors=pooled(solver.column_errors(self.kernel, pictured_columns(self.size)))
        )

    def _with_hodlr(self, solver: HodlrSolver, is_quick: bool) -> Solution:
        def after_a_solve() -> Matrix:
            matrix = solver.nodes.compressed(self.kernel)
            matrix.factorize(self.noise / self.kernel.total_weight + solver.nugget()).solve(self.targets)
            return matrix

        matrix, seconds = timed(after_a_solve, is_quick)
        solution = self._posterior(solver, seconds, is_quick)._replace(
            nbytes=matrix.nbytes, rank=int(matrix.layout.rank.max()), layout=matrix.layout
        )
        return solution if is_quick else solution._replace(errors=error_picture(matrix))

    def _posterior(self, solver: Solver, seconds: float, is_quick: bool) -> Solution:
        kernel = self.kernel
        noise = self.noise
        rows = self.targets[None]
        shown = solver.at(self.shown).moments(kernel, noise, rows)
        solution = quick_solution(shown.means[0, 0], np.sqrt(shown.variances[0]), seconds)
        solution = solution._replace(nugget=solver.nugget())
        if is_quick:
            return solution
        used, index = np.unique(np.append(self._judged, self._joint), return_inverse=True)
        judged, joint = np.split(index, [len(self._judged)])
        own = solver.at(self.sites[used] if len(used) < self.size else None).moments(kernel, noise, rows)
        mean = own.means[0, 0]
        picks = np.zeros((len(joint), self.size))
        picks[np.arange(len(picks)), self._joint] = self.joint_noise
        covariance = np.diag(self.joint_noise) - solver.products(kernel, noise, picks).gram  # N - N P⁻¹ N
        return solution._replace(
            mean=mean[judged],
            sd=np.sqrt(own.variances[0, judged]),
            joint=accuracy.Normal(mean[joint], covariance),
        )
