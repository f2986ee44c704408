"""Which kind of noise a joint model needs, judged by how well the other rows predict each row."""

import math
from collections.abc import Generator

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.model import Settings
from fifagp_explore.model.joint.formula import JointFormula
from fifagp_explore.model.terms import row_weights
from fifagp_explore.model.wild import from_neighbours
from fifagp_explore.sampling.automatic.trials import Trial, Trials
from fifagp_explore.sampling.family import Glimpse
from fifagp_explore.sampling.joint.hidden import cavities

# In log score: in all, and for each row, since either kind slows the chains.
_TOLL, _TOLL_A_ROW, _LEAST_ROWS = 5.0, 0.01, 30
_MOST_TIED, _PLAINLY_WILD, _LESS_NOISE = 1 / 3, 0.3, 0.9
_VARYING_TOLL_ON_MAPS = 10.0  # noise that varies along each coordinate has many ways to flatter a few rows


def why_only_normal(data: Data, settings: Settings) -> tuple[str, ...]:
    """A note, if so many responses are tied that other noise would shrink on to them, as on dry days."""
    values, counts = np.unique(data.y[:: 1 + len(data.y) // 20_000], return_counts=True)
    if (
        settings.noise
        or settings.likelihood != "gaussian"
        or counts.max() <= max(counts.sum() * _MOST_TIED, 3)
    ):
        return ()
    share, value = counts.max() / counts.sum(), values[counts.argmax()]
    return (f"{share:.0%} of the responses are exactly {value:g}, so only normal noise was tried.",)


def first_multipliers(data: Data) -> Floats | None:
    """Weights that mute the rows which stand far out from their neighbours, if any do."""
    y = (data.y - data.y.mean()) / np.ptp(data.y)
    near = from_neighbours(data.x, y, row_weights(data))
    if not near.is_wild.any():
        return None
    return np.where(near.is_wild, near.sd**2 / (near.sd**2 + near.deviations**2 + 1e-300), 1.0).clip(1e-12)


def choose(
    trials: Trials, spelled: JointFormula, given: str | None
) -> Generator[Glimpse, None, tuple[str | None, Floats | None]]:
    """The kind, or None for normal; and the multipliers of the rows' weights that make it nearly normal."""
    rows, plain = len(trials.data.y), Trials(trials.data, trials.settings, near=trials.near)
    plain.shown = trials.shown
    normal = yield from (trials if trials.multipliers is None else plain).fit(spelled)
    left = cavities(normal.hidden.marginal, normal.theta)
    is_map, fits = trials.data.x.shape[1] > 1, dict[str | None, Trial]()
    varying_toll = _VARYING_TOLL_ON_MAPS if is_map else 0.0
    base, toll = float(left.log_score().sum()), _TOLL + _TOLL_A_ROW * rows
    gains: dict[str | None, tuple[float, Floats | None]] = {} if given else {None: (toll, None)}

    if given == "student" or (
        not given and (trials.multipliers is not None or left.freedom()[1] > base + toll / 2)
    ):
        fits["student"] = heavy = yield from plain.fit(spelled._replace(noise="student"))
        (weights,) = heavy.found.values
        gains["student"] = cavities(heavy.hidden.marginal, heavy.theta, weights).freedom()[1] - base, weights
    if given == "varying" or (
        not given
        and rows >= _LEAST_ROWS
        and _is_uneven(trials.data.x, left.errors**2 / (left.variances + left.noise), toll + varying_toll)
    ):
        fits["varying"] = varying = yield from plain.fit(spelled._replace(noise="varying"))
        own = cavities(varying.hidden.marginal, varying.theta)
        variances = own.noise * varying.family.model.weights
        # Each wave is fitted to these same rows, which flatters their score by about 1.
        gains["varying"] = (
            float(own.log_score().sum()) - base - len(varying.family.model.waves) - varying_toll,
            np.median(variances) / variances,
        )
    if is_map and not given:
        # Where a map is rougher in some parts, either kind can pass the roughness off as noise. Each row is
        # then predicted better from the next, and gaps are filled worse. Real tails leave less typical noise.
        for own_kind, trial in fits.items():
            is_plain = own_kind == "student" and _wild_share(trials.data) > _PLAINLY_WILD
            if not is_plain and _typical_noise(trial) > _LESS_NOISE * _typical_noise(normal):
                del gains[own_kind]
    kind = max(gains, key=lambda kind: gains[kind][0])
    return kind, gains[kind][1]


def _typical_noise(trial: Trial) -> float:
    return math.exp(trial.theta[trial.family.model.noise_at])


def _wild_share(data: Data) -> float:
    """Of the squared differences between rows and their neighbours."""
    near = from_neighbours(data.x, (data.y - data.y.mean()) / np.ptp(data.y), row_weights(data))
    return float(np.sum(near.deviations[near.is_wild] ** 2) / (near.deviations @ near.deviations + 1e-300))


def _is_uneven(x: Floats, squares: Floats, toll: float) -> bool:
    """Whether standardised squared errors differ enough between stretches of an input to try a fit."""
    for values in x.T:
        parts = np.array_split(squares[np.argsort(values, kind="stable")], 6)
        if sum(len(part) * np.log(squares.mean() / (part.mean() + 1e-300)) for part in parts) / 2 > toll:
            return True
    return False
