"""The search's candidates for the noise: heavy tails, or an sd that varies (heteroscedastic noise)."""

from collections.abc import Iterator

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.model import Settings
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.model.outliers import outlier_weights
from fifagp_explore.sampling.automatic.designs import Design
from fifagp_explore.sampling.automatic.odds import ODDS
from fifagp_explore.sampling.automatic.trials import Trial, Trials
from fifagp_explore.sampling.joint.propagation import Cavities

_MOST_TIED = 1 / 3  # of the responses; with more, the scale of any other noise shrinks on to them
_MOST_ROWS_COUNTED = 20_000
_STRETCHES = 6  # of each input, among which the squared errors are compared
_LEAST_ROWS_A_STRETCH = 5
_KURTOSIS_SDS = 3.0  # above a normal's, for heavy tails to be worth a fit


def why_only_normal(data: Data, settings: Settings) -> tuple[str, ...]:
    """A note, if so many responses are tied that other noise would shrink on to them, as on dry days."""
    values, counts = np.unique(data.y[:: 1 + len(data.y) // _MOST_ROWS_COUNTED], return_counts=True)
    is_plain = settings.likelihood == "gaussian" and not (settings.bounds or data.is_censored)
    if settings.noise or not is_plain or counts.max() <= max(counts.sum() * _MOST_TIED, 3):
        return ()
    share = counts.max() / counts.sum()
    value = values[counts.argmax()]
    return (f"{share:.0%} of the responses are exactly {value:g}, so only normal noise was tried.",)


def allowed(trials: Trials, model: JointModel) -> list[str]:
    """The kinds beside the normal among which the search may choose."""
    designer = trials.designer
    if designer.settings.noise or why_only_normal(designer.data, designer.settings):
        return []
    return [kind for kind in ("student", "varying") if model.likelihood.takes_noise(kind)]


def with_noise(trials: Trials, design: Design, kind: str | None) -> Design:
    return design.with_options(noise=kind).with_odds("noise", _odds(trials, kind))


def _odds(trials: Trials, kind: str | None) -> float:
    return ODDS.of_noise(kind, trials.count, trials.designer.geometry.is_series)


def to_begin_with(trials: Trials, design: Design) -> Design:
    """With heavy tails if some rows stand far out, since a normal fit would bend to follow those."""
    model = trials.model(design)
    model = model if trials.rows is None else model.of_rows(trials.rows)
    if "student" not in allowed(trials, model):
        return design
    columns = list(model.factors[0].columns) if trials.designer.geometry.is_series else slice(None)
    has_outliers = outlier_weights(model.data.x[:, columns], model.response, model.weights).min() < 1
    return with_noise(trials, design, "student") if has_outliers else design


def other_noise(trials: Trials, trial: Trial) -> Iterator[Design]:
    """Each kind that the rows' leave-one-out errors give some sign of."""
    kinds = allowed(trials, trial.model)
    now = trial.design.formula.noise
    if not kinds:
        return
    if now:
        yield with_noise(trials, trial.design, None)
    observed = trial.rows.observed if now != "student" else trial.family.design.as_given()
    marginal = trial.family.guided_by(trial.estimated.mode.position).guiding_marginal()
    means, variances = Cavities.of(marginal, trial.theta, observed)
    squares = (observed.response - means) ** 2 / (variances + observed.variances(trial.theta))
    squares /= squares.mean() + 1e-300
    is_worth_a_fit = {
        "student": np.mean(squares**2) > 3 + _KURTOSIS_SDS * np.sqrt(24 / len(squares)),
        "varying": _unevenness(trial.model, squares) > _STRETCHES / 2 - _odds(trials, "varying"),
    }
    yield from (
        with_noise(trials, trial.design, kind) for kind in kinds if kind != now and is_worth_a_fit[kind]
    )


def _unevenness(model: JointModel, squares: Floats) -> float:
    """What a variance for each stretch of one input would gain, in nats: half of Bartlett's statistic."""
    if len(squares) < _STRETCHES * _LEAST_ROWS_A_STRETCH:
        return 0.0
    gains = []
    for values in model.frame.sites[model.frame.site_of_row].T:
        parts = np.array_split(squares[np.argsort(values, kind="stable")], _STRETCHES)
        gains.append(-sum(len(part) * np.log(part.mean() + 1e-300) for part in parts) / 2)
    return max(gains)
