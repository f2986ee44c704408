"""Rarer spellings of a date, each with its rewriting as a usual one. To read another, add a row.

The patterns suit both `re` and Arrow. They are applied in order, so a later one may finish an earlier's work.
"""

import re
from typing import NamedTuple

_YEAR = "((?:18|19|20)[0-9]{2})"
_MONTH = "(0[1-9]|1[0-2])"
_DAY = "([0-2][0-9]|3[01])"
_PACKED_DAY = "((?:18|19|20)[0-9]{2}[01][0-9][0-3][0-9])"
_HOUR = "([01][0-9]|2[0-4])"
_NAME = r"([^-0-9_ .,/:]{3,10})"  # of a month; what is none fails to be read afterwards
_WEEK = "(?i:w|wk|week|kw|cw|woche|semaine|semana)"
_QUARTER = "[QqKT]"  # kvartal; trimestre
_FLAG = r"(?i:[pre]|prov\.?|provisional|preliminary|revised|(?:note )?[0-9]{1,2})"
_TIME = "[0-9]{1,2}:[0-9]{2}(?::[0-9]{2})?"


class Respelling(NamedTuple):
    pattern: str
    replacement: str
    note: str = ""


# fmt: off
RESPELLINGS = (
    Respelling(rf"\s*(?:[*†‡]{{1,3}}|[\[(]{_FLAG}[\])])$", "", "Flags after dates were ignored."),
    # Zones: Java's 14:00+01:00[Europe/Paris], and 14:00 (UTC)
    Respelling(r"([0-9Z])\[[A-Za-z/_]+\]$", r"\1"),
    Respelling(r" \(([A-Z]{3,4}(?:[-+][0-9:]+)?)\)$", r" \1"),
    # The time first: 14:00 31/01/2024, and 1400 UTC 31 Jan 2024
    Respelling(
        rf"^({_TIME}(?: ?[AP]M)?(?: ?(?:UTC|GMT|Z))?|[0-9]{{4}} ?(?:UTC|GMT|Z)),? (.*[0-9]{{4}}.*)$", r"\2 \1"
    ),
    # Days: 2024_01_31, 2024:01:31, 2024 01 31, 2024. 1. 31., 31. 1. 2024, and 31 de enero de 2024
    Respelling(rf"^{_YEAR}[_: ]{_MONTH}[_: ]{_DAY}($|[_ T])", r"\1-\2-\3\4"),
    Respelling(rf"^{_YEAR}\. ?([0-9]{{1,2}})\. ?([0-9]{{1,2}})\.($| )", r"\1-\2-\3\4"),
    Respelling(rf"^([0-9]{{1,2}})\. ([0-9]{{1,2}})\. {_YEAR}", r"\3-\2-\1"),
    Respelling(rf"{_NAME} del? {_YEAR}", r"\1 \2"),
    Respelling(rf"^([0-9]{{1,2}}) de {_NAME} ", r"\1 \2 "),
    # What joins a time to its day: 2024-01-31_14:00, 31JAN2024:14:00, 20240131-1400 and 2024013114:00
    Respelling(rf"([-/A-Za-z][0-9]{{2}}|[-/A-Za-z][0-9]{{4}})[_:]({_TIME}:[0-9]{{2}})", r"\1 \2"),
    Respelling(rf"(-[0-9]{{2}})_({_TIME})", r"\1 \2"),
    Respelling(rf"^{_PACKED_DAY}[-_]{_HOUR}([0-5][0-9](?:[0-5][0-9])?Z?)$", r"\1 \2\3"),
    Respelling(rf"^{_PACKED_DAY}{_HOUR}(:[0-5][0-9])$", r"\1 \2\3"),
    # Times: 20240131T14, 14h, and 14時30分
    Respelling(rf"^{_PACKED_DAY}[T ]{_HOUR}(Z?)$", r"\1 \2:00\3"),
    Respelling("([日일]) ?([0-9]{1,2})[時时시] ?([0-9]{2})[分분]$", r"\1 \2:\3"),
    Respelling("([日일]) ?([0-9]{1,2})[時时시]$", r"\1 \2:00"),
    Respelling("([0-9]) ([0-9]{1,2})h$", r"\1 \2:00"),
    # Months: 2024 M01, 2024_01, Jan2024 and 2024Jan
    Respelling(rf"^{_YEAR}(?:[- ]M|_){_MONTH}$", r"\1-\2"),
    Respelling(rf"^{_NAME}{_YEAR}$", r"\1 \2"),
    Respelling(rf"^{_YEAR}{_NAME}$", r"\1 \2"),
    # Quarters: 2024K1, 2024/Q1, 1Q2024 and T1 2024
    Respelling(rf"^{_YEAR}[-/. _]?{_QUARTER}([1-4])$", r"\1Q\2"),
    Respelling(rf"^([1-4]){_QUARTER}[-/ ]?{_YEAR}$", r"\2Q\1"),
    Respelling(rf"^{_QUARTER}([1-4])[-/. _]{_YEAR}$", r"\2Q\1"),
    # Weeks: 2024 week 5, and KW 05/2024
    Respelling(rf"^{_YEAR}[-/_, ]*{_WEEK} ?([0-9]{{1,2}})$", r"\1-W\2"),
    Respelling(rf"^{_WEEK} ?([0-9]{{1,2}})[-/, ]+{_YEAR}$", r"\2-W\1"),
    # Intervals whose end is cut short: 2024-01-31T14:00/14:30
    Respelling(rf"^([^ T]+[ T])({_TIME})(?:/| ?[-–] )({_TIME})$", r"\1\2/\1\3"),
)
# fmt: on
_COMPILED = [re.compile(each.pattern) for each in RESPELLINGS]


def respell(cell: str) -> tuple[str, list[Respelling]]:
    """The cell in a usual spelling, if it is a date, and the rewritings that changed it."""
    used = []
    for respelling, pattern in zip(RESPELLINGS, _COMPILED, strict=True):
        if (rewritten := pattern.sub(respelling.replacement, cell)) != cell:
            cell = rewritten
            used.append(respelling)
    return cell, used
