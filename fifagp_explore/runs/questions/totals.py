"""Means and totals over groups of points."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import csr_array

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.errors import DataError, SettingsError
from fifagp_explore.model.coordinates import is_calendar
from fifagp_explore.runs.points import input_called
from fifagp_explore.runs.prediction import as_dataset
from fifagp_explore.runs.questions.sums import Sums, summarise_sums
from fifagp_explore.sampling.mixtures import Question
from fifagp_explore.sampling.record import Record

HOWS = ("mean", "sum")
# How each period of the calendar is labelled. Weeks are those of ISO 8601.
PERIODS = {
    "year": "%Y",
    "quarter": "%YQ%q",
    "month": "%Y-%m",
    "week": "%G-W%V",
    "day": "%Y-%m-%d",
    "hour": "%Y-%m-%d %H:00",
}


def aggregate_at(
    record: Record, points: Floats, question: Question, by: Any = None, how: str = "mean"
) -> xr.Dataset:
    """`Run.aggregate` at checked points. Any warning is left in the attribute `warning`."""
    if not isinstance(how, str) or how not in HOWS:
        raise SettingsError(f'how must be "mean" or "sum", not {how!r}.')
    if not len(points):
        raise DataError("There are no points to aggregate. Give at least one.")
    codes, groups = pd.factorize(_labels(record.data, points, by), sort=True)
    if (codes < 0).any():
        raise DataError(f"by has no label for point {codes.argmin():,}, counting from 0. Give each one.")
    counts = np.bincount(codes)
    shares = 1 / counts[codes] if how == "mean" else np.ones(len(codes))
    weights = csr_array((shares, (codes, np.arange(len(codes)))))
    found = over_groups(record, Sums(points, weights), question, groups)
    return found.assign_coords(points=("group", counts)).assign_attrs(how=how)


def over_groups(record: Record, sums: Sums, question: Question, groups: Any) -> xr.Dataset:
    """The sums along `group`. Any shares above a threshold have names that start with `share`."""
    (rows, *shares), draws = summarise_sums(record, sums, question)
    found = as_dataset(record, sums.points, question, ("group",), rows)
    far = found["far"].values if "far" in found.coords else None
    found = found.drop_dims("point").assign_coords(group=np.asarray(groups)).assign_attrs(draws=draws)
    if far is not None:
        found = found.assign_coords(far=("group", abs(sums.weights) @ far > 0))
    for own in shares:
        names = ("share", "share_sd", "share_lower", "share_upper")
        found = found.assign({name: ("group", row) for name, row in zip(names, own, strict=True)})
        found.attrs["above"] = sums.above
    return found


def labels_in(x_new: Any, by: Any) -> Any:
    """The column of a table that `by` names, if it names one; else `by` itself."""
    is_table = isinstance(x_new, pd.DataFrame | Mapping | xr.Dataset)
    return (
        np.asarray(x_new[by])
        if is_table and isinstance(by, str) and by not in PERIODS and by in x_new
        else by
    )


def _labels(data: Data, points: Floats, by: Any) -> pd.Series:
    if by is None:
        return pd.Series(["all"] * len(points))
    if not isinstance(by, str):
        if np.shape(by) != (len(points),):
            raise SettingsError(f"by must have a label for each of the {len(points):,} points.")
        return pd.Series(by)
    if by in PERIODS and (periods := _periods(data, points, by)) is not None:
        return periods
    if (column := input_called(data, by)) is not None:
        return pd.Series(data.inputs[column].decode(points[:, column]))
    if by in PERIODS:
        raise SettingsError(
            f"A {by} needs an input of dates, and this run has none. Give each point a label."
        )
    raise SettingsError(
        f"by must be a label for each point, a column's name, or one of {', '.join(PERIODS)}; not {by!r}."
    )


def _periods(data: Data, points: Floats, period: str) -> pd.Series | None:
    """On the wall clock of the data's zone. Numbers that could be years have years alone."""
    column = data.time_column
    if column is None or not is_calendar(variable := data.inputs[column], data.x[:, column]):
        return None
    if not variable.is_date:
        return pd.Series(np.floor(points[:, column]).astype(np.int64)) if period == "year" else None
    shown = pd.DatetimeIndex(variable.decode(variable.wall_clock(points[:, column]))).round("ms")
    if period == "year":
        return pd.Series(shown.year, dtype=np.int64)
    return pd.Series((shown.to_period("Q") if period == "quarter" else shown).strftime(PERIODS[period]))
