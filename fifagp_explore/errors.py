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
    """The data cannot be read or fitted as given."""


class SettingsError(ValueError):
    """A setting is out of range, or does not suit the data."""


class FarFromDataWarning(UserWarning):
    """A model was asked about points too far from the observations for it to answer well."""


class BeyondBoundsWarning(UserWarning):
    """An interval holds values that the response seems unable to take, such as negative sales."""


class DoubtfulPointsWarning(UserWarning):
    """New points were used as given, but are probably not what was meant: swapped, say, or years for days."""


class FailedSeriesWarning(UserWarning):
    """Some of many series could not be read, fitted or asked about. The rest were."""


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
