"""The one value that every source of data becomes."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fifagp_explore._types import Floats
from fifagp_explore.data.numbers import as_numbers, days_to_dates
from fifagp_explore.errors import DataError

Axis = Literal["", "east", "north"]
AXES: tuple[Axis, Axis] = ("east", "north")


@dataclass(frozen=True)
class Variable:
    """What an input or the response is called and measured in. Dates are held as days since 1970.

    Attributes:
        axis: The direction of a map that an input runs along, where its source tells.
        logarithm_of: What a response was before `log=True` took its natural logarithm; else None.
        alias: Another name that it answers to in new points: that of the DataFrame's column it came from.
    """

    name: str
    units: str = ""
    is_date: bool = False
    axis: Axis = field(default="", compare=False, repr=False)
    logarithm_of: "Variable | None" = field(default=None, compare=False, repr=False)
    alias: str = field(default="", compare=False, repr=False)

    @property
    def label(self) -> str:
        """The name with its units, for an axis."""
        return f"{self.name} ({self.units})" if self.units and not self.is_date else self.name

    @property
    def distance_units(self) -> str:
        """The units of a difference between two values, such as a length-scale."""
        return "days" if self.is_date else self.units

    def encode(self, values: ArrayLike) -> Floats:
        """Values as a user gives them (numbers, or dates for a date input) to float64."""
        numbers, are_dates = as_numbers(values, self.name)
        if are_dates and not self.is_date:
            raise DataError(f"{self.name!r} holds numbers, but dates were given for it. Give numbers.")
        return numbers

    def decode(self, numbers: Floats) -> NDArray[Any]:
        """The inverse of `encode`: dates for a date input, else the numbers themselves."""
        return days_to_dates(numbers) if self.is_date else numbers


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

    Attributes:
        x: Inputs, float64 of shape (n, d).
        y: Response, float64 of shape (n,).
        error: Standard deviation of each observation, shape (n,), or None.
        inputs: The name and units of each column of `x`.
        response: The name and units of `y`.
        notes: Sentences: each guess made, and each kind of row dropped.
        title: What to call the data on screen.
        crs: The coordinate reference system of a map, as WKT; empty if the source names none.
        raster: The cells of the source, if it is an evenly spaced grid on a map.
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

    def __post_init__(self) -> None:
        # Runs and plots share these arrays, so a later edit must not reach them.
        for array in (self.x, self.y, self.error):
            if isinstance(array, np.ndarray):
                array.flags.writeable = False

    def rows(self, which: Any) -> "Data":
        """Some of the observations, chosen by a mask, indices or a slice: for holding data out."""
        which = [which] if isinstance(which, int | np.integer) else which
        return replace(
            self, x=self.x[which], y=self.y[which], error=None if self.error is None else self.error[which]
        )

    def __repr__(self) -> str:
        inputs = ", ".join(variable.label for variable in self.inputs)
        heading = f"<Data: {len(self.y):,} observations of {self.response.label} against {inputs}>"
        return "\n".join([heading, *self.notes])
