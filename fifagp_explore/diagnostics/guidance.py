"""Signs that the response is not the kind that the likelihood takes it for: bounded, a count, or an angle.

The automatic choice never sets bounds or a likelihood itself, since they change what a prediction means.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from fifagp_explore._types import Floats
from fifagp_explore.data import Data, Variable
from fifagp_explore.diagnostics.residuals import Residuals, rows_and_neighbours
from fifagp_explore.errors import set_to
from fifagp_explore.linalg import blas
from fifagp_explore.model import Model
from fifagp_explore.model.bounds import Bounds
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.reports import Finding
from fifagp_explore.sampling.watch import Watch

_LEAST_ROWS = 20  # so many on one side of zero are no accident
_SIGNED = re.compile(r"°|deg|celsius|fahrenheit|temp|anomal|chang|diff|elev|height|level", re.IGNORECASE)
_PERCENT = re.compile(r"%|percent|pct|share", re.IGNORECASE)
_SHARE = re.compile(r"share|fraction|proportion|probab", re.IGNORECASE)
_AMONG_THE_DATA = 0.025  # the mean chance of an impossible value, at which a 95% band reaches the bound
_IN_A_FORECAST = 0.1  # that chance a quarter of the span ahead, where a band may be wide and yet useful
_SURE_SDS = 4.0  # of a test's statistic
_LEAST_SKEW = 0.6  # of residuals: a Poisson count with a mean of 3 has as much
_LEAST_FANNING = 0.2  # the rank correlation of the residuals' sizes with the mean
_TURNS = (360.0, 2 * np.pi)
_WRAPPED = 0.3  # neighbours' mean square difference round the circle, over the plain one; noise has 0.5
_STATES = 4  # of a forecast


def evident_bounds(model: Model) -> Bounds | None:
    """Those that the data suggest and the model lacks.

    A share is known by its name, or by rows on its limit.
    """
    data = model.data
    y, label = data.y, data.response.label
    is_unbounded = model.latent is None or (
        model.likelihood.keeps_units and model.likelihood.name == "gaussian"
    )
    if (
        not is_unbounded
        or data.response.logarithm_of
        or len(y) < _LEAST_ROWS
        or y.min() < 0
        or _SIGNED.search(label)
    ):
        return None
    for limit, name in ((1.0, _SHARE), (100.0, _PERCENT)):
        if y.max() <= limit and (name.search(label) or np.count_nonzero(y == limit) > 1):
            return 0.0, limit
    return 0.0, None


def beyond_bounds(model: Model, lower: Floats, upper: Floats) -> str:
    """A warning, if these intervals hold values that seem impossible."""
    bounds = evident_bounds(model)
    if bounds is None or not ((lower < 0).any() or (upper > (bounds[1] or np.inf)).any()):
        return ""
    return _about_bounds(bounds, "Some of these intervals go")


def examine_response(run: Record, left: Residuals) -> Iterator[Finding]:
    """At most one."""
    data, name = run.data, run.model.likelihood.name
    if len(data.y) < _LEAST_ROWS or run.settings.bounds or name not in ("gaussian", "count"):
        return
    bounds = evident_bounds(run.model)
    crosses = bounds is not None and _crosses(run, left, bounds)
    are_counts = data.y.min() >= 0 and (data.y == np.rint(data.y)).all() and not data.is_censored
    if turn := _turn_that_wraps(data):
        yield Finding(
            "The response looks like an angle that wraps round, so rows on each side of the wrap are "
            "averaged to the opposite direction. Fit its sine and its cosine, or move the wrap to where no "
            "rows lie.",
            *_without_wrap(data, turn),
        )
    elif are_counts and data.y.max() == 1 and name == "gaussian":
        text = "The response is only 0 or 1, which a normal likelihood describes badly. For a probability, "
        yield Finding(
            text + set_to("likelihood", "probit") + ".", "Binary", {"likelihood": "probit", "noise": None}
        )
    elif (
        are_counts
        and data.error is None
        and (_is_unlike_a_normal(data, left) or (crosses and np.median(data.y) < _LEAST_ROWS))
    ):
        text = (
            "The responses are counts, and normal noise of one size fits them badly, so the mean and the "
            "intervals may be wrong. For a log link with any overdispersion, "
        )
        yield Finding(
            text + set_to("likelihood", "poisson") + ".", "Poisson", {"likelihood": "poisson", "noise": None}
        )
    elif crosses and bounds and data.error is None:
        yield Finding(_about_bounds(bounds, "The intervals go"), "Keep within bounds", {"bounds": bounds})


def _about_bounds(bounds: Bounds, subject: str) -> str:
    where = "below 0" if bounds[1] is None else f"outside 0 to {bounds[1]:g}"
    return f"{subject} {where}, where no row is. If the response cannot, " + set_to("bounds", bounds) + "."


def _crosses(run: Record, left: Residuals, bounds: Bounds) -> bool:
    def chances(mean: Floats, sd: Floats, noise_sd: Floats) -> Floats:
        wide = np.hypot(sd, noise_sd)
        return ndtr(-mean / wide) + ndtr((mean - (bounds[1] or np.inf)) / wide)

    if chances(*left.predicted[-3:]).mean() > _AMONG_THE_DATA:
        return True
    if len(run.data.inputs) > 1 or run.family.traits.returns_to_prior:
        return False
    states = run.family.representatives(run.history) or run.history.states
    with blas.one_thread():
        ahead = Watch(run.engine(), run.data.x.max(keepdims=True) + np.ptp(run.data.x) / 4, run.settings.seed)
        return bool(chances(*ahead.estimate(states[:: -(-len(states) // _STATES)])[-3:])[0] > _IN_A_FORECAST)


def _is_unlike_a_normal(data: Data, left: Residuals) -> bool:
    """Whether the residuals are skewed upwards, or fan out as the mean rises, as a count's do."""
    from scipy.stats import skew, spearmanr  # slow to import, and the first picture does not need it

    scores, count, means = left.standardised, len(left.rows), left.predicted.mean
    if count < _LEAST_ROWS or np.ptp(means) == 0 or np.ptp(scores) == 0:
        return False
    fanning = spearmanr(np.abs(scores), means).statistic
    is_skewed = skew(np.clip(scores, -4, 4)) > max(_LEAST_SKEW, _SURE_SDS * np.sqrt(6 / count))
    return bool(is_skewed or fanning > max(_LEAST_FANNING, _SURE_SDS / np.sqrt(count)))


def _without_wrap(data: Data, turn: float) -> tuple[str, dict[str, Data]]:
    """With the wrap opposite the mean direction; or as its sine, if rows lie all round the circle."""
    radians = 2 * np.pi * data.y / turn
    start = turn * np.angle(np.exp(1j * radians).mean()) / (2 * np.pi) - turn / 2
    title = data.title or "Your data"
    moved = replace(data, y=start + (data.y - start) % turn, title=f"{title}, with the wrap moved")
    if not _turn_that_wraps(moved):
        return "Move the wrap", {"data": moved}
    sine = Variable(f"sine of {data.response.name}")
    error = None if data.error is None else 2 * np.pi * data.error / turn  # its most, at the steepest
    made = replace(data, y=np.sin(radians), error=error, response=sine, title=f"{title}, as a sine")
    return "Fit its sine", {"data": made}


def _turn_that_wraps(data: Data) -> float | None:
    for turn in _TURNS:
        if 0.85 * turn < np.ptp(data.y) <= turn and data.y.min() >= -turn / 2 and data.y.max() <= turn:
            steps = np.abs(np.subtract(*data.y[rows_and_neighbours(data.x)]))
            return (
                turn if np.sum(np.minimum(steps, turn - steps) ** 2) < _WRAPPED * np.sum(steps**2) else None
            )
    return None
