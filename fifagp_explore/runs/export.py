"""Predictions as files, with the data's names, units and dates."""

import os
from pathlib import Path

import pandas as pd
import xarray as xr

from fifagp_explore.data import Data
from fifagp_explore.data.readers.stores import NETCDF_LIBRARY
from fifagp_explore.runs.points import STATISTICS


def as_text_cell(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    return (
        f"'{text}"
        if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
        else text
    )


def _input_names(prediction: xr.Dataset) -> list[str]:
    return [str(name) for name, values in prediction.coords.items() if "long_name" in values.attrs]


def as_table(data: Data, prediction: xr.Dataset) -> pd.DataFrame:
    columns = {}
    for variable, name in zip(data.inputs, _input_names(prediction), strict=True):
        label = name + variable.label.removeprefix(variable.name)
        label = f"{label}_input" if label in ("response", "units") else label
        columns[as_text_cell(label)] = prediction[name].values
    columns |= {
        name: prediction[name].values for name in (*STATISTICS, "far") if name in prediction.variables
    }
    return pd.DataFrame(columns).assign(
        response=as_text_cell(data.response.name), units=as_text_cell(data.response.units)
    )


def write_predictions(data: Data, prediction: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """NetCDF if the name ends in .nc, and otherwise CSV."""
    if Path(path).suffix.lower() not in (".nc", ".nc4"):
        as_table(data, prediction).to_csv(path, index=False)
        return
    for number, (variable, name) in enumerate(zip(data.inputs, _input_names(prediction), strict=True), 1):
        if variable.units and not variable.is_date:
            prediction = prediction.assign_coords({name: prediction[name].assign_attrs(units=variable.units)})
        if not name.isidentifier():  # NetCDF refuses many names; `long_name` keeps the real one
            prediction = prediction.rename({name: f"input_{number}"})
    with NETCDF_LIBRARY:
        prediction.to_netcdf(path, engine="netcdf4")
