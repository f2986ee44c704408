"""Before the chains: find the hyperparameters' modes, place the grids, and settle how to sample."""

import math
from collections.abc import Generator
from functools import partial
from typing import NamedTuple

import numpy as np

from fifagp_explore._cores import on_threads
from fifagp_explore._types import Floats
from fifagp_explore.errors import SettingsError
from fifagp_explore.model.joint.building import GRID_SIZE
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.model.wild import robust_sd
from fifagp_explore.sampling.joint.climbing import Density, Mode, climb, measured, relayed
from fifagp_explore.sampling.joint.hidden import Hidden, Values, cavities
from fifagp_explore.sampling.joint.space import Cells, Space, even_cells, given_cells

DEAREST_THREADED = 3.0  # in seconds a likelihood; beyond it each thread would take much memory
_SDS_A_GRID, _PRIOR_SDS_A_GRID, _DEPTH = 7.0, 4.5, 7.0
_SECONDS_FOR_STARTS, _LIKELIHOODS_A_START = 1.5, 25  # the second is for each hyperparameter
_MOST_CHECKED, _LEAST_CHECKED, _FEWEST_CHECKED, _SECONDS_CHECKING = 16, 7, 4, 3.0


class Found(NamedTuple):
    """A mode, and the hidden values with which it was found."""

    mode: Mode
    values: Values


class Survey(NamedTuple):
    """All that the chains are given. A saved run holds it.

    Attributes:
        modes: The heaviest first.
        misfit: If the draws are to come from the normal about the first mode, the sd of the exact log
            posterior about that normal's. NaN for the exact chain.
        bend: If there is one, a draw d from that normal's middle is moved on by bend d d.
    """

    modes: list[Mode]
    values: Values
    cells: list[Cells]
    shear: np.ndarray
    misfit: float = math.nan
    bend: Floats = np.zeros(0)

    @property
    def is_exact(self) -> bool:
        return math.isnan(self.misfit)

    def bent(self, position: Floats) -> Floats:
        step = position - self.modes[0].position
        return position + self.bend @ step @ step if self.bend.size else position

    def as_arrays(self) -> dict[str, np.ndarray]:
        arrays = {
            f"joint_{name}": np.array(each)
            for name, each in zip(Mode._fields, zip(*self.modes, strict=True), strict=True)
        }
        arrays |= {f"joint_cells_{number}": np.concatenate(cells) for number, cells in enumerate(self.cells)}
        return arrays | {
            "joint_values": np.array(self.values),
            "joint_shear": self.shear,
            "joint_misfit": np.array([self.misfit]),
            "joint_bend": self.bend,
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray], factors: int, size: int) -> "Survey":
        """A file leaves out arrays that are empty."""
        heights = arrays["joint_log_density"]
        positions = arrays.get("joint_position", np.empty((len(heights), 0)))
        covariances = arrays.get("joint_covariance", np.empty((len(heights), 0, 0)))
        packed = (arrays[f"joint_cells_{number}"] for number in range(factors))
        return cls(
            [Mode(*each) for each in zip(positions, heights.tolist(), covariances, strict=True)],
            tuple(arrays.get("joint_values", ())),
            [Cells(*np.split(each, [len(each) // 3, len(each) // 3 * 2])) for each in packed],
            arrays.get("joint_shear", np.empty((size, 0))),
            float(arrays["joint_misfit"][0]),
            arrays.get("joint_bend", np.zeros(0)),
        )


def posterior_density(hidden: Hidden, space: Space, values: Values, at: Floats | None = None) -> Density:
    """Between the grids' values too. The hidden values were guessed for the position `at`."""
    holding = hidden.estimated(space.centres if at is None else space.theta(at), values)

    def density(position: Floats) -> float:
        if (prior := space.log_prior(position)) == -math.inf:
            return prior
        observed, _, of_values = holding(theta := space.theta(position))
        return prior + of_values + hidden.marginal.log_likelihood(theta, observed)

    return density


def find_mode(
    hidden: Hidden, space: Space, start: Floats, covariance: Floats | None = None
) -> Generator[Found, None, Found]:
    values = hidden.first_guess()
    for turn in range(hidden.rounds):
        if turn:
            values = hidden.next_guess(space.theta(start), values)
        density = posterior_density(hidden, space, values, start)
        mode = yield from relayed(climb(density, start, covariance), partial(Found, values=values))
        values = hidden.estimated(space.theta(start), values)(space.theta(mode.position))[1]
        start, covariance = mode.position, mode.covariance
        if not math.isfinite(mode.log_density):
            return Found(mode, values)
    return Found(measured(density, mode), values)


def starts(model: JointModel, space: Space, seconds: float) -> list[Floats]:
    """The prior's centre, and as many others as are cheap: real data have several modes in a length-scale."""
    lengths = [own for factor in model.factors if (own := space.coordinate(factor.length_at)) is not None]
    found = [np.zeros(space.size) for _ in range(4 if lengths else 1)]
    for start, shift in zip(found[1:], (-1.2, 1.2, -0.6), strict=False):
        start[lengths] = shift
    if len(found) > 1 and (noise := space.coordinate(model.noise_at)) is not None:
        found[1][noise], found[3][noise] = -1.0, 0.7
    return found[: 1 + int(_SECONDS_FOR_STARTS / (seconds * _LIKELIHOODS_A_START * max(space.size, 1)))]


def survey_of(hidden: Hidden, space: Space, found: list[Found]) -> Survey:
    """From the ends of some climbs."""
    model, best = hidden.model, max(found, key=lambda each: each.mode.log_mass)
    if not math.isfinite(best.mode.log_density):
        raise SettingsError(
            "The joint matrix has no factor at any starting point. Loosen the tolerance, which enlarges the "
            "nugget, or set a larger noise_sd."
        )
    modes = [best.mode]
    for mode in sorted((each.mode for each in found if not each.values), key=lambda mode: -mode.log_mass):
        if mode.log_mass > best.mode.log_mass - _DEPTH and all(_are_apart(mode, other) for other in modes):
            modes.append(mode)
    if (own := space.coordinate(model.freedom_at)) is not None:  # fixed weights say nothing of it
        position, covariance = best.mode.position.copy(), best.mode.covariance.copy()
        position[own] = cavities(hidden.marginal, space.theta(position), best.values[0]).freedom()[0]
        covariance[own], covariance[:, own] = 0.0, 0.0
        covariance[own, own] = min(0.4, 100 / len(model.response))
        modes = [Mode(position, best.mode.log_density, covariance)]
    cells = [_cells(model, space, factor, modes) for factor in range(len(model.factors))]
    lengths = [own for factor in model.factors if (own := space.coordinate(factor.length_at)) is not None]
    covariance = modes[0].covariance
    shear = np.linalg.solve(covariance[np.ix_(lengths, lengths)], covariance[lengths]).T
    shear[lengths] = np.eye(len(lengths))
    return Survey(modes, best.values, cells, shear)


def normal_misfit(
    density: Density, mode: Mode, skipped: int | None, seconds: float
) -> Generator[None, None, float]:
    """The sd of an exact log density about the mode's normal, at draws from it that keep one coordinate."""
    random, heights = np.random.default_rng(0), []
    moving = [each for each in range(len(mode.position)) if each != skipped]
    root = np.linalg.cholesky(mode.covariance[np.ix_(moving, moving)])
    count = int(np.clip(_SECONDS_CHECKING / seconds, _LEAST_CHECKED, _MOST_CHECKED))
    count = count if seconds < _SECONDS_CHECKING else _FEWEST_CHECKED
    normals, positions = random.standard_normal((count, len(moving))), np.tile(mode.position, (count, 1))
    positions[:, moving] += normals @ root.T
    for pair in np.array_split(positions, (count + 1) // 2):
        heights += on_threads(density, pair, seconds < DEAREST_THREADED)
        yield
    differences = np.maximum(np.array(heights) + np.sum(normals**2, axis=1) / 2 - mode.log_density, -1e9)
    # A robust sd, so that one draw beyond a wall in the tail does not rule it.
    return robust_sd(differences - np.median(differences))


def _are_apart(one: Mode, other: Mode) -> bool:
    step = one.position - other.position
    return float(step @ np.linalg.solve(one.covariance + other.covariance, step)) > 2


def _cells(model: JointModel, space: Space, number: int, modes: list[Mode]) -> Cells:
    factor = model.factors[number]
    if factor.grid_is_given or (own := space.coordinate(factor.length_at)) is None:
        return given_cells(factor.candidates)
    ends = []
    for position, _, covariance in modes:
        middle, sd = position[own], math.sqrt(covariance[own, own])
        ends.append(max(middle - _SDS_A_GRID * sd, min(-_PRIOR_SDS_A_GRID, middle - 4 * sd)))
        ends.append(min(middle + _SDS_A_GRID * sd, max(_PRIOR_SDS_A_GRID, middle + 4 * sd)))
    return even_cells(min(ends), max(ends), GRID_SIZE, *model.priors[factor.length_at])
