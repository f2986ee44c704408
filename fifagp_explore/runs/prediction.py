"""Predictions and draws at new points, as labelled arrays."""

from typing import Any

import numpy as np
import xarray as xr

from fifagp_explore._types import Floats
from fifagp_explore.data import places
from fifagp_explore.diagnostics.remoteness import Coverage
from fifagp_explore.errors import SettingsError, whole_number
from fifagp_explore.linalg import blas
from fifagp_explore.runs.draws import response_units
from fifagp_explore.runs.points import STATISTICS, coordinates
from fifagp_explore.runs.progress import progress_bar
from fifagp_explore.sampling.mixtures import Question
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.state import Purpose, generator
from fifagp_explore.sampling.watch import on_response_scale


def predict_at(
    record: Record, points: Floats, question: Question, progress: bool | None = False
) -> xr.Dataset:
    """`Run.predict` at checked points. Any warning is left in the attribute `warning`."""
    with progress_bar(progress, " points", len(points)) as bar:
        rows = record.predict(places.in_own_spelling(record.data, points), question, bar.update)
    units = response_units(record.model)
    variables = {name: ("point", row, units) for name, row in zip(STATISTICS, rows, strict=True)}
    labels, attributes = _labels(record, points)
    return xr.Dataset(
        variables, labels, {"response": record.data.response.name, "level": question.level, **attributes}
    )


def sample_at(record: Record, points: Floats, draws: int | None) -> xr.DataArray:
    """`Run.sample` at checked points."""
    record.check_has_draws()
    settings = record.settings
    by_chain = [record.family.drawable(record.history, chain) for chain in range(settings.chains)]
    available = len(by_chain[0])
    count = available if draws is None else whole_number("draws", draws, 1)
    if count > available:
        raise SettingsError(f"draws is {count:,}, but each chain has only {available:,}.")
    states = [own[each] for own in by_chain for each in (np.arange(count) * available // count).tolist()]
    with blas.one_thread():
        values = (
            record.engine()
            .at(places.in_own_spelling(record.data, points))
            .draw(states, generator(settings.seed, Purpose.SAMPLE))
        )
    shaped = on_response_scale(record.model, values, states).reshape(settings.chains, count, len(points))
    labels, attributes = _labels(record, points)
    labels["chain"] = np.arange(settings.chains)
    labels["draw"] = [state.iteration - 1 - settings.warmup for state in states[:count]]
    return xr.DataArray(
        shaped, labels, ("chain", "draw", "point"), "f", response_units(record.model) | attributes
    )


def _labels(record: Record, points: Floats) -> tuple[dict[str, Any], dict[str, str]]:
    """Coordinates and attributes for results at these points."""
    labels = coordinates(record.data.inputs, points)
    if not (warning := record.family.outline.far_warning):
        return labels, {}
    labels["far"] = (
        "point",
        is_far := Coverage.of(record.data).is_far(places.in_own_spelling(record.data, points)),
    )
    if not is_far.any():
        return labels, {}
    count = f"{is_far.sum():,} of the {len(points):,} points are far from any data (see `far`)."
    return labels, {"warning": f"{count} {warning}"}
