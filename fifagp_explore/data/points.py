"""A file of inputs at which to predict. It needs no response, and no row is ever dropped."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import places
from fifagp_explore.data.arrays import checked_exposure
from fifagp_explore.data.categories import doubt_of_levels
from fifagp_explore.data.cells.columns import DECIMAL_COMMAS
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.dataset import Data, Variable
from fifagp_explore.data.doubts import doubt_of_order
from fifagp_explore.data.moments import Moments, period_ends, resolve
from fifagp_explore.data.names import bracketed
from fifagp_explore.data.phrases import spelled
from fifagp_explore.data.positions import with_positions
from fifagp_explore.data.ranges import angle_columns
from fifagp_explore.data.readers.maps import parse_wkt, transformer_between
from fifagp_explore.data.readers.sources import read_source
from fifagp_explore.data.split_dates import with_dates
from fifagp_explore.data.table import Column, Table
from fifagp_explore.errors import DataError, via


class PointsFile(NamedTuple):
    """`points` has shape (m, inputs). `remark` says what was done to them, or what is doubtful."""

    points: Floats
    remark: str = ""


def read_points(source: Any, fitted: Data, choices: LoadChoices, is_local: bool = False) -> PointsFile:
    """Columns are found by name; a table without names must have just the inputs, in order.

    Args:
        is_local: Take a time with no zone on the data's clock, and not as UTC.
    """
    found = _read(source, fitted, choices, is_local)
    places.check_points(fitted, found.points)
    if choices.decimal is None and DECIMAL_COMMAS in fitted.notes:
        try:
            as_fitted = _read(source, fitted, replace(choices, decimal=","), is_local)
        except DataError:
            return found
        if not np.array_equal(found.points, as_fitted.points):
            raise DataError(
                "The fitted file had decimal commas, and these points can be read with either mark. "
                "Choose one" + via("decimal", ".", ",") + "."
            )
    return found


def read_exposure(source: Any, fitted: Data, choices: LoadChoices) -> Floats | None:
    """The exposure of each point in a file, if it has the column that the fitted data had."""
    if fitted.exposure is None:
        return None
    table = read_source(source, choices)
    if not table.has(fitted.exposure_name):
        return None
    values = _checked(table.find(fitted.exposure_name), Variable(fitted.exposure_name))
    return checked_exposure(values, fitted.exposure_name)


def read_labels(source: Any, name: str, choices: LoadChoices) -> list[Any] | None:
    """Each point's cell in a column, as text or a number; None if the file has no such column."""
    table = read_source(source, choices)
    if not table.has(name):
        return None
    column = table.find(name)
    if column.kind == "text" and column.cells is not None:
        return [text or None for text in column.cells.to_pylist()]
    return list(column.variable.decode(column.values))


def _read(source: Any, fitted: Data, choices: LoadChoices, is_local: bool) -> PointsFile:
    table, inputs = read_source(source, choices), fitted.inputs
    if table.problem:
        raise DataError(table.problem)
    if not table.has_names and len(table.columns) == len(inputs):
        points, doubts = _as_points(list(table.columns), fitted, is_local)
        return PointsFile(points, " ".join(filter(None, (doubt_of_order(fitted, points), *doubts))))
    table = with_positions(with_dates(table, choices.year_first))
    placed, remark = _positions(table, fitted)
    columns = [placed.get(at) or _find(table, variable) for at, variable in enumerate(inputs)]
    points, doubts = _as_points(columns, fitted, is_local)
    return PointsFile(points, " ".join(filter(None, (remark, *doubts))))


def _as_points(columns: list[Column], fitted: Data, is_local: bool) -> tuple[Floats, list[str]]:
    points, doubts = np.empty((len(columns[0].values), len(columns))), []
    for at, (column, variable) in enumerate(zip(columns, fitted.inputs, strict=True)):
        if variable.levels:
            texts = map(spelled, column.values) if column.cells is None else column.cells.to_pylist()
            marked = {f"'{level}": level for level in variable.levels}  # as predictions are written
            given = [marked.get(text, text) for text in texts]
            column = Column(column.name, "number", variable.encode(given))
            doubts.append(doubt_of_levels(fitted, at, given, column.values))
        points[:, at] = values = _checked(column, variable)
        if variable.is_date:
            moments = Moments(
                values, period_ends(values, column.period), np.full(len(values), not column.zone)
            )
            points[:, at], more = resolve(moments, fitted, at, is_local)
            doubts += more
    return points, doubts


def _find(table: Table, variable: Variable) -> Column:
    marked = {column.name.removeprefix("'"): column for column in table.columns}  # as predictions are written
    return marked.get(variable.alias) or marked.get(variable.name) or table.find(variable.name)


def _positions(table: Table, fitted: Data) -> tuple[dict[int, Column], str]:
    """The columns for a map's two inputs, where their meaning shows them whatever their names."""
    globe, pair = places.globe_columns(fitted), places.map_columns(fitted)
    stated = sorted(
        (table.find(name) for name in table.x if table.find(name).axis), key=lambda each: each.axis
    )
    if pair is None:
        return {}, ""
    east, north = stated if len(stated) == 2 else (None, None)
    own, given = (parse_wkt(text) if text else None for text in (fitted.crs, east.crs if east else ""))
    if east and north and own and given and not own.equals(given, ignore_axis_order=True):
        moved = transformer_between(given, own, "points").transform(east.values, north.values)
        scale = places.units_a_step(fitted.inputs[pair[0]].units, own)
        columns = (
            Column(fitted.inputs[at].name, "number", each / scale)
            for at, each in zip(pair, moved, strict=True)
        )
        return dict(
            zip(pair, columns, strict=True)
        ), f"The points were converted from {given.name} to {own.name}."
    if globe is None:
        is_in_degrees = east is not None and places.says_degrees(east.variable)
        return (dict(zip(pair, stated, strict=True)) if east and not is_in_degrees else {}), ""
    angles = [each for each in angle_columns(table) if each]
    is_named = all(any(each.name == fitted.inputs[at].name for each in table.columns) for at in globe)
    if is_named or len(angles) < 2:
        return {}, ""
    return dict(zip(globe, angles, strict=True)), ""


def _checked(column: Column, variable: Variable) -> Floats:
    if column.problem:
        raise DataError(column.problem)
    if (column.kind == "date") != variable.is_date:
        kind = "dates" if variable.is_date else "numbers"
        raise DataError(f"{variable.name!r} was fitted as {kind}. Give the same.")
    given, wanted = column.stated_units, variable.units or bracketed(variable.name)
    are_degrees = all(units.lower().startswith(("deg", "°")) for units in (given, wanted))
    is_same = given == wanted or (are_degrees and places.says_degrees(variable))
    if given and wanted and not is_same and not variable.is_date:
        raise DataError(f"{variable.name!r} was fitted in {wanted}, and these are in {given}. Give the same.")
    if not (is_finite := np.isfinite(column.values)).all():
        raise DataError(
            f"{column.name!r} has no value in row {is_finite.argmin() + 1:,}. Give every point one."
        )
    return column.values
