"""Text to numbers, whichever marks it uses for decimals and thousands."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from fifagp_explore._types import Floats
from fifagp_explore.data.cells.spelling import ABOVE, BELOW, FULL_WIDTH, GROUP_MARKS, NUMBER, UNIT_SIGNS
from fifagp_explore.errors import via

Strings = Any  # an Arrow array of text, null where a value is missing

_FITS = {mark: re.compile(pattern) for mark, pattern in NUMBER.items()}


class Unreadable(Exception):
    """The cell in `row` stops a column from being read. `fault` continues a sentence about that cell."""

    def __init__(self, row: int, fault: str, is_ambiguous: bool = False) -> None:
        self.row, self.fault, self.is_ambiguous = row, fault, is_ambiguous


class Numbers(NamedTuple):
    values: Floats
    mark: str = "."
    units: str = ""


def proven_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell cannot be read without: 1,5 proves a comma, but 1,500 does not."""
    proven = set()
    for cell in {cell for cell in cells if "." in cell or "," in cell}:
        fitting = [mark for mark, pattern in _FITS.items() if pattern.fullmatch(cell)]
        if len(fitting) == 1:
            proven.add(fitting[0])
    return proven


def plain_numbers(cells: Strings) -> Floats | None:
    """The cells as floats if each is spelled as a program would print it."""
    try:
        return pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None


def parse_numbers(
    cells: Strings, sample: list[str], usual_mark: str | None, plain_mark: str | None
) -> Numbers:
    """Read a column by the one decimal mark that fits all of it.

    Where both fit, `usual_mark` decides 1,234 and `plain_mark` decides 1.234; None refuses to.
    """
    proven = proven_marks(sample)
    if (plain_mark == "." or proven == {"."}) and (values := plain_numbers(cells)) is not None:
        return Numbers(values)
    if proven == {","} and not pc.any(pc.match_substring(cells, ".")).as_py():
        values = plain_numbers(pc.replace_substring(cells, ",", "."))
        if values is not None:
            return Numbers(values, ",")
    units = next((sign for sign in UNIT_SIGNS if all(sign in cell for cell in sample)), "")
    if units:
        cells = pc.utf8_trim_whitespace(pc.replace_substring(cells, units, ""))
    fits = {mark: pc.match_substring_regex(cells, f"^(?:{NUMBER[mark]})$") for mark in NUMBER}
    marks = [mark for mark in NUMBER if pc.all(fits[mark]).as_py()]
    if not marks:
        if (row := first_row(pc.invert(pc.or_(*fits.values())))) >= 0:
            if re.match(f"{BELOW}|{ABOVE}", cells[row].as_py()):
                fault = "which does not give its limit. Write it, as in <0.5, or list it as a missing value"
                raise Unreadable(row, fault + via("missing"))
            raise Unreadable(
                row, "which is not a number. Correct it, or list it as a missing value" + via("missing")
            )
        rarer = min(fits.values(), key=lambda fit: pc.sum(pc.invert(fit)).as_py())
        fault = "but its other numbers use another decimal mark. Use one mark throughout"
        raise Unreadable(first_row(pc.invert(rarer)), fault)
    mark = marks[0] if len(marks) == 1 else _settle(cells, usual_mark, plain_mark)
    for old in {"," if mark == "." else ".", *GROUP_MARKS, "−", mark, "d", "D"} - {mark}:
        cells = _replace(cells, old, {"−": "-", "d": "e", "D": "e"}.get(old, ""))
    cells = _replace(cells, ",", ".")
    return Numbers(pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False), mark, units)


def first_row(mask: Any) -> int:
    """The position of the first true value of an Arrow mask, or -1."""
    return int(pc.index(mask, True).as_py())


def _settle(cells: Strings, usual_mark: str | None, plain_mark: str | None) -> str:
    for written, mark in ((",", usual_mark), (".", plain_mark)):
        if (row := first_row(pc.match_substring(cells, written))) < 0:
            continue
        if mark is None:
            fault = (
                f"where {written!r} could mark decimals or thousands, and nothing in the file tells which. "
                "Choose the decimal mark" + via("decimal", ".", ",")
            )
            raise Unreadable(row, fault, is_ambiguous=True)
        return mark
    return "."


def may_hold(cells: Strings, *marks: bytes) -> bool:
    """False if no cell has any of the marks. Searching the bytes is several times cheaper than any kernel."""
    chunks = cells.chunks if isinstance(cells, pa.ChunkedArray) else [cells]
    texts = (buffer.to_pybytes() for chunk in chunks if (buffer := chunk.buffers()[2]) is not None)
    return any(mark in text for text in texts for mark in marks)


def with_plain_digits(cells: Strings) -> Strings:
    """Without the full-width forms of East Asian keyboards. Normalising would also make 10² into 102."""
    for wide, plain in FULL_WIDTH.items() if may_hold(cells, b"\xef\xbc") else ():
        cells = _replace(cells, chr(wide), chr(plain))
    return cells


def _replace(cells: Strings, old: str, new: str) -> Strings:
    return pc.replace_substring(cells, old, new) if may_hold(cells, old.encode()) else cells
