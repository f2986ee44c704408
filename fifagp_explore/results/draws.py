"""A run's hyperparameters in the data's units, as labelled arrays and in ArviZ's layout."""

from typing import Any

import numpy as np
import xarray as xr

from fifagp_explore._types import Floats
from fifagp_explore.model import Model, Settings
from fifagp_explore.sampling.state import probe_rows


def slot_names(model: Model, terms: int) -> list[str]:
    """Such as "2: lon", for the second term's factor over lon."""
    return [f"{term + 1}: {model.factors[factor].name}" for term, factor in model.slots(terms)]


def in_data_units(
    model: Model, settings: Settings, grids: tuple[Floats, ...], trace: np.ndarray, terms: int
) -> dict[str, Floats]:
    """(chain, iteration) arrays. With more than one factor they end in an axis of terms, factors or probes.

    A term is NaN until it is added.
    """

    def sd(variance: Floats, fixed: float | None) -> Floats:
        return model.scale * np.sqrt(variance) if fixed is None else np.full(variance.shape, fixed)

    slots, present = model.slots(terms), trace["terms"][..., None]
    signal = np.where(
        np.arange(terms) < present, sd(trace["signal_variance"][..., :terms], settings.signal_sd), np.nan
    )
    columns = [grids[factor][trace["grid_index"][..., slot]] for slot, (_, factor) in enumerate(slots)]
    length_scale = np.where([slot.term for slot in slots] < present, np.stack(columns, axis=-1), np.nan)
    arrays = {
        "noise_sd": sd(trace["noise_variance"], settings.noise_sd),
        "signal_sd": signal[..., 0] if model.has_one_factor else signal,
        "length_scale": length_scale[..., 0] if model.has_one_factor else length_scale,
    }
    return arrays if model.is_one_gp else arrays | {"f": model.centre + model.scale * trace["probes"]}


def labels(model: Model, terms: int) -> dict[str, tuple[str, Any]]:
    """For each array with a third axis, that axis's name and labels."""
    found: dict[str, tuple[str, Any]] = {} if model.is_one_gp else {"f": ("probe", probe_rows(model))}
    if not model.has_one_factor:
        found |= {
            "signal_sd": ("term", np.arange(1, terms + 1)),
            "length_scale": ("factor", slot_names(model, terms)),
        }
    return found


def one_by_one(model: Model, arrays: dict[str, Floats], terms: int) -> dict[str, Floats]:
    """Every scalar as its own (chain, iteration) array, under a name such as "signal_sd[2]"."""
    named = labels(model, terms)
    scalars: dict[str, Floats] = {}
    for name, values in arrays.items():
        if name in named:
            scalars |= {
                f"{name}[{label}]": values[..., column] for column, label in enumerate(named[name][1])
            }
        else:
            scalars[name] = values
    return scalars


def as_dataset(model: Model, arrays: dict[str, Floats], terms: int) -> xr.Dataset:
    chains, draws = arrays["noise_sd"].shape
    named, units = labels(model, terms), response_units(model)
    dataset = xr.Dataset(
        {
            name: (("chain", "draw", *named.get(name, ())[:1]), values, units)
            for name, values in arrays.items()
        },
        {"chain": np.arange(chains), "draw": np.arange(draws), **dict(named.values())},
    )
    # Not `units`: xarray would reopen a variable in days as a time difference.
    dataset["length_scale"].attrs = {"input_units": ", ".join(factor.units for factor in model.factors)}
    return dataset


def response_units(model: Model) -> dict[str, str]:
    return {"units": model.data.response.units} if model.data.response.units else {}


def data_groups(model: Model, grids: tuple[Floats, ...]) -> dict[str, xr.Dataset]:
    """Users' names go in attributes, since NetCDF refuses some as variable names."""
    data, units = model.data, response_units(model)
    coordinates: dict[str, Any] = {"observation": np.arange(len(data.y))}
    observed = xr.Dataset(
        {"y": ("observation", data.y, {"long_name": data.response.name, **units})}, coordinates
    )
    constants: dict[str, Any] = {}
    for column, variable in enumerate(data.inputs):
        name = "x" if len(data.inputs) == 1 else f"x{column + 1}"
        constants[name] = ("observation", variable.decode(data.x[:, column]), {"long_name": variable.name})
    for number, (factor, grid) in enumerate(zip(model.factors, grids, strict=True), 1):
        dimension = "grid" if len(grids) == 1 else f"grid{number}"
        constants[f"length_scale_{dimension}"] = (dimension, grid, {"long_name": factor.name})
        coordinates[dimension] = np.arange(len(grid))
    if data.error is not None:
        constants["error"] = ("observation", data.error, units)
    return {"observed_data": observed, "constant_data": xr.Dataset(constants, coordinates)}
