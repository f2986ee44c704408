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
from fifagp_explore.runs.points import BESIDE, CHANCES, STATISTICS, coordinates, given_points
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
    return pd.to_datetime(values, utc=True).tz_convert(as_tzinfo(variable.zone)) if variable.zone else values


def _cells(variable: Variable, values: Any) -> Any:
    return [as_text_cell(level) for level in values] if variable.levels else in_own_zone(variable, values)


def as_table(data: Data, prediction: xr.Dataset) -> pd.DataFrame:
    """A row a point. What stands beside a prediction comes last, so that the rest keep their places."""
    inputs = _input_names(prediction)
    columns = _input_columns(data, {name: prediction[name].values for name in inputs})
    own, beside = (
        {
            name: prediction[name].values
            for name in names
            if name in prediction.variables and name not in inputs
        }
        for names in ((*STATISTICS, *CHANCES, "far"), BESIDE)
    )
    return pd.DataFrame(columns | own).assign(**_about(data, prediction), **beside)


def answer_table(data: Data, answer: xr.Dataset | pd.DataFrame) -> pd.DataFrame:
    """Any question's answer: at points, over groups, as draws, or as a table of inputs."""
    if isinstance(answer, pd.DataFrame):
        return pd.DataFrame(_input_columns(data, {name: answer[name].array for name in answer}))
    if list(answer.dims) == ["point"]:
        return as_table(data, answer)
    table = (
        answer.to_dataframe(next(iter(answer.data_vars.values())).dims)
        .reset_index()
        .drop(columns="point", errors="ignore")
    )
    variables = {variable.name: variable for variable in data.inputs}
    for name in _input_names(answer):
        table[name] = in_own_zone(variables[answer[name].attrs["long_name"]], table[name].to_numpy())
    for name in table.select_dtypes(["str", "object"]):
        table[name] = table[name].astype(str).map(as_text_cell)
    return table.rename(columns=as_text_cell).assign(**_about(data, answer))


def _input_columns(data: Data, values: dict[str, Any]) -> dict[str, Any]:
    columns = {}
    for variable, (name, own) in zip(data.inputs, values.items(), strict=True):
        label = name if variable.is_date else name + variable.label.removeprefix(variable.name)
        label = f"{label}_input" if label in ("response", "units", "crs") else label
        columns[as_text_cell(label)] = _cells(variable, own)
    return columns


def _about(data: Data, result: xr.Dataset) -> dict[str, str]:
    units = next(iter(result.data_vars.values())).attrs.get("units", "")
    about = {"response": result.attrs["response"], "units": units}
    if crs := reference_system(data):
        about["crs"] = short_name(crs)
    return {name: as_text_cell(text) for name, text in about.items()}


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


def write_answer(data: Data, answer: xr.Dataset | pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """As `write_predictions`, for anything that `answer_table` takes."""
    if Path(path).suffix.lower() not in NETCDF:
        answer_table(data, answer).to_csv(path, index=False)
    elif isinstance(answer, pd.DataFrame):
        write_predictions(data, xr.Dataset(coords=coordinates(data.inputs, given_points(data, answer))), path)
    elif "point" in answer.dims:
        write_predictions(data, answer, path)
    else:
        write_netcdf(answer, path)


def write_netcdf(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """CF wants no fill value on a coordinate, and a grid mapping that is not one."""
    result = result.reset_coords("crs") if "crs" in result.coords else result
    encoding = {
        name: {"_FillValue": None} for name, values in result.coords.items() if values.dtype.kind == "f"
    }
    with NETCDF_LIBRARY:
        result.to_netcdf(path, engine="netcdf4", encoding=encoding)
