"""How numbers, dates, times and missing values are spelled. The patterns suit both `re` and Arrow."""

import re
from functools import lru_cache
from typing import Literal

from fifagp_explore.data.cells.respelling import respell
from fifagp_explore.data.vocabulary import MONTHS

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
_MONTH = r"Jan\.?"  # for text that has been through `in_january`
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
YEAR_LAST = r"([A-Za-z]{3,9}\.? +[0-9]{1,2}) ([0-9:]{5,8}(?: [A-Z]{3,4})?) ([0-9]{4})"

_IS_NUMBER = re.compile(rf"[{UNIT_SIGNS}]? ?(?:{NUMBER['.']}|{NUMBER[',']})\s?[{UNIT_SIGNS}]?")
# A limit, or a negative number as accountants write it: 0.77- or (0.77).
_IS_MARKED = re.compile(
    rf"(?:{BELOW}|{ABOVE}|–)\s*(.+)|([0-9.,][0-9., ']*)-|[{UNIT_SIGNS}]? ?\( ?([^-+−()]+?) ?\)%?"
)
# A laboratory's words round a limit: ND (<0.5), or <0.5 U.
WORDED_LIMIT = rf"(?:(?i:n\.?d\.?|bdl) ?)?\(?((?:{BELOW}|{ABOVE}) ?[0-9.,]+)\)?(?: ?(?:UJ?|ND))?"
_IS_WORDED_LIMIT = re.compile(WORDED_LIMIT)
_FOOTNOTE = r"(?:[nN]ote )?[0-9]{1,2}"
FLAGGED = (
    r"(?P<value>.*?[0-9]-?|[:.]+)"
    r"(?P<flag>\s+[a-zA-Z]{1,11}|[prePR]|\s*[*#†‡]{1,3}"
    rf"|\s*[\[(](?:[a-zA-Z]{{1,11}}|{_FOOTNOTE})[\])]|\s+[0-9]\))"
)
_IS_FLAGGED = re.compile(FLAGGED)
# Eurostat's letters, which it joins in this order; the capitals of the OECD and others; stars; words;
# and the numbers of footnotes.
_FLAG = re.compile(
    rf"b?c?d?e?f?i?n?p?r?s?u?v?z?|[ABEPR]|[*#†‡]+|(?i:provisional|preliminary|estimated?|revised)|{_FOOTNOTE}"
)
_ALSO_UNITS = {"c", "d", "f", "s", "v", "A", "B", "E"}
_IS_DATE = re.compile(
    rf"{WEEKDAY}?(?:{DAY}(?:(?:,? +|T){CLOCK})?"
    rf"|[0-9]{{8}}[T :][0-9:]{{4,}}(?: ?(?:Z|UTC|GMT)|[-+][0-9:]{{2,5}})?|{YEAR_LAST})"
)
_IS_CLOCK = re.compile(
    rf"(?=[0-9]{{1,2}}(?:[:.h][0-9]{{2}}| ?[aApP]\.?[mM]|[0-9]{{2}} ?(?:UTC|GMT|Z))){CLOCK}"
)
# With no space, 14:00-05:00 is a time with its offset.
SPAN_OF_HOURS = r"(?P<start>[0-9]{1,2}:[0-9]{2})(?: - | ?– ?| to )(?P<end>[0-9]{1,2}:[0-9]{2})"
_IS_SPAN_OF_HOURS = re.compile(SPAN_OF_HOURS)
_WORD = re.compile(r"[^\W\d_]{3,}")
# Most text is known to be no date by these, as are whole lines that were split at the wrong mark.
_TWO_DIGITS = re.compile("[0-9]{2}")
_OF_NO_DATE = re.compile(r'[;|"=]|,[^ ]*,')
_LONGEST_DATE = 90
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
    may_be_date = len(cell) < _LONGEST_DATE and _TWO_DIGITS.search(cell) and not _OF_NO_DATE.search(cell)
    if may_be_date and is_usual_date(cell):
        return "date"
    if _IS_WORDED_LIMIT.fullmatch(cell):
        return "number"
    if (marked := _IS_MARKED.fullmatch(cell)) and _IS_NUMBER.fullmatch(marked[marked.lastindex or 0]):
        return "number"
    if (parts := _IS_FLAGGED.fullmatch(cell)) and is_flag(flag := parts["flag"].strip()):
        kind = kind_of(parts["value"])
        # 12 s and 12p are flagged numbers only in a column that its other cells show to be numbers.
        is_doubtful = flag in _ALSO_UNITS or parts["flag"].isalpha()
        if kind == "missing" or (kind == "number" and not is_doubtful):
            return kind
    if _IS_CLOCK.fullmatch(cell) or _IS_SPAN_OF_HOURS.fullmatch(cell):
        return "clock"
    return "date" if may_be_date and is_usual_date(respell(cell)[0]) else "text"


def in_january(text: str) -> str:
    """With "Jan" for any month's name, which spares the patterns some hundreds of names."""
    return _WORD.sub(lambda word: "Jan" if word[0].lower() in MONTHS else word[0], text)


def is_usual_date(cell: str) -> bool:
    """Whether a cell is a date or an interval that needs no respelling."""
    return bool(_IS_DATE.fullmatch(in_january(cell)) or interval_mark(cell))


def interval_mark(cell: str) -> str:
    """What parts the start of an interval of time from its end or its duration; nothing if it is none."""
    for mark in ("/", "--", " - ", " – ", " to "):
        start, _, end = (part.strip() for part in cell.partition(mark))
        dates = sum(bool(_IS_DATE.fullmatch(in_january(part))) for part in (start, end)) if end else 0
        if dates == 2 or (dates and any(re.fullmatch(DURATION, part) for part in (start, end))):
            return mark
    return ""


def period_of(cell: str) -> str:
    """Whether a date names a "week", a "month" or a "quarter"; nothing for a day or a moment."""
    cell = in_january(cell if is_usual_date(cell) else respell(cell)[0])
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
