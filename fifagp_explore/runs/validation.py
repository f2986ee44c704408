"""Cross-validation of a run: its scores on rows that a fit has not seen, beside a naive baseline's.

Leave-one-out comes from the run itself. For blocks and rolling origins the run's model is fitted again to
each fold, on one short chain, so that no hyperparameter has seen the rows that it predicts.
"""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.diagnostics import scores
from fifagp_explore.diagnostics.baselines import naive_predictions
from fifagp_explore.diagnostics.folds import AUTO, LEAVE_ONE_OUT, Fold, FoldPlan, plan_folds
from fifagp_explore.diagnostics.leave_one_out import leave_one_out
from fifagp_explore.errors import DataError, SettingsError, sentences, set_to
from fifagp_explore.model.joint.formula import Effect, is_joint, parse_joint
from fifagp_explore.runs.fitting import Fitting
from fifagp_explore.runs.progress import progress_bar
from fifagp_explore.sampling.families import build_family
from fifagp_explore.sampling.mixtures import Question
from fifagp_explore.sampling.record import Record

NOMINAL = np.append(np.arange(0, 1, 0.05), 1.0)  # the central intervals whose coverage is measured
_SHORT_CHAIN = 200  # draws, whose Monte Carlo error is far below that of a score
_SHORT_WARMUP = 100  # for chains that start in the posterior
_SURE_SDS = 3.0  # of a coverage, before it is called too low
_TOLERABLE_COVERAGE = 0.9  # of 95% intervals, however sure
_TOLERABLE_RATIO = 1.05  # of the CRPS to the baseline's, which is the best of several and knows its errors
_FOUND: "WeakKeyDictionary[Record, dict[tuple[str, str], Validation]]" = WeakKeyDictionary()

Tell = Callable[[int, int], object]


class Validation(NamedTuple):
    """The outcome.

    Attributes:
        covered: The share of the rows within each of the `NOMINAL` central intervals.
        skipped: A sentence on any folds that could not be fitted.
        trials: About how many independent tests the rows amount to.
    """

    scheme: str
    about: str
    score: scores.Score
    baseline_name: str
    baseline: scores.Score
    covered: Floats
    skipped: str
    trials: int

    @property
    def band(self) -> Floats:
        """The least and the greatest that chance would make `covered` under a right model: two sds."""
        return np.clip(NOMINAL + np.outer([-2, 2], np.sqrt(NOMINAL * (1 - NOMINAL) / self.trials)), 0, 1)

    @property
    def method(self) -> str:
        """Sentences: how the scores were found."""
        seen = (
            "The hyperparameters have seen every row."
            if self.scheme == LEAVE_ONE_OUT
            else "The model's formula was kept, and its hyperparameters were estimated again for each fold."
        )
        return (
            f"Predictions of {self.score.rows:,} rows were tested by {self.about}. {seen} "
            f"The naive baseline is {self.baseline_name}."
        )

    @property
    def warnings(self) -> list[str]:
        """Sentences: each way in which the model failed the test."""
        found = [self.skipped] if self.skipped else []
        if self.score.crps > _TOLERABLE_RATIO * self.baseline.crps:
            found.append(f"On held-out rows the model predicts worse than {self.baseline_name}.")
        least = 0.95 - _SURE_SDS * math.sqrt(0.95 * 0.05 / self.trials)
        if self.score.coverage < min(least, _TOLERABLE_COVERAGE):
            found.append(
                f"The 95% intervals hold only {self.score.coverage:.0%} of the held-out rows, so they are "
                "too narrow."
            )
        return found

    def as_series(self, name: str) -> pd.Series:
        own = self.score._asdict()
        rows = own.pop("rows")
        series = pd.Series(
            own | {"baseline_rmse": self.baseline.rmse, "baseline_crps": self.baseline.crps}, name=name
        )
        series.attrs = {
            "scheme": self.scheme,
            "rows": rows,
            "baseline": self.baseline_name,
            "method": self.method,
            "warnings": self.warnings,
        }
        return series


def validate(
    record: Record, scheme: str = AUTO, horizon: int | None = None, progress: bool | None = False
) -> Validation:
    record.check_has_draws()
    plan = plan_folds(record.data, scheme, horizon)
    with progress_bar(progress, " folds", len(plan.folds)) as bar:
        return validate_by(record, plan, lambda done, _: bar.update(done - bar.n))


def validate_by(record: Record, plan: FoldPlan, tell: Tell) -> Validation:
    """It is worked out once for a run.

    `tell` hears often how many folds are done, and of how many. It may raise, to stop the work.
    """
    known = _FOUND.setdefault(record, {})
    if (key := (plan.scheme, plan.about)) not in known:
        known[key] = _validation(record, plan, tell)
    return known[key]


def _validation(record: Record, plan: FoldPlan, tell: Tell) -> Validation:
    data, total = record.data, len(plan.folds)
    predicted: list[tuple[Fold, Floats, Floats]] = []
    problems: list[Exception] = []
    for done, fold in enumerate(plan.folds):
        try:
            if plan.scheme == LEAVE_ONE_OUT:
                predicted.append((fold, *_left_out(record, fold)))
            else:
                refit = _refitted(record, data.rows(fold.fitted), partial(tell, done, total))
                predicted.append((fold, *_predicted(refit, data.rows(fold.scored))))
        except (DataError, SettingsError) as problem:
            problems.append(problem)
        tell(done + 1, total)
    skipped = ""
    if problems:
        skipped = sentences(f"{len(problems)} of the {total} folds could not be fitted.", str(problems[0]))
    if not predicted:
        raise DataError(skipped + " To need no new fit, " + set_to("scheme", LEAVE_ONE_OUT) + ".")
    folds, means, quantiles = zip(*predicted, strict=True)
    held = data.rows(np.concatenate([fold.scored for fold in folds]))
    mean, spread = np.concatenate(means), np.hstack(quantiles)
    naive = {
        name: _score(held, *own) for name, *own in naive_predictions(data, plan._replace(folds=list(folds)))
    }
    best = min(naive, key=lambda name: naive[name].crps)
    return Validation(
        plan.scheme,
        plan.about,
        _score(held, mean, spread),
        best,
        naive[best],
        _covered(held.y, _within_limits(held, spread)),
        skipped,
        max(plan.trials * len(folds) // total, 1),
    )


def _left_out(record: Record, fold: Fold) -> tuple[Floats, Floats]:
    freedom = record.family.freedom(record.family.representatives(record.history) or record.history.states)
    estimate = leave_one_out(record, fold.scored)
    return scores.predictive(record.model, record.data.rows(fold.scored), estimate, freedom)


def _refitted(record: Record, data: Data, tell: Callable[[], object]) -> Record:
    settings = record.settings
    warmup = settings.warmup if record.family.traits.needs_warmup else min(settings.warmup, _SHORT_WARMUP)
    brief = replace(settings, chains=1, warmup=warmup, draws=min(settings.draws, _SHORT_CHAIN))
    with closing(Fitting(build_family(data, brief, formula=_formula_for(record, data)))) as fitting:
        while (snapshot := fitting.advance()).phase != "done":
            tell()
    assert snapshot.run is not None
    return snapshot.run.record


def _formula_for(record: Record, data: Data) -> str:
    """The run's, without the steps that these rows do not reach: nothing in them foretells one."""
    if not is_joint(formula := record.model.formula):
        return formula

    def is_seen(effect: Effect) -> bool:
        if effect.kind != "step":
            return True
        column = [each.name for each in data.inputs].index(effect.input)
        (at,) = data.inputs[column].encode(np.array([effect.at]))
        return bool(data.x[:, column].min() < at <= data.x[:, column].max())

    parsed = parse_joint(formula)
    return str(parsed._replace(effects=tuple(filter(is_seen, parsed.effects))))


def _predicted(record: Record, held: Data) -> tuple[Floats, Floats]:
    question = Question(
        noise=True,
        errors=scores.relative_errors(record.data, held),
        exposures=1.0 if held.exposure is None else held.exposure,
        probabilities=tuple(scores.LEVELS),
    )
    rows = record.predict(held.x, question)
    return rows[0], rows[2:]


def _within_limits(held: Data, values: Floats) -> Floats:
    """Any prediction beyond a censored row's limit agrees with that row, and so is moved to the limit."""
    return np.where(held.censored * (values - held.y) > 0, held.y, values) if held.is_censored else values


def _score(held: Data, mean: Floats, quantiles: Floats) -> scores.Score:
    limited = (_within_limits(held, each) for each in (mean, quantiles))
    return scores.summed_up(scores.from_quantiles(held.y, *limited))


def _covered(y: Floats, quantiles: Floats) -> Floats:
    """By the probability integral transform.

    A count, or a value on a bound, spans a stretch of the distribution function. It counts by the share of
    that stretch which an interval holds (Czado, Gneiting and Held, 2009), so that a right model is on the
    diagonal whatever its likelihood.
    """
    even = quantiles[:-2]
    low = np.sum(even < y, axis=0) / (len(even) + 1)
    high = (np.sum(even <= y, axis=0) + 1) / (len(even) + 1)
    shared = np.minimum(high, (1 + NOMINAL[:, None]) / 2) - np.maximum(low, (1 - NOMINAL[:, None]) / 2)
    return np.mean(shared.clip(0) / (high - low), axis=1)
