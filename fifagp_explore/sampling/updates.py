"""The factor update, in its two forms. Both leave the same posterior invariant."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fifagp_explore.model import Variance
from fifagp_explore.sampling.conditional import Conditional
from fifagp_explore.sampling.marginal import LOG_RATIO_BOUNDS, Marginal, Point
from fifagp_explore.sampling.proposal import Proposal, choose

_SHARE_OF_LOCAL_MOVES = 0.1


class FactorState(NamedTuple):
    """Where a factor's chain is. `point` saves a factorisation for as long as the evidence stays the same."""

    grid_index: int
    signal_variance: float
    noise_variance: float
    point: Point | None = None


def initial_state(marginal: Marginal, proposal: Proposal, random: np.random.Generator) -> FactorState:
    index, log_ratio = proposal.draw(random)
    point = marginal.at(float(proposal.grid[index]), log_ratio)
    return FactorState(index, *marginal.variances(point, random), point)


def collapsed_update(
    state: FactorState, marginal: Marginal, proposal: Proposal, random: np.random.Generator
) -> FactorState:
    """Metropolis-Hastings on the length-scale and the ratio, then an exact draw of the scale."""
    index = state.grid_index
    point = state.point or marginal.at(
        float(proposal.grid[index]), math.log(state.noise_variance / state.signal_variance)
    )
    here = (index, point.log_ratio)
    if random.random() < _SHARE_OF_LOCAL_MOVES:
        there, correction = proposal.walk(*here, random), 0.0
    else:
        there = proposal.draw(random)
        correction = proposal.log_density(*here) - proposal.log_density(*there)
    threshold = -random.standard_exponential()
    low, high = LOG_RATIO_BOUNDS
    if there is not None and there != here and (low <= there[1] <= high or there[1] == here[1]):
        candidate = marginal.at(float(proposal.grid[there[0]]), there[1])
        if candidate.log_density - point.log_density + correction > threshold:
            index, point = there[0], candidate
    return FactorState(index, *marginal.variances(point, random), point)


def paper_update(
    state: FactorState, marginal: Marginal, proposal: Proposal, random: np.random.Generator
) -> FactorState:
    """The published Gibbs steps: f, then τ, σ² and the length-scale, each given the rest."""
    process, grid = marginal.process, proposal.grid
    evidence = process.evidence
    conditional = Conditional(
        process, float(grid[state.grid_index]), state.noise_variance / state.signal_variance
    )
    f = conditional.draw(np.array([state.signal_variance]), random)[:, 0]

    def draw_variance(prior: Variance, count: int, squares: float) -> float:
        return prior.fixed or (prior.b + squares) / 2 / random.gamma((prior.a + count) / 2)

    misfit = evidence.scatter + float(np.sum(evidence.weights * (evidence.targets - f) ** 2))
    noise_variance = draw_variance(marginal.noise, evidence.rows, misfit)

    logdets, squares = np.empty(len(grid)), np.empty(len(grid))
    # A pass in one fixed direction would find a full cache always holding the wrong end of the grid.
    for index in range(len(grid))[:: 1 if random.random() < 0.5 else -1]:
        root = process.root(float(grid[index]))
        logdets[index], squares[index] = root.logdet, np.sum(root.whiten(f) ** 2)
    signal_variance = draw_variance(marginal.signal, len(f), float(squares[state.grid_index]))
    log_masses = -(logdets + squares / signal_variance) / 2
    return FactorState(choose(np.exp(log_masses - log_masses.max()), random), signal_variance, noise_variance)


Update = Callable[[FactorState, Marginal, Proposal, np.random.Generator], FactorState]
UPDATES: dict[str, Update] = {"collapsed": collapsed_update, "paper": paper_update}
