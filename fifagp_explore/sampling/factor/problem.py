"""One factor given the rest, solved three ways: by HODLR, densely, and by one global low-rank projection."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr import entries
from fifagp_explore.hodlr.tree import build_tree, order_points
from fifagp_explore.kernels import Kernel
from fifagp_explore.model import Settings, TermFactor
from fifagp_explore.sampling import accuracy
from fifagp_explore.sampling.cache import Cache
from fifagp_explore.sampling.dense import DenseProblem, solve_densely
from fifagp_explore.sampling.factor.conditional import Conditional
from fifagp_explore.sampling.factor.extension import Joined, cross
from fifagp_explore.sampling.factor.ladder import Ladder
from fifagp_explore.sampling.factor.pseudo_data import NO_MIXERS, PseudoData, pseudo_data_from
from fifagp_explore.sampling.solution import (
    MOST_JUDGED,
    Solution,
    Way,
    error_picture,
    joint_sites,
    quick_solution,
    spread_sites,
    timed,
)


@dataclass(eq=False)
class FactorProblem:
    """One factor, times its term's scale.

    Attributes:
        points: Those of the picture.
        multiplier: At each of them, the product of the term's other factors.
    """

    factor: TermFactor
    pseudo_data: PseudoData
    length_scale: float
    signal_variance: float
    noise_variance: float
    points: Floats
    multiplier: Floats
    slot: int = 0

    def __post_init__(self) -> None:
        self.shown, self._place = self.factor.located(self.points)
        self.factor = replace(self.factor, site_of_row=np.empty(0, np.int64))  # or workers are sent the rows
        self.size = len(self.factor.sites)
        self.ratio = self.noise_variance / self.signal_variance
        self.judged_sites = spread_sites(self.pseudo_data.weights, MOST_JUDGED)
        self.joint_sites = joint_sites(self.pseudo_data.weights)
        self.joint_noise = self.noise_variance / self.pseudo_data.weights[self.joint_sites]

    @property
    def sites(self) -> Floats:
        return self.factor.sites

    @property
    def kernel(self) -> Kernel:
        return self.factor.kernel(self.length_scale)

    @property
    def length_scales(self) -> dict[int, float]:
        return {self.slot: self.length_scale}

    def solve(self, way: Way, is_quick: bool = False) -> Solution:
        return with_hodlr(self, way, is_quick) if isinstance(way, Settings) else dense(self, way, is_quick)

    def at_sites(self, chosen: Ints) -> "FactorProblem":
        weights = self.pseudo_data.weights[chosen]
        targets = self.pseudo_data.targets[chosen]
        pseudo_data = pseudo_data_from(weights, targets, NO_MIXERS, 0.0, len(chosen))
        return replace(self, factor=replace(self.factor, sites=self.sites[chosen]), pseudo_data=pseudo_data)

    def rescaled(self, slot: int, length_scale: float) -> "FactorProblem":
        return replace(self, length_scale=length_scale) if slot == self.slot else self

    def on_picture(self, shown: Floats, power: int = 1) -> Floats:
        return self.multiplier**power * shown[self._place]


def with_hodlr(problem: FactorProblem, settings: Settings, is_quick: bool) -> Solution:
    factor = problem.factor
    length_scale = problem.length_scale
    ratio = problem.ratio
    position = np.arange(len(factor.sites))
    if factor.sites.shape[1] > 1:  # the k-d order follows the block size
        order = order_points(factor.sites, build_tree(len(position), settings.block_size))
        pseudo_data = problem.pseudo_data._replace(
            weights=problem.pseudo_data.weights[order], targets=problem.pseudo_data.targets[order]
        )
        ladder_inputs = (replace(factor, sites=factor.sites[order]), pseudo_data)
        position = np.argsort(order)
    else:
        ladder_inputs = factor, problem.pseudo_data

    def solve() -> tuple[Ladder, Conditional]:
        ladder = Ladder(*ladder_inputs, settings, Cache(np.inf))
        conditional = Conditional(*ladder.at(length_scale), length_scale, ratio)
        conditional.mean()
        return ladder, conditional

    (ladder, conditional), seconds = timed(solve, is_quick)
    process, pseudo_data = ladder.at(length_scale)
    judged = problem.judged_sites
    joint = problem.joint_sites
    matrix = process.matrix(length_scale)
    if factor.sites.shape[1] > 1:
        judged = position[judged]
        joint = position[joint]
        crossed = cross(process, length_scale, conditional.factors, problem.shown)
        shown = crossed.mean(pseudo_data.targets)[0], crossed.variance
    else:
        joined = Joined(process, pseudo_data, problem.shown)
        pictured = joined.given(length_scale, ratio)
        shown = pictured.mean()[0, joined.new], pictured.unit_variance()[joined.new]
    signal = problem.signal_variance
    solution = quick_solution(shown[0], np.sqrt(signal * shown[1]), seconds, matrix.nbytes)._replace(
        rank=int(matrix.layout.rank.max()), nugget=process.nugget, layout=matrix.layout
    )
    if is_quick:
        return solution
    if len(process.nodes) < len(factor.sites):  # the sites are then new points, as in a prediction
        joined = Joined(process, pseudo_data, factor.sites[np.append(judged, joint)])
        conditional = joined.given(length_scale, ratio)
        judged, joint = np.split(joined.new, [len(judged)])
    mean = conditional.mean()[0]
    variance = conditional.unit_variance()
    return solution._replace(
        mean=mean[judged],
        sd=np.sqrt(signal * variance[judged]),
        joint=accuracy.Normal(mean[joint], signal * conditional.unit_covariance(joint)),
        errors=error_picture(matrix),
    )


def dense(problem: FactorProblem, frobenius: float | None, is_quick: bool) -> Solution:
    between = partial(entries.between, problem.kernel.formula)
    noise = problem.ratio / problem.pseudo_data.weights
    targets = problem.pseudo_data.targets
    posed = DenseProblem(
        between,
        lambda points: np.ones(len(points)),
        problem.factor.sites,
        noise,
        targets,
        problem.signal_variance,
    )
    return solve_densely(posed, problem.judged_sites, problem.joint_sites, problem.shown, frobenius, is_quick)
