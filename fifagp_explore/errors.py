"""The errors that users can cause. Each message names the cause and the remedy.

A remedy that names a setting is kept as data, since each face of the program has its own word for it:

    >>> error = DataError("The dates can be read two ways. Choose one" + via("day_first", True, False) + ".")
    >>> str(error)
    'The dates can be read two ways. Choose one (day_first=True or False).'
    >>> respell(error, lambda remedy: f" with {remedy.setting}")
    'The dates can be read two ways. Choose one with day_first.'

Notes and warnings carry remedies in the same way. Join their pieces with `+` or `Message`: an f-string
keeps only the library's spelling.
"""

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np


class DataError(ValueError):
    """The data cannot be read or fitted as given. It is a `ValueError`.

    Examples
    --------
    >>> fx.sample_data("amazon")
    Traceback (most recent call last):
    fifagp_explore.errors.DataError: There is no sample called 'amazon'. Choose from co2, ...
    """


class SettingsError(ValueError):
    """A setting is out of range, or does not suit the data. It is a `ValueError`.

    Examples
    --------
    >>> fx.fit(fx.sample_data("nile"), kernal="matern32")
    Traceback (most recent call last):
    fifagp_explore.errors.SettingsError: There is no setting called kernal. Did you mean kernel?
    """


class FarFromDataWarning(UserWarning):
    """A model was asked about points too far from the observations for it to answer well.

    The paper's models raise it where a prediction has fallen back to the prior: where the correlation with
    the nearest observation is below 0.2.

    A sum of products also raises it if no observation lies within 2.5 steps of a point, and marks such points
    in the coordinate `far`. A step along an input is the largest of its spacing, 1% of its range, and the
    spacing of a grid with as many points as the data.

    Examples
    --------
    >>> import warnings
    >>> run = fx.fit(fx.sample_data("nile"), length_scales=[5])
    >>> with warnings.catch_warnings(action="error", category=fx.FarFromDataWarning):
    ...     run.predict([2100])
    Traceback (most recent call last):
    fifagp_explore.errors.FarFromDataWarning: ...
    """


class BeyondBoundsWarning(UserWarning):
    """An interval holds values that the response seems unable to take, such as negative sales.

    The setting `bounds` of `fit` keeps predictions within range.

    Examples
    --------
    >>> import warnings
    >>> run = fx.fit(fx.sample_data("downpours"))
    >>> with warnings.catch_warnings(action="error", category=fx.BeyondBoundsWarning):
    ...     run.predict(["2014-07-01"], noise=True)
    Traceback (most recent call last):
    fifagp_explore.errors.BeyondBoundsWarning: ...go below 0, where no row is...
    """


class DoubtfulPointsWarning(UserWarning):
    """New points were used as given, but are probably not what was meant.

    Columns without names may fit the data far better swapped. Numbers given for dates are days since 1970,
    and may look like years or fall far from the data.

    Examples
    --------
    >>> import warnings
    >>> run = fx.fit(fx.sample_data("downpours"))
    >>> with warnings.catch_warnings(action="error", category=fx.DoubtfulPointsWarning):
    ...     run.predict([2014])
    Traceback (most recent call last):
    fifagp_explore.errors.DoubtfulPointsWarning: ...
    """


class FailedSeriesWarning(UserWarning):
    """Some of many series could not be read, fitted or asked about. The rest were.

    Examples
    --------
    >>> import warnings
    >>> nile = fx.sample_data("nile")
    >>> with warnings.catch_warnings(action="ignore", category=fx.FailedSeriesWarning):
    ...     runs = fx.fit_each({"whole": nile, "one row": nile.rows(0)}, workers=1)
    >>> list(runs), list(runs.failures)
    (['whole'], ['one row'])
    """


class Remedy(NamedTuple):
    """A setting to change.

    Attributes:
        values: Those to choose from; none leaves the value to the user.
        is_aside: Whether it follows advice, as in "Choose one (sheet=)", or is the advice: "set sheet=".
        form: What a value looks like in Python, where no value is suggested.
    """

    setting: str
    values: tuple[Any, ...] = ()
    is_aside: bool = False
    form: str = ""

    def as_argument(self) -> str:
        """The library's spelling."""
        argument = f"{self.setting}={' or '.join(map(_literal, self.values)) or self.form}"
        return f" ({argument})" if self.is_aside else f"set {argument}"


def _literal(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    return f"{value:g}" if isinstance(value, float) else repr(value)


class Message(str):
    """Text in the library's spelling, which remembers the remedies in it."""

    parts: tuple[str | Remedy, ...]

    def __new__(cls, *pieces: str | Remedy | BaseException) -> "Message":
        parts: list[str | Remedy] = []
        for piece in pieces:
            text = piece.args[0] if isinstance(piece, BaseException) and len(piece.args) == 1 else piece
            if isinstance(text, Message):
                parts += text.parts
            else:
                parts.append(piece if isinstance(piece, Remedy) else str(piece))
        message = super().__new__(cls, _joined(parts, Remedy.as_argument))
        message.parts = tuple(parts)
        return message

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)


def via(setting: str, *values: Any, form: str = "") -> str:
    """The setting that carries out the advice before it: " (sheet=)"."""
    return Message(Remedy(setting, values, True, form))


def set_to(setting: str, *values: Any) -> str:
    """The advice to change a setting: "set grid=False"."""
    return Message(Remedy(setting, values))


def sentences(*messages: str) -> str:
    """Messages with spaces between them."""
    return Message(*[piece for message in messages for piece in (" ", message)][1:])


def respell(message: str | BaseException, spell: Callable[[Remedy], str]) -> str:
    """A note, warning or error with each of its remedies in other words."""
    return _joined(list(Message(message).parts), spell)


def _joined(parts: list[str | Remedy], spell: Callable[[Remedy], str]) -> str:
    return "".join(spell(part) if isinstance(part, Remedy) else part for part in parts)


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
