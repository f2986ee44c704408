"""`load`: a file, a DataFrame or an xarray object to `Data`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any, Literal

from fifagp_explore.data.choices import LoadChoices, number_or_word
from fifagp_explore.data.dataset import Data
from fifagp_explore.errors import DataError


def load(
    source: Any,
    x: str | Sequence[str] | None = None,
    y: str | None = None,
    error: str | Literal[False] | None = None,
    select: Mapping[str, Any] | None = None,
    missing: Iterable[float | str] | float | str | None = None,
    *,
    sheet: str | None = None,
    day_first: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    grid: bool | None = None,
    within: Mapping[str, tuple[Any, Any]] | None = None,
    log: bool = False,
    where: Mapping[str, Any] | None = None,
    year_first: bool | None = None,
    censored: str | Literal[False] | None = None,
    exposure: str | None = None,
) -> Data:
    """Read a file, a DataFrame or an xarray object.

    Whatever is left as None is guessed, and the result's `notes` report each guess.
    :doc:`/reference/data` lists the formats, and how the guesses are made.

    Parameters
    ----------
    source : path, DataFrame, Dataset or DataArray
        A path is to a local file.
    x : str or list of str, optional
        The inputs' names. "column_1", "column_2", ... name columns by position. A column of text is a
        category.
    y : str, optional
        The response's name.
    error : str or False, optional
        The column of standard deviations. It is guessed only when `y` is; False uses none.
    select : dict, optional
        For gridded data, the slice to take: {dimension: value}. The nearest label is used.
    missing : list, optional
        The numbers or words that mark missing values. Fill values such as -999 are detected unless it lists
        numbers; [] keeps them.
    sheet : str, optional
        The sheet of a workbook, file of a zip archive, array of an npz file, group of a NetCDF file, layer
        of a GeoPackage or overview of a GeoTIFF.
    day_first : bool, optional
        Whether 01/02/2024 is in February. It is needed only if no date in the column tells.
    decimal : str, optional
        The decimal mark, for numbers such as 1,234 that can be read both ways.
    encoding : str, optional
        The code page of text that is not Unicode, such as "cp1251".
    grid : bool, optional
        Whether the table's cells are one quantity over its rows and columns.
    within : dict, optional
        Ranges to keep, ends included: {name: (least, greatest)}. None leaves an end open. Longitudes run
        eastward from the first to the second, in any spelling.
    log : bool
        Use the natural logarithm of the response.
    where : dict, optional
        Rows to keep, by the values of text or ID columns: {name: a value, or a list of them}.
    year_first : bool, optional
        Whether 21.06.18 is in 2021. It is needed only for dates whose parts all have two digits.
    censored : str or False, optional
        The column of signs, < and >, that make the response a limit. False uses none. Signs in the
        response's own cells, as in "<0.5", always count.
    exposure : str, optional
        The column of what each count is out of, such as a population or a time.

    Returns
    -------
    Data

    Raises
    ------
    DataError
        The source cannot be read, or can be read in several ways. The message gives the remedy.

    Examples
    --------
    >>> from pathlib import Path
    >>> rows = ["date;well;lead", "30.01.2024;A;2,5", "30.01.2024;B;7,1", "29.02.2024;A;<0,5"]
    >>> _ = Path("wells.csv").write_text("\\n".join(rows))
    >>> data = fx.load("wells.csv", y="lead", where={"well": "A"})
    >>> data.y.tolist(), data.censored.tolist()
    ([2.5, 0.5], [0, -1])
    """
    from fifagp_explore.data.reading import examine  # the readers are slow to import

    choices = checked_choices(
        x=x,
        y=y,
        error=error,
        select=select,
        missing=missing,
        sheet=sheet,
        day_first=day_first,
        decimal=decimal,
        encoding=encoding,
        grid=grid,
        within=within,
        log=log,
        where=where,
        year_first=year_first,
        censored=censored,
        exposure=exposure,
    )
    reading = examine(source, choices)
    if reading.data is None:
        raise DataError(reading.problem)
    return reading.data


def checked_choices(**given: Any) -> LoadChoices:
    """From any of the arguments of `load`."""
    given = {name: value for name, value in given.items() if value is not None}
    for name in given.keys() - _NAMES:
        raise DataError(f"There is no choice called {name}. The choices are {', '.join(_NAMES)}.")
    return LoadChoices(
        **{name: _CHECKS[name](value) if name in _CHECKS else value for name, value in given.items()}
    )


def _decimal_mark(decimal: Any) -> str:
    if decimal not in (".", ","):
        raise DataError(f"decimal must be '.' or ',', not {decimal!r}.")
    return decimal


def _slices(select: Any) -> dict[str, Any]:
    if not isinstance(select or {}, Mapping):
        raise DataError(f"select must be {{dimension: value}}, not {select!r}.")
    return {str(name): value for name, value in (select or {}).items()}


def column_names(names: Any, argument: str) -> tuple[str, ...]:
    """From one name, or several."""
    return tuple(_name(name, argument) for name in _several(names))


def _several(values: Any) -> list[Any]:
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def _name(name: Any, argument: str) -> str:
    if isinstance(name, bool) or not isinstance(name, str | int):
        raise DataError(
            f"{argument} must name a column, not be a {type(name).__name__}. For arrays, use from_arrays."
        )
    return str(name)


def _wanted_values(where: Any) -> dict[str, tuple[Any, ...]]:
    wanted = {str(k): tuple(_several(v)) for k, v in where.items()} if isinstance(where, Mapping) else None
    if wanted is None or not all(wanted.values()):
        raise DataError(f"where must be {{name: value}} or {{name: [values]}}, not {where!r}.")
    return wanted


def _ranges(within: Any) -> dict[str, tuple[Any, Any]]:
    if not isinstance(within, Mapping) or any(len(_several(ends)) != 2 for ends in within.values()):
        raise DataError(f"within must be {{name: (least, greatest)}}, not {within!r}.")
    return {str(name): (least, greatest) for name, (least, greatest) in within.items()}


_NAMES = [field.name for field in fields(LoadChoices)]
_CHECKS: dict[str, Callable[[Any], Any]] = {
    "x": lambda names: column_names(names, "x"),
    "y": lambda name: _name(name, "y"),
    "error": lambda name: name is not False and _name(name, "error"),
    "select": _slices,
    "missing": lambda markers: tuple(map(number_or_word, _several(markers))),
    "sheet": str,
    "decimal": _decimal_mark,
    "within": _ranges,
    "where": _wanted_values,
    "censored": lambda name: name is not False and _name(name, "censored"),
    "exposure": lambda name: _name(name, "exposure"),
}
