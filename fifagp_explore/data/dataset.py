"""The one value that every source of data becomes."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from fifagp_explore._types import Floats, Signs
from fifagp_explore.data import clocks
from fifagp_explore.data.numbers import as_numbers, days_to_dates
from fifagp_explore.data.phrases import listed, spelled
from fifagp_explore.data.steps import Step, find_step
from fifagp_explore.errors import DataError

Axis = Literal["", "east", "north"]
AXES: tuple[Axis, Axis] = ("east", "north")
UNSEEN = -1.0  # the number of a level that the data do not have


@dataclass(frozen=True)
class Variable:
    """What an input or the response is called and measured in. Dates are held as days since 1970.

    Attributes:
        axis: The direction of a map that an input runs along, where its source tells.
        logarithm_of: What a response was before `log=True` took its natural logarithm; else None.
        alias: Another name that it answers to in new points: that of the DataFrame's column it came from.
        zone: The time zone that dates were written in: "Europe/Berlin" or "+09:00". They are held in UTC
            all the same. Empty if they had none, or were in UTC.
        levels: The names of a category's levels, which are held as 0, 1, 2 and so on. Empty for any other.
    """

    name: str
    units: str = ""
    is_date: bool = False
    axis: Axis = field(default="", compare=False, repr=False)
    logarithm_of: "Variable | None" = field(default=None, compare=False, repr=False)
    alias: str = field(default="", compare=False, repr=False)
    zone: str = field(default="", compare=False, repr=False)
    levels: tuple[str, ...] = field(default=(), repr=False)

    @property
    def label(self) -> str:
        """The name with its units or its zone, for an axis."""
        units = clocks.zone_label(self.zone) if self.is_date else self.units
        return f"{self.name} ({units})" if units else self.name

    @property
    def distance_units(self) -> str:
        """The units of a difference between two values, such as a length-scale."""
        return "days" if self.is_date else self.units

    def encode(self, values: ArrayLike) -> Floats:
        """Values as a user gives them to float64: numbers, dates in any spelling, or the names of levels.

        A date with no zone is in UTC, and a period is its start. A level that is not in `levels` is -1.
        """
        if self.levels:
            return self._level_numbers(np.asarray(values, dtype=object))
        if self.is_date:
            from fifagp_explore.data.moments import read_moments  # the readers are slow to import

            if moments := read_moments(values, self.name):
                return moments.days.reshape(np.shape(values))
        numbers, are_dates = as_numbers(values, self.name)
        if are_dates and not self.is_date:
            raise DataError(f"{self.name!r} holds numbers, but dates were given for it. Give numbers.")
        return numbers

    def _level_numbers(self, values: NDArray[Any]) -> Floats:
        index = {level: float(at) for at, level in enumerate(self.levels)}

        def number(value: Any) -> float:
            if isinstance(value, str) or str(value) in index:
                return index.get(str(value).strip(), UNSEEN if str(value).strip() else np.nan)
            if value not in range(-1, len(index)):  # the rows of `Data.x` hold the levels' numbers
                raise DataError(
                    f"{value!r} is no level of {self.name!r}. Give a name: {listed(self.levels)}."
                )
            return float(value)

        codes, distinct = pd.factorize(values.ravel())
        return np.array([*map(number, distinct), np.nan])[codes].reshape(values.shape)

    def decode(self, numbers: Floats) -> NDArray[Any]:
        """The inverse of `encode`: dates in UTC, the names of levels, or the numbers themselves."""
        if self.levels:
            return np.array([*self.levels, "(unseen)"])[np.rint(numbers).astype(np.intp)]
        return days_to_dates(numbers) if self.is_date else numbers

    def wall_clock(self, days: Floats) -> Floats:
        """What the clocks of the variable's zone show. With no zone, it is `days` itself.

        Args:
            days: Since 1970, in UTC; of any shape.

        Returns:
            Days since 1970 on the wall clock, so that a whole number is a local midnight.

        Example:
            >>> Variable("time", is_date=True, zone="+06:00").wall_clock(np.array([0.5]))
            array([0.75])
        """
        return clocks.wall_clock(self.zone, days)

    def from_wall_clock(self, shown: Floats) -> Floats:
        """The inverse of `wall_clock`. Of a time that the clocks show twice, it gives the first."""
        return clocks.from_wall_clock(self.zone, shown)

    def spell(self, number: float) -> str:
        """One value as a person would type it: a number, a level's name, or a date on the wall clock."""
        if self.levels:
            return str(self.decode(np.array(number)))
        return spelled(self.wall_clock(np.array([number]))[0], self.is_date)


class Raster(NamedTuple):
    """The cells of a map.

    Attributes:
        transform: (a, b, c, d, e, f), as in rasterio: the corner of the cell in row j and column i
            is at a i + b j + c east and d i + e j + f north.
    """

    transform: tuple[float, ...]
    height: int
    width: int

    @classmethod
    def around(cls, west: float, south: float, across: float, up: float, height: int, width: int) -> "Raster":
        """With north at the top, from the centre of the south-western cell and the cells' sides."""
        transform = (across, 0, west - across / 2, 0, -up, south + up * (height - 0.5))
        return cls(tuple(map(float, transform)), height, width)

    def centres(self, rows: Any, columns: Any) -> tuple[Floats, Floats]:
        """East and north of the cells in these rows and columns, which are broadcast together."""
        a, b, c, d, e, f = self.transform
        across, down = np.add(columns, 0.5), np.add(rows, 0.5)
        return a * across + b * down + c, d * across + e * down + f


@dataclass(frozen=True, eq=False, repr=False)
class Data:
    """The usable observations, in the source's order.

    Make one with `load`, `from_arrays` or `sample_data`. Dates are held as days since 1970, in UTC.

    Attributes
    ----------
    x : array
        The inputs, as float64 of shape (n, inputs).
    y : array
        The response, of shape (n,).
    error : array or None
        Each observation's standard deviation.
    inputs : tuple
        For each column of `x`: its `name`, `units`, time `zone`, and the `levels` of a category. Its
        `decode(numbers)` gives dates or names, and `encode(values)` does the reverse.
    response
        The `name` and `units` of `y`.
    notes : tuple of str
        Each guess that was made, and each kind of row that was dropped.
    title : str
        What to call the data on screen.
    crs : str
        The coordinate reference system of a map, as WKT; empty if the source names none.
    raster : tuple or None
        The `transform`, `height` and `width` of the source, if it is an evenly spaced grid on a map.
    censored : array
        -1 where the response is known only to be below `y`, 1 where above, and 0 where it was measured.
    exposure : array or None
        What each count is out of, such as a population or a time.
    exposure_name : str
        The exposure's column, which new points may have too.

    Examples
    --------
    >>> data = fx.sample_data("co2")
    >>> data.x.shape, data.response.units
    ((2225, 1), 'ppm')
    >>> print(data.inputs[0].decode(data.x[:1, 0]).astype("datetime64[D]"))
    ['1958-03-29']
    """

    x: Floats
    y: Floats
    error: Floats | None
    inputs: tuple[Variable, ...]
    response: Variable
    notes: tuple[str, ...] = ()
    title: str = ""
    crs: str = ""
    raster: Raster | None = None
    censored: Signs = field(default_factory=lambda: np.zeros(0, np.int8))
    exposure: Floats | None = None
    exposure_name: str = ""

    def __post_init__(self) -> None:
        if not np.any(self.censored):
            object.__setattr__(self, "censored", np.zeros(len(self.y), np.int8))
        # Runs and plots share these arrays, so a later edit must not reach them.
        for array in (self.x, self.y, self.error, self.censored, self.exposure):
            if isinstance(array, np.ndarray):
                array.flags.writeable = False

    @property
    def is_censored(self) -> bool:
        """Whether any row is censored."""
        return bool(self.censored.any())

    @property
    def time_column(self) -> int | None:
        """The input to forecast along, which is the first of dates, or else of plain numbers."""
        free = [at for at, each in enumerate(self.inputs) if not (each.axis or each.levels)]
        return min(free, key=lambda at: not self.inputs[at].is_date, default=None)

    @cached_property
    def step(self) -> Step | None:
        """The step of the input `time_column`; None if there is none, or it has a single value."""
        if (column := self.time_column) is None:
            return None
        return find_step(self.x[:, column], self.inputs[column].is_date, self.inputs[column].zone)

    def next_stamps(self, count: int) -> Floats:
        """The values of the input `time_column` that follow the last, at the data's own step.

        Months, quarters and years keep their place in the period, such as its last day. Days keep their time
        on the wall clock, and skip the days of the week that the data never have. Scattered data go on at
        their usual spacing.

        Parameters
        ----------
        count : int
            How many.

        Returns
        -------
        array
            Of shape (count,), as `x` holds them: for dates, days since 1970 in UTC.

        Examples
        --------
        >>> data = fx.from_arrays(["2023-11-30", "2023-12-31", "2024-01-31"], [1, 2, 4])
        >>> data.inputs[0].decode(data.next_stamps(2)).astype("datetime64[D]")
        array(['2024-02-29', '2024-03-31'], dtype='datetime64[D]')
        """
        if self.step is None:
            raise DataError("The data have no step: that needs an input, such as time, with several values.")
        return self.step.after(count)

    def rows(self, which: Any) -> "Data":
        """Some of the observations, as for holding the others out.

        Parameters
        ----------
        which : mask, indices or slice
            The rows to keep.

        Returns
        -------
        Data

        Examples
        --------
        >>> nile = fx.sample_data("nile")
        >>> len(nile.rows(nile.x[:, 0] < 1899).y)
        28
        """
        which = [which] if isinstance(which, int | np.integer) else which
        return replace(
            self,
            x=self.x[which],
            y=self.y[which],
            error=None if self.error is None else self.error[which],
            censored=self.censored[which],
            exposure=None if self.exposure is None else self.exposure[which],
        )

    def __repr__(self) -> str:
        inputs = ", ".join(variable.label for variable in self.inputs)
        heading = f"<Data: {len(self.y):,} observations of {self.response.label} against {inputs}>"
        return "\n".join([heading, *self.notes])
