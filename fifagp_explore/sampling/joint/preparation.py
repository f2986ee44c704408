"""Before a joint GP's draws: find its modes, and settle which of the two routes they take.

Up to the sizes here, a Markov chain samples the exact posterior. Beyond them the draws come from a checked
Laplace approximation, and that of the largest data rests on some of their rows.
"""

from collections.abc import Generator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.model import Settings
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.sampling.joint import laplace
from fifagp_explore.sampling.joint.marginal import JointMarginal, log_likelihoods
from fifagp_explore.sampling.joint.modes import Budget, Estimated, find_mode, propagate, relayed
from fifagp_explore.sampling.joint.pilot import Pilot
from fifagp_explore.sampling.joint.profiles import trace_profiles
from fifagp_explore.sampling.joint.propagation import (
    Approximated,
    HeavyTails,
    first_approximation,
    hides_rows,
)
from fifagp_explore.sampling.joint.scoring import Density, Mode, maximise
from fifagp_explore.sampling.joint.solvers.interface import Likelihoods
from fifagp_explore.sampling.joint.solvers.kalman import MOST_STATES, KalmanFilter, count_states
from fifagp_explore.sampling.joint.solvers.vecchia import VecchiaLikelihood, invariant_order

if TYPE_CHECKING:
    from fifagp_explore.sampling.joint.family import JointGP

# A chain of the default length takes about a minute at these sizes. The manual states them.
MOST_CHAINED_ON_A_LINE = 5_000  # distinct inputs
MOST_CHAINED_ON_A_MAP = 2_000  # distinct places
MOST_CHAINED_IN_SPACE_AND_TIME = 300  # distinct pairs of them, whose products of kernels cost many times more
MOST_CHAINED_NOT_NORMAL = 10_000  # rows, which replicates then do not merge
MOST_TAUGHT = 12_000  # rows, which tell a hyperparameter to a few percent
_MOST_ROUNDS = 6  # of expectation propagation; three or four usually settle it
ROUGH = Budget(3_000, None, _MOST_ROUNDS)  # for a first estimate, and for comparing models
_SHIFTS = (0.0, -1.2, 1.2)  # of all the length-scales, in prior sds: real data have several modes in them
_MISSED = 2.0  # in nats, by which a search's own mode must beat those to be tried as a start
_SURROGATE_NEIGHBOURS = 12  # a likelihood then costs a small share of a HODLR map's
_SPARE_PROBES = 10  # beyond those that fitting the surrogate's tilt takes
_WORST_SURROGATE = 0.8  # the sd of its log density's error, at which four moves in ten are undone
_SETTLING_ROUNDS = 3  # of expectation propagation at fixed hyperparameters, which leave under a percent


class Preparing(NamedTuple):
    """The share of the work that is done, and the best fit so far: its mode and the rows that it has."""

    stage: str
    share: float
    family: "JointGP"
    mode: Mode
    rows: Approximated


def takes_chain(model: JointModel, settings: Settings) -> bool:
    most = MOST_CHAINED_IN_SPACE_AND_TIME if len(model.factors) > len(model.terms) else MOST_CHAINED_ON_A_MAP
    most = MOST_CHAINED_ON_A_LINE if model.is_on_a_line else most
    is_normal = model.freedom_at is None and not hides_rows(model)
    is_small = len(model.frame.sites) <= most and (
        is_normal or len(model.response) <= MOST_CHAINED_NOT_NORMAL
    )
    return is_small or settings.method == "exact"


def prepare(family: "JointGP") -> Generator[Preparing, None, tuple["JointGP", Pilot]]:
    """The family that suits the mode, and its pilot."""
    model = family.model
    space = family.space
    is_chained = takes_chain(model, family.settings) or not space.size
    taught = family.thinned(MOST_TAUGHT) if model.is_on_a_line and not is_chained else family
    best, *others = yield from _find_modes(taught, is_chained)
    mode = best.mode
    rows = best.posterior.rows

    def progress(stage: str, share: float) -> Preparing:
        return Preparing(stage, share, taught, mode, rows)

    marginal = taught.guided_by(mode.position).marginal()
    density: Density = best.posterior
    tilt = np.zeros(0)
    # A large map's posterior is the composite likelihood's. Any other is that of its own matrix.
    if space.size and (is_chained or model.is_on_a_line) and not isinstance(marginal.batch, KalmanFilter):
        density = _exact_density(taught, marginal, rows)
        ascent = maximise(best.posterior, mode.position, density)
        mode = (yield from relayed(ascent, lambda _: progress("Finding the best fit", 0.7)))[0]
        if is_chained:
            probes = _tilt(taught, mode, rows, density)
            tilt = yield from relayed(probes, lambda _: progress("Testing a surrogate", 0.8))
    own_modes = [each.mode for each in (best, *others)]
    rise = mode.log_density - best.mode.log_density
    pilot = Pilot.around(model, space, [mode, *(_lifted(each, rise) for each in own_modes[1:])])
    pilot = pilot._replace(matters=best.matters(best.gains()), tilt=tilt)
    if is_chained:
        steps = trace_profiles(best.posterior, own_modes)
        arms = yield from relayed(steps, lambda _: progress("Tracing the posterior", 0.9))
        pilot = pilot._replace(arms=tuple(_lifted(each, rise) for each in arms))
    else:
        checks = laplace.approximate(density, mode)
        found = yield from relayed(
            checks, lambda done: progress("Checking the approximation", 0.6 + 0.4 * done)
        )
        counted = (
            len(taught.model.response) if model.is_on_a_line else min(MOST_TAUGHT, len(model.frame.sites))
        )
        is_partial = counted < (len(model.response) if model.is_on_a_line else len(model.frame.sites))
        pilot = pilot._replace(modes=[mode], laplace=found, rows_taught=counted if is_partial else 0)
    family = family.guided_by(mode.position)
    return family, with_settled_rows(family, pilot, rows if taught.model is model else None)


def with_settled_rows(family: "JointGP", pilot: Pilot, rows: Approximated | None = None) -> Pilot:
    """With the pseudo-observations of every row. `rows` are those that the mode was found with."""
    theta = family.space.theta(pilot.modes[0].position)
    rounds = 1 if rows else _SETTLING_ROUNDS
    if (rows := rows or first_approximation(family.design)).is_exact:
        return pilot
    rows = propagate(rows, family.guiding_marginal(), theta, rounds)
    weights = rows.mean_weights if isinstance(rows, HeavyTails) else None
    return pilot.with_rows(rows.observed)._replace(mean_weights=np.zeros(0) if weights is None else weights)


def surrogate_for(family: "JointGP", position: Floats) -> Likelihoods:
    """A cheap likelihood, near the solver's own."""
    model = family.model
    theta = family.space.theta(position)
    if count_states(model) <= MOST_STATES:
        return KalmanFilter(model, family.nugget)
    order = invariant_order(model, theta)
    return VecchiaLikelihood(
        family.design.as_given(), theta, order, family.nugget, MOST_TAUGHT, neighbours=_SURROGATE_NEIGHBOURS
    )


def _find_modes(family: "JointGP", is_chained: bool) -> Generator[Preparing, None, list[Estimated]]:
    """The heaviest first."""
    model = family.model
    space = family.space
    budget = Budget(MOST_TAUGHT, None if is_chained else MOST_TAUGHT, _MOST_ROUNDS)
    found: list[Estimated] = []

    def from_start(start: Floats, budget: Budget, share: float) -> Generator[Preparing, None, Estimated]:
        def shown(step: Estimated) -> Preparing:
            best = max([step, *found], key=lambda each: each.mode.log_density)
            return Preparing("Finding the best fit", share, family, best.mode, best.posterior.rows)

        rows = found[0].posterior.rows if found else first_approximation(family.design)
        if start is family.start and not (found or rows.is_exact):  # or rough ones would drag it away
            rows = propagate(rows, family.guided_by(start).guiding_marginal(), space.theta(start), 2)
        return relayed(find_mode(family, start, rows, budget), shown)

    if not takes_chain(model, Settings()):  # one start is all that large data can afford, or need
        start = family.start
        if start is None:
            start = (yield from from_start(np.zeros(space.size), ROUGH._replace(rounds=0), 0.0)).mode.position
        return [(yield from from_start(start, budget, 0.2))]
    lengths = space.coordinates(*(at for each in model.factors for at in (each.length_at, *each.scales_at)))
    shifts = _SHIFTS if lengths else _SHIFTS[:1]
    for number, shift in enumerate(shifts):
        start = np.zeros(space.size)
        start[lengths] = shift
        start[space.coordinates(model.noise_at)] = min(shift, 0.0)
        found.append((yield from from_start(start, budget, 0.6 * number / len(shifts))))
        found.sort(key=lambda each: -each.mode.log_evidence)
    # A search's own mode is a last resort, so that as a rule its formula alone gives the same draws.
    if (
        family.start is not None
        and found[0].posterior(family.start[None])[0] > found[0].mode.log_density + _MISSED
    ):
        found.append((yield from from_start(family.start, budget, 0.6)))
    return sorted(found, key=lambda each: -each.mode.log_evidence)


def _lifted(mode: Mode, rise: float) -> Mode:
    return mode._replace(log_density=mode.log_density + rise)


def _exact_density(family: "JointGP", marginal: JointMarginal, rows: Approximated) -> Density:
    def density(positions: Floats) -> Floats:
        thetas = family.space.theta(positions)
        return (
            family.space.log_prior(positions) + marginal.log_likelihoods(thetas, rows.observed) + rows(thetas)
        )

    return density


def _tilt(family: "JointGP", mode: Mode, rows: Approximated, exact: Density) -> Generator[None, None, Floats]:
    """The gradient of the surrogate's error, by regression; or nothing, if what that leaves is too large."""
    space = family.space
    surrogate = surrogate_for(family, mode.position)
    normals = np.random.default_rng(0).standard_normal((2 * space.size + _SPARE_PROBES, space.size))
    root = np.linalg.cholesky(mode.covariance)
    positions = mode.position + normals @ root.T
    errors = np.empty(len(positions))
    for number, position in enumerate(positions[:, None]):
        theta = space.theta(position)
        cheap = space.log_prior(position) + log_likelihoods(surrogate, theta, rows.observed) + rows(theta)
        errors[number] = float(exact(position)[0]) - float(cheap[0])
        yield
    if not np.isfinite(errors).all():
        return np.zeros(0)
    slopes, (squares,), *_ = np.linalg.lstsq(np.column_stack([normals, np.ones(len(normals))]), errors)
    is_close = (
        squares < _WORST_SURROGATE**2 * (len(errors) - len(slopes)) and slopes[:-1] @ slopes[:-1] < space.size
    )
    return np.linalg.solve(root.T, slopes[:-1]) if is_close else np.zeros(0)
