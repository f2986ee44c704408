"""Arrays of numbers or dates to float64, and days back to dates."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from fifagp_explore._types import Floats
from fifagp_explore.errors import DataError

MICROSECONDS_A_DAY = 86_400_000_000


def as_numbers(values: ArrayLike, name: str) -> tuple[Floats, bool]:
    """A float64 copy of `values`, and whether they were dates (now days since 1970, UTC)."""
    if np.ma.isMaskedArray(values):
        return np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan).copy(), False
    try:
        array = np.asarray(values)
        if array.dtype.kind == "c":
            raise ValueError("they are complex")
        if array.dtype.kind == "m":
            return array / np.timedelta64(1, "D"), False
        if array.dtype.kind != "M":
            try:
                return np.where(pd.isna(array), np.nan, array).astype(np.float64), False
            except (TypeError, ValueError):
                pass
        dates = pd.to_datetime(array.ravel(), utc=True, format="ISO8601").tz_localize(None)
    except (TypeError, ValueError) as problem:
        cause = str(problem).split(". ")[0]
        raise DataError(f"{name!r} must hold real numbers or ISO dates: {cause}.") from problem
    days = (dates.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "D")
    return days.reshape(array.shape), True


def days_to_dates(days: Floats) -> NDArray[Any]:
    """Days since 1970 as datetime64, to the microsecond."""
    return np.rint(days * MICROSECONDS_A_DAY).astype("datetime64[us]")
