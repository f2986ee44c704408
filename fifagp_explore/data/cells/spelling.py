"""How numbers, dates, times and missing values are spelled. The patterns suit both `re` and Arrow."""

import re
from functools import lru_cache
from typing import Literal

_MISSING_WORDS = (
    "na", "n/a", "n.a.", "n.a", "n/d", "n.d.", "nd", "nan", "-nan", "nat", "null", "none", "nil", "missing",
    "<na>", "no data", "nodata", "no_data", "unknown", "undefined", "not available", "\\n", "m", "mm",
    "#n/a", "#na", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "-1.#ind", "1.#qnan",
    "–", "—", "…", ":",
)  # fmt: skip
MISSING = frozenset(
    ["", "NaN", "NaT", "-NaN", "No data"]
    + [spell(word) for word in _MISSING_WORDS for spell in (str.lower, str.upper, str.title)]
    + [mark * length for mark in "*-.?#/_" for length in range(1, 13)]
) - {"m", "mm", "Mm"}  # these are units

_MONTHS_BY_LANGUAGE = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
MONTHS = {
    name[:length]: number
    for language in _MONTHS_BY_LANGUAGE
    for number, name in enumerate(language.split(), 1)
    for length in (3, 4, None)
    if name[:length] != "jui"
} | {"mrz": 3}

GROUP_MARKS = " '’\u00a0\u202f\u2009"
UNIT_SIGNS = "%$€£°"
FULL_WIDTH = str.maketrans("０１２３４５６７８９．，＋－／：", "0123456789.,+-/:")
BELOW = "<=?|≤|＜|≦"
ABOVE = ">=?|≥|＞|≧"


def _number(decimal: str, group: str) -> str:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{group}{GROUP_MARKS}][0-9]{{3}})+"
    in_lakhs = r"[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}|" if group == "," else ""
    digits = rf"(?:(?:{in_lakhs}{grouped}|[0-9]+)(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    return rf"[-+−]?(?:{digits}(?:[eEdD][-+−]?[0-9]+)?|(?i:inf|infinity))"


NUMBER = {".": _number(".", ","), ",": _number(",", ".")}

WEEKDAY = r"(?i:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)"
_MONTH = "(?i:" + "|".join(sorted(MONTHS, key=len, reverse=True)) + r")\.?"
_DAY = r"[0-9]{1,2}(?:st|nd|rd|th|\.)?"
_YEAR = "(?:[0-9]{4}|[0-9]{2})"
_IN_SIGNS = "[0-9]{4}[年년] ?[0-9]+[月월]"
_NUMBERED_MONTH = "[0-9]{4}[-/M][0-9]{1,2}|[0-9]{1,2}[-/][0-9]{4}"
_PERIODS = {
    "week": "[0-9]{4}[- ]?W[0-9]{1,2}",
    "month": f"{_NUMBERED_MONTH}|{_IN_SIGNS}|[0-9]{{4}}[-/ ]{_MONTH}|{_MONTH}[-/ ]{_YEAR}",
    "quarter": "[0-9]{4}[- ]?Q[1-4]|Q[1-4][-/ ][0-9]{4}",
}
DURATION = (
    r"P(?:(?P<years>[0-9]+)Y)?(?:(?P<months>[0-9]+)M)?(?:(?P<weeks>[0-9]+)W)?(?:(?P<days>[0-9]+)D)?"
    r"(?:T(?:(?P<hours>[0-9]+)H)?(?:(?P<minutes>[0-9]+)M)?(?:(?P<seconds>[0-9]+(?:\.[0-9]+)?)S)?)?"
)
DAY = (
    "(?:"
    + "|".join(rf"[0-9]{{4}}{m}[0-9]{{1,2}}{m}[0-9]{{1,2}}" for m in ("-", "/", r"\."))
    + "".join(rf"|[0-9]{{1,2}}{m}[0-9]{{1,2}}{m}{_YEAR}" for m in ("-", "/", r"\."))
    + rf"|{_DAY}[-/ ]?{_MONTH}[-/, ]*{_YEAR}|{_MONTH}[-/ ]{_DAY}[-/, ]+{_YEAR}"
    + rf"|[0-9]{{4}}[-/ ]{_MONTH}(?:[-/ ][0-9]{{1,2}})?|{_MONTH}[-/ ]{_YEAR}"
    + rf"|{_PERIODS['quarter']}|{_PERIODS['week']}(?:-?[1-7])?|{_IN_SIGNS}(?: ?[0-9]+[日일])?"
    + f"|{_NUMBERED_MONTH})"
)
CLOCK = (
    r"(?P<hour>[0-9]{1,2})(?:[:.h]?(?P<minute>[0-9]{2})(?:[:.]?(?P<second>[0-9]{2}(?:[.,][0-9]+)?))?)?"
    "[ \u202f]*"
    r"(?P<half>(?i:[ap]\.?m\.?))? *(?P<zone>[A-Z]{1,4})? *(?P<offset>[-+][0-9]{1,2}(?::?[0-9]{2})?)?"
)

# As C and Unix print it, with the year last: Sun Feb  1 00:05:00 UTC 1998.
YEAR_LAST = rf"({_MONTH} +[0-9]{{1,2}}) ([0-9:]{{5,8}}(?: [A-Z]{{3,4}})?) ([0-9]{{4}})"

_IS_NUMBER = re.compile(rf"[{UNIT_SIGNS}]? ?(?:{NUMBER['.']}|{NUMBER[',']})\s?[{UNIT_SIGNS}]?")
# A limit, or a negative number as accountants write it: 0.77- or (0.77).
_IS_MARKED = re.compile(
    rf"(?:{BELOW}|{ABOVE})\s*(.+)|([0-9.,][0-9., ']*)-|[{UNIT_SIGNS}]? ?\(([^-+−()]+)\)%?"
)
FLAGGED = (
    r"(?P<value>.*[0-9]-?|[:.]+)"
    r"(?P<flag>\s+[a-zA-Z]{1,11}|\s*[*#†‡]{1,3}|\s*[\[(][a-zA-Z]{1,11}[\])])"
)
_IS_FLAGGED = re.compile(FLAGGED)
# Eurostat's letters, which it joins in this order; the capitals of the OECD and others; stars; and words.
_FLAG = re.compile(
    r"b?c?d?e?f?i?n?p?r?s?u?v?z?|[ABEPR]|[*#†‡]+|(?i:provisional|preliminary|estimated?|revised)"
)
_ALSO_UNITS = {"c", "d", "f", "s", "v", "A", "B", "E"}
_IS_DATE = re.compile(
    rf"{WEEKDAY}?(?:{DAY}(?:(?:,? +|T){CLOCK})?"
    rf"|[0-9]{{8}}[T :][0-9:]{{4,}}(?: ?(?:Z|UTC|GMT)|[-+][0-9:]{{2,5}})?|{YEAR_LAST})"
)
_IS_CLOCK = re.compile(
    rf"(?=[0-9]{{1,2}}(?:[:.h][0-9]{{2}}| ?[aApP]\.?[mM]|[0-9]{{2}} ?(?:UTC|GMT|Z))){CLOCK}"
)

_IS_PERIOD = {period: re.compile(pattern) for period, pattern in _PERIODS.items()}
_IS_DETAIL = re.compile(r'"?[^\W\d][^,;\t|"]{0,60}(:\s| = )')

CellKind = Literal["missing", "number", "date", "clock", "text"]


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> CellKind:
    """What one trimmed cell looks like."""
    if cell in MISSING:
        return "missing"
    if len(cell) > 400:
        return "text"
    cell = cell if cell.isascii() else cell.translate(FULL_WIDTH)
    if _IS_NUMBER.fullmatch(cell):
        return "number"
    if _IS_DATE.fullmatch(cell) or interval_mark(cell):
        return "date"
    if (marked := _IS_MARKED.fullmatch(cell)) and _IS_NUMBER.fullmatch(marked[marked.lastindex or 0]):
        return "number"
    if (parts := _IS_FLAGGED.fullmatch(cell)) and is_flag(flag := parts["flag"].strip()):
        kind = kind_of(parts["value"])
        # 12 s is a flagged number only in a column that its other cells show to be numbers.
        if kind == "missing" or (kind == "number" and flag not in _ALSO_UNITS):
            return kind
    return "clock" if _IS_CLOCK.fullmatch(cell) else "text"


def interval_mark(cell: str) -> str:
    """What parts the start of an interval of time from its end or its duration; nothing if it is none."""
    for mark in ("/", "--", " - ", " – ", " to "):
        start, _, end = (part.strip() for part in cell.partition(mark))
        if end and _IS_DATE.fullmatch(start) and (_IS_DATE.fullmatch(end) or re.fullmatch(DURATION, end)):
            return mark
    return ""


def period_of(cell: str) -> str:
    """Whether a date names a "week", a "month" or a "quarter"; nothing for a day or a moment."""
    return next((period for period, pattern in _IS_PERIOD.items() if pattern.fullmatch(cell)), "")


def is_flag(text: str) -> bool:
    return bool(_FLAG.fullmatch(text.strip("[]()"))) and text.strip("[]()") not in ("in", "ns", "psu")


def is_value(cell: str) -> bool:
    return kind_of(cell) in ("number", "date", "clock")


def is_half_day(cell: str) -> bool:
    return cell.strip().replace(".", "").lower() in ("am", "pm")


def is_detail(line: str) -> bool:
    """Whether a line is of the form "Exported: 2024-01-05", as above and below tables."""
    return bool(_IS_DETAIL.match(line))


def is_comment(line: str) -> bool:
    """Whether a line starts with a comment mark, as opposed to a spreadsheet's #N/A or ####."""
    line = line.lstrip()
    if not line.startswith(("#", "%", "//", "!", "```")):
        return False
    first, *rest = re.split(r"[,;\t| ]", line)
    return not (first in MISSING and len(first) > 2 and rest and all(kind_of(c) != "text" for c in rest[:1]))


def year_or_label(name: str) -> str:
    """A column's name without what statistical offices add to a year: "1990 [YR1990]", "Y1990"."""
    return found[1] if (found := re.fullmatch(r"[XYF]?((?:19|20)\d\d)(?: \[YR\d{4}\])?", name)) else name


def month_number(name: str) -> int | None:
    return MONTHS.get(name.strip(". ").lower())
