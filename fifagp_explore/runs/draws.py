"""A run's hyperparameters and data, in ArviZ's layout."""

from typing import Any

import numpy as np
import xarray as xr

from fifagp_explore._types import Floats
from fifagp_explore.diagnostics.pointwise import log_likelihoods
from fifagp_explore.errors import SettingsError, whole_number
from fifagp_explore.model import Model
from fifagp_explore.runs.points import naming, stated_units
from fifagp_explore.runs.progress import progress_bar
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.reports import Parameter

_USUAL_LOG_LIKELIHOODS = 5_000_000  # rows times draws: a few seconds of work on a curve
_COST_OF_A_MAP = 20  # about what a row costs there, over one of a curve
_LEAST_DRAWS = 200  # in all chains; PSIS fits its tail to a fifth of them
_MOST_LOG_LIKELIHOODS = 250_000_000  # 2 GB


def as_dataset(model: Model, parameters: dict[str, Parameter]) -> xr.Dataset:
    chains, draws = parameters["noise_sd"].values.shape
    coordinates: dict[str, Any] = {"chain": np.arange(chains), "draw": np.arange(draws)}
    coordinates |= {each.axis: each.labels for each in parameters.values() if each.axis}
    variables = {
        name: (
            ("chain", "draw", axis)[: values.ndim],
            values,
            response_units(model) if has_units and model.likelihood.keeps_units else {},
        )
        for name, (values, axis, _, has_units) in parameters.items()
    }
    dataset = xr.Dataset(variables, coordinates)
    # Not `units`: xarray would reopen a variable in days as a time difference.
    dataset["length_scale"].attrs = {"input_units": ", ".join(factor.units for factor in model.factors)}
    return dataset


def groups(record: Record, kept: np.ndarray) -> dict[str, xr.Dataset]:
    """ArviZ's groups, with this part of the trace as the posterior."""
    model, settings = record.model, record.settings
    described = ("kernel", "tolerance", "block_size", "likelihood")
    attributes = {name: getattr(settings, name) for name in described}
    attributes["method"] = record.family.traits.approximation or settings.method
    attributes |= {"seed": str(settings.seed), "nugget": record.nugget, "model": model.formula}
    if model.data.crs:
        attributes["crs_wkt"] = model.data.crs
    traces = {"posterior": kept, "warmup_posterior": record.history.trace[:, : settings.warmup]}
    return {
        "/": xr.Dataset(attrs=attributes | record.family.attributes()),
        **{name: as_dataset(model, record.parameters(trace)) for name, trace in traces.items() if trace.size},
        **_data_groups(model, record.family.grids),
    }


def with_log_likelihood(record: Record, draws: int | None, progress: bool | None) -> dict[str, xr.Dataset]:
    """As `groups`, and `log_likelihood`. The posterior is thinned to the draws at which that is known."""
    record.check_has_draws()
    chains, rows = record.settings.chains, len(record.data.y)
    by_chain = [record.family.drawable(record.history, chain) for chain in range(chains)]
    available = len(by_chain[0])
    if draws is None:
        cost = chains * rows * (1 if len(record.data.inputs) == 1 else _COST_OF_A_MAP)
        draws = max(_USUAL_LOG_LIKELIHOODS // cost, _LEAST_DRAWS // chains, 1)
    count = min(whole_number("draws", draws, 1), available)
    if chains * count * rows > _MOST_LOG_LIKELIHOODS:
        raise SettingsError(
            f"The log-likelihood of {rows:,} rows in {chains * count:,} draws would take "
            f"{8e-9 * chains * count * rows:,.1f} GB. Ask for fewer draws, or use run.validate."
        )
    states = [own[each] for own in by_chain for each in (np.arange(count) * available // count).tolist()]
    with progress_bar(progress, " draws", len(states)) as bar:
        values = log_likelihoods(record, states, bar.update).reshape(chains, count, rows)
    kept = [state.iteration - 1 - record.settings.warmup for state in states[:count]]
    found = groups(record, record.kept)
    found["posterior"] = posterior = found["posterior"].isel(draw=kept)
    labels = {"chain": posterior["chain"], "draw": posterior["draw"], "observation": np.arange(rows)}
    return found | {"log_likelihood": xr.Dataset({"y": (tuple(labels), values)}, labels)}


def response_units(model: Model) -> dict[str, str]:
    return {"units": units} if (units := stated_units(model.data.response)) else {}


def _data_groups(model: Model, grids: tuple[Floats, ...]) -> dict[str, xr.Dataset]:
    """Users' names go in attributes, since NetCDF refuses some as variable names."""
    data, units = model.data, response_units(model)
    coordinates: dict[str, Any] = {"observation": np.arange(len(data.y))}
    observed = xr.Dataset(
        {"y": ("observation", data.y, {"long_name": data.response.name, **units})}, coordinates
    )
    constants: dict[str, Any] = {}
    for column, variable in enumerate(data.inputs):
        name = "x" if len(data.inputs) == 1 else f"x{column + 1}"
        constants[name] = ("observation", variable.decode(data.x[:, column]), naming(variable))
    for number, (factor, grid) in enumerate(zip(model.factors, grids, strict=True), 1):
        dimension = "grid" if len(grids) == 1 else f"grid{number}"
        constants[f"length_scale_{dimension}"] = (dimension, grid, {"long_name": factor.name})
        coordinates[dimension] = np.arange(len(grid))
    if data.error is not None:
        constants["error"] = ("observation", data.error, units)
    return {"observed_data": observed, "constant_data": xr.Dataset(constants, coordinates)}
