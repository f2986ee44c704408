"""Tables that already have types: DataFrames, Parquet files, NumPy arrays and `Data` itself."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fifagp_explore.data import limits, places
from fifagp_explore.data.cells.columns import parse_column, style_of
from fifagp_explore.data.cells.dates import IN_UTC, zone_of
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.dataset import AXES, Data, Variable
from fifagp_explore.data.numbers import as_numbers
from fifagp_explore.data.table import Column, Table, distinct_names, empty_column
from fifagp_explore.errors import DataError


def read_frame(frame: pd.DataFrame, choices: LoadChoices) -> Table:
    """The frame's columns, then its index unless that only numbers the rows."""
    limits.check_shape(*frame.shape)
    if frame.empty:
        raise DataError("The table is empty. Give one with rows and columns.")
    has_names = not isinstance(frame.columns, pd.RangeIndex)
    labels = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    series = [frame.iloc[:, position] for position in range(frame.shape[1])]
    for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
        if level.name is not None or level.dtype.kind not in "iu":
            default = "date" if level.dtype.kind == "M" else "x"
            labels.append(default if level.name is None else str(level.name))
            series.append(level.to_series())
    shown = [label.strip() if has_names or at >= frame.shape[1] else "" for at, label in enumerate(labels)]
    columns = tuple(
        replace(typed_column(name, values, choices), aliases=(label,))
        for name, label, values in zip(distinct_names(shown), labels, series, strict=True)
    )
    return Table(columns, has_names=has_names)


def typed_column(name: str, series: pd.Series, choices: LoadChoices) -> Column:
    if isinstance(series.dtype, pd.CategoricalDtype):
        series = series.astype(object)
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    kind = series.dtype.kind
    if kind in "biuf":
        values = series.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
        if np.isnan(values).all():
            return empty_column(name, len(values))
        is_long_id = kind in "iu" and np.nanmax(np.abs(values)) >= 2**53  # floats would confuse neighbours
        return Column(
            name, "number", values, cells=pa.array(series).cast(pa.string()) if is_long_id else None
        )
    if kind == "m":
        return Column(name, "number", as_numbers(pd.to_timedelta(series).to_numpy(), name)[0], "days")
    if kind == "M":
        moments = pd.to_datetime(series, utc=True).dt.tz_localize(None).to_numpy()
        days = as_numbers(moments, name)[0]
        if getattr(series.dtype, "tz", None) is None:
            return Column(name, "date", days)
        zone, notes = zone_of(series, days)
        return Column(name, "date", days, notes=(IN_UTC, *notes), zone=zone)
    text = series.map(cell_text, na_action="ignore") if series.dtype == object else series
    cells = pc.utf8_trim_whitespace(pa.array(text.astype("str"), pa.string(), from_pandas=True).fill_null(""))
    return parse_column(name, cells, style_of([cells], choices, lambda row: f"row {row + 1:,}"))


def cell_text(value: Any) -> str:
    """A typed cell as text that reads back as the same value under any choice of decimal mark."""
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    if isinstance(value, float):
        text = repr(float(value)).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value).strip()


def read_parquet(stream: Any, choices: LoadChoices) -> Table:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(stream)
    metadata = file.metadata
    limits.check_shape(metadata.num_rows, metadata.num_columns)
    limits.check_unpacked(
        sum(metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups))
    )
    return read_frame(file.read().to_pandas(date_as_object=False), choices)


def read_array(array: np.ndarray, choices: LoadChoices) -> Table:
    """Records by their field names, and a vector or matrix as a table without a header."""
    if array.dtype.names:
        return read_frame(pd.DataFrame(array.ravel()), choices)
    shape = array.shape
    array = array.squeeze() if array.ndim > 2 else array
    if array.ndim not in (1, 2):
        raise DataError(f"The array has shape {shape}. Save a vector or a matrix, or use NetCDF for more.")
    if array.ndim == 2 and array.shape[0] <= 3 and array.shape[1] > 20:
        note = "The array's few long rows were read as columns."
        return read_frame(pd.DataFrame(array.T), choices).noting(note)
    return read_frame(pd.DataFrame(array), choices)


def read_data(data: Data) -> Table:
    """A `Data` value as a table again, so that it can be previewed, cut to a range or transformed."""
    variables = [*data.inputs, data.response]
    extras = {"error": data.error, data.exposure_name: data.exposure}
    extras = {name: values for name, values in extras.items() if values is not None}
    names = distinct_names([*(variable.name for variable in variables), *extras])
    columns = [_column_of(*each) for each in zip(names, variables, [*data.x.T, data.y], strict=False)]
    count = len(data.inputs)
    columns[count] = replace(columns[count], censored=data.censored if data.is_censored else None)
    for at, axis in zip(places.map_columns(data) or (), AXES, strict=False):
        columns[at] = replace(columns[at], axis=axis, crs=data.crs, raster=data.raster)
    for name, values in zip(names[count + 1 :], extras.values(), strict=True):
        columns.append(_column_of(name, Variable(name), values))
    return Table(
        tuple(columns),
        data.notes,
        x=tuple(names[:count]),
        y=names[count],
        error=None if data.error is None else names[count + 1],
        exposure=None if data.exposure is None else names[-1],
    )


def _column_of(name: str, variable: Variable, values: Any) -> Column:
    if variable.levels:
        return Column(name, "text", values, levels=variable.levels, cells=pa.array(variable.decode(values)))
    return Column(
        name,
        "date" if variable.is_date else "number",
        values,
        variable.units,
        is_exact=True,
        axis=variable.axis,
        logarithm_of=variable.logarithm_of,
        zone=variable.zone,
    )
