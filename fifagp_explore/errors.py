"""The errors that users can cause. Each message names the cause and the remedy."""

import math
from numbers import Integral, Real

import numpy as np


class DataError(ValueError):
    """The data cannot be read or fitted as given."""


class SettingsError(ValueError):
    """A setting is out of range, or does not suit the data."""


class FarFromDataWarning(UserWarning):
    """A sum of products was asked about points that no observation is near."""


def positive_number(name: str, value: object) -> float:
    """`value` as a float, or a `SettingsError` that names the setting."""
    if isinstance(value, np.timedelta64):  # it passes for a number: that of its ticks
        raise SettingsError(f"{name} must be a number, not {value!r}. For dates, give days.")
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise SettingsError(f"{name} must be a positive number, not {value!r}.")
    return float(value)


def whole_number(name: str, value: object, least: int) -> int:
    """`value` as an int, or a `SettingsError` that names the setting."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise SettingsError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)
