"""Predictions, components and draws at new points, as labelled arrays; and scores on held-out rows.

Each takes checked points, and leaves any warning in the result's attribute `warning`.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fifagp_explore._types import Floats
from fifagp_explore.data import Data, Variable, places
from fifagp_explore.diagnostics import scores
from fifagp_explore.diagnostics.guidance import beyond_bounds
from fifagp_explore.diagnostics.remoteness import Coverage, warning_of_prior
from fifagp_explore.errors import DataError, SettingsError, whole_number
from fifagp_explore.linalg import blas
from fifagp_explore.model.likelihoods import Bounded
from fifagp_explore.runs.draws import response_units
from fifagp_explore.runs.points import (
    CHANCES,
    STATISTICS,
    as_points,
    coordinates,
    given_exposure,
    stated_units,
)
from fifagp_explore.runs.progress import progress_bar
from fifagp_explore.runs.responses import as_responses
from fifagp_explore.sampling.mixtures import Question, checked_level
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.reports import EffectSize
from fifagp_explore.sampling.state import Purpose, generator

_ROWS_A_SCORE = 20_000


def question_of(data: Data, noise: bool, level: float, original_scale: bool = False) -> Question:
    """A response that is no logarithm is on its original scale already."""
    return Question(bool(noise), checked_level(level), bool(original_scale and data.response.logarithm_of))


def question_at(data: Data, x_new: Any, noise: bool, level: float, original_scale: bool = False) -> Question:
    """With the exposures that the new points carry."""
    return question_of(data, noise, level, original_scale)._replace(exposures=exposures_of(data, x_new))


def exposures_of(data: Data, x_new: Any) -> Any:
    """Those of the new points. Without any, a count is for an exposure of 1, and so is a rate."""
    given = given_exposure(data, x_new)
    return 1.0 if given is None else given if len(given) > 1 else float(given[0])


def predict_at(
    record: Record, points: Floats, question: Question, progress: bool | None = False
) -> xr.Dataset:
    """With bounds on which some rows lie, it has the chance that a new observation lies on each too."""
    likelihood = record.model.likelihood
    masses = likelihood.warp.has_mass if isinstance(likelihood, Bounded) else (False, False)
    question = question._replace(on_bounds=any(masses))
    with progress_bar(progress, " points", len(points)) as bar:
        rows = record.predict(places.in_own_spelling(record.data, points), question, bar.update)
    found = as_dataset(record, points, question, ("point",), rows[: len(STATISTICS)])
    for name, chances, has_mass in zip(CHANCES, rows[len(STATISTICS) :], masses, strict=False):
        if has_mass:
            found[name] = ("point", chances)
    if "warning" not in found.attrs and (warning := beyond_bounds(record.model, rows[2], rows[3])):
        found.attrs |= {"warning": warning, "beyond_bounds": 1}
    return found


def effects_of(record: Record, question: Question) -> pd.DataFrame:
    record.check_has_draws()
    with blas.one_thread():
        found = record.engine().effects(record.history, question)
    return pd.DataFrame(found, columns=EffectSize._fields).set_index("name")


def components_at(record: Record, points: Floats, question: Question) -> xr.Dataset:
    record.check_has_draws()
    with blas.one_thread():
        found = record.engine().components(
            record.history, places.in_own_spelling(record.data, points), question
        )
    rows = np.stack(list(found.values()), axis=1)
    labelled = as_dataset(record, points, question, ("component", "point"), rows)
    for variable in () if record.model.likelihood.keeps_units else labelled.data_vars.values():
        variable.attrs = {}  # they are on the latent scale
    return labelled.assign_coords(component=list(found))


def sample_at(record: Record, points: Floats, draws: int | None, question: Question) -> xr.DataArray:
    record.check_has_draws()
    settings = record.settings
    by_chain = [record.family.drawable(record.history, chain) for chain in range(settings.chains)]
    available = len(by_chain[0])
    count = available if draws is None else whole_number("draws", draws, 1)
    if count > available:
        raise SettingsError(f"draws is {count:,}, but each chain has only {available:,}.")
    states = [own[each] for own in by_chain for each in (np.arange(count) * available // count).tolist()]
    own, random = places.in_own_spelling(record.data, points), generator(settings.seed, Purpose.SAMPLE)
    with blas.one_thread():
        drawn = record.engine().at(own).draw(states, random)
    values = as_responses(record.family, drawn, states, own, question, random)
    shaped = values.reshape(settings.chains, count, len(points))
    labels, attributes = _labels(record, points)
    labels["chain"] = np.arange(settings.chains)
    labels["draw"] = [state.iteration - 1 - settings.warmup for state in states[:count]]
    return xr.DataArray(
        shaped, labels, ("chain", "draw", "point"), "f", response_units(record.model) | attributes
    )


def score_on(record: Record, held_out: Any) -> pd.Series:
    points, y, errors = _observations(record, held_out)
    if record.data.exposure is not None and given_exposure(record.data, held_out) is None:
        raise DataError(f"held_out needs the exposure {record.data.exposure_name!r} of each count.")
    exposures, by_row = exposures_of(record.data, held_out), []
    for first in range(0, len(y), _ROWS_A_SCORE):
        rows = np.arange(first, min(first + _ROWS_A_SCORE, len(y)))
        question = Question(
            noise=True, errors=errors, exposures=exposures, probabilities=tuple(scores.LEVELS)
        ).at(rows)
        predicted = record.predict(points[rows], question)
        by_row.append(scores.from_quantiles(y[rows], predicted[0], predicted[2:]))
    return (
        pd.Series(scores.summed_up(np.hstack(by_row))._asdict())
        .drop("rows")
        .rename(record.data.response.name)
    )


def _observations(record: Record, held_out: Any) -> tuple[Floats, Floats, Any]:
    """The points, their responses, and their errors over the fitted data's median one."""
    response, errors = record.data.response, 1.0
    if isinstance(held_out, Data):
        if bool(held_out.response.logarithm_of) != bool(response.logarithm_of):
            raise DataError("Only one of held_out and the fitted data has log=True. Load them the same way.")
        if held_out.is_censored:
            raise DataError(
                "A censored row has no value to score. Give held_out.rows(held_out.censored == 0)."
            )
        y, errors = held_out.y, scores.relative_errors(record.data, held_out)
    else:
        y = _response_in(held_out, response)
    if not len(y) or not np.isfinite(y).all():
        raise DataError("held_out is empty, or has a missing response. Give rows that were observed.")
    return as_points(record.model, held_out), y, errors


def _response_in(table: Any, response: Variable) -> Floats:
    """After `log=True`, a table may hold the response as it was loaded, or its logarithm."""
    loaded = response.logarithm_of or response
    columns = table.columns if isinstance(table, pd.DataFrame) else ()
    if response.name in columns:
        return response.encode(table[response.name])
    name = next((name for name in (loaded.name, loaded.alias) if name and name in columns), None)
    if name is None:
        raise DataError(
            f"held_out must be like data.rows(mask), or a table with the inputs and {loaded.name!r}."
        )
    y = loaded.encode(table[name])
    if response.logarithm_of is None:
        return y
    if (y <= 0).any():
        raise DataError(
            f"The fit is of the logarithm of {loaded.name!r}, but held_out has {y[y <= 0][0]:g}. Leave out "
            "the rows that are not positive."
        )
    return np.log(y)


def as_dataset(
    record: Record, points: Floats, question: Question, dims: tuple[str, ...], rows: Floats
) -> xr.Dataset:
    response = record.data.response
    response = (question.is_exponentiated and response.logarithm_of) or response
    units = {"units": stated} if (stated := stated_units(response)) else {}
    variables = {name: (dims, row, units) for name, row in zip(STATISTICS, rows, strict=True)}
    labels, attributes = _labels(record, points)
    return xr.Dataset(variables, labels, {"response": response.name, "level": question.level, **attributes})


def _labels(record: Record, points: Floats) -> tuple[dict[str, Any], dict[str, str]]:
    """Coordinates and attributes for results at these points."""
    labels, own = coordinates(record.data.inputs, points), places.in_own_spelling(record.data, points)
    if far_warning := record.family.traits.far_warning:
        labels["far"] = ("point", is_far := Coverage.of(record.data).is_far(own))
        if is_far.any():
            count = f"{is_far.sum():,} of the {len(points):,} points are far from any data (see `far`)."
            return labels, {"warning": f"{count} {far_warning}" + record.automatic_remedy}
    warning = warning_of_prior(record, own)
    return labels, {"warning": warning} if warning else {}
