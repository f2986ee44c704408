"""Predictions as files, with the data's names, units and dates."""

import os
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from fifagp_explore.data import Data, Variable
from fifagp_explore.data.clocks import as_tzinfo
from fifagp_explore.data.readers.stores import NETCDF_LIBRARY
from fifagp_explore.errors import SettingsError
from fifagp_explore.runs.points import CHANCES, STATISTICS
from fifagp_explore.runs.reference import axis_attributes, reference_system, short_name, with_reference

NETCDF, TIFF = (".nc", ".nc4"), (".tif", ".tiff")


def as_text_cell(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    return (
        f"'{text}"
        if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
        else text
    )


def _input_names(prediction: xr.Dataset) -> list[str]:
    return [str(name) for name, values in prediction.coords.items() if "long_name" in values.attrs]


def in_own_zone(variable: Variable, values: Any) -> Any:
    """Decoded values, with any dates on the clock of the data's zone."""
    return (
        pd.DatetimeIndex(values, tz="UTC").tz_convert(as_tzinfo(variable.zone)) if variable.zone else values
    )


def _cells(variable: Variable, values: Any) -> Any:
    return [as_text_cell(level) for level in values] if variable.levels else in_own_zone(variable, values)


def as_table(data: Data, prediction: xr.Dataset) -> pd.DataFrame:
    columns = {}
    for variable, name in zip(data.inputs, _input_names(prediction), strict=True):
        label = name if variable.is_date else name + variable.label.removeprefix(variable.name)
        label = f"{label}_input" if label in ("response", "units", "crs") else label
        columns[as_text_cell(label)] = _cells(variable, prediction[name].values)
    columns |= {
        name: prediction[name].values
        for name in (*STATISTICS, *CHANCES, "far")
        if name in prediction.variables
    }
    about = {"response": prediction.attrs["response"], "units": prediction["mean"].attrs.get("units", "")}
    if crs := reference_system(data):
        about["crs"] = short_name(crs)
    return pd.DataFrame(columns).assign(**{name: as_text_cell(text) for name, text in about.items()})


def check_points_file(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() in TIFF:
        raise SettingsError("A GeoTIFF holds a grid, not points. Save .csv or .nc, or predict on a grid.")


def write_predictions(data: Data, prediction: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """NetCDF if the name ends in .nc, and otherwise CSV."""
    if Path(path).suffix.lower() not in NETCDF:
        as_table(data, prediction).to_csv(path, index=False)
        return
    for column, name in enumerate(_input_names(prediction)):
        prediction = prediction.assign_coords(
            {name: prediction[name].assign_attrs(axis_attributes(data, column))}
        )
        if (
            not name.isidentifier() or name == "crs"
        ):  # NetCDF refuses many names; `long_name` keeps the real one
            prediction = prediction.rename({name: f"input_{column + 1}"})
    write_netcdf(with_reference(prediction, data), path)


def write_netcdf(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """CF wants no fill value on a coordinate, and a grid mapping that is not one."""
    result = result.reset_coords("crs") if "crs" in result.coords else result
    encoding = {
        name: {"_FillValue": None} for name, values in result.coords.items() if values.dtype.kind == "f"
    }
    with NETCDF_LIBRARY:
        result.to_netcdf(path, engine="netcdf4", encoding=encoding)
