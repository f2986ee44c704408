"""Marks round a number: a statistical office's flags (54.2 b), and an accountant's minus: 0.77- or (0.77)."""

import re
from collections import Counter

import pyarrow as pa
import pyarrow.compute as pc

from fifagp_explore.data.cells.decimals import Strings, may_hold
from fifagp_explore.data.cells.spelling import FLAGGED, MISSING, UNIT_SIGNS, is_flag
from fifagp_explore.data.phrases import counted

_NEGATIVES = (
    ("-", r"^([0-9.,][0-9., ']*)-$", r"-\1", "A minus sign after a number was read as one before it."),
    ("–", r"^– ?([0-9.,])", r"-\1", "A dash before a number was read as a minus sign."),
    (
        ")",
        rf"^([{UNIT_SIGNS}]?) ?\(([{UNIT_SIGNS}]?) ?([0-9.,][^()]*?) ?\)(%?)$",
        r"\1\2-\3\4",
        "A number in brackets was read as negative.",
    ),
)


def without_flags(cells: Strings) -> tuple[Strings, Counter[str]]:
    """The cells without their flags, and how many values had each. A flagged gap becomes null."""
    parts = pc.extract_regex(cells, f"^{FLAGGED}$")
    values, flags = (pc.utf8_trim_whitespace(pc.struct_field(parts, name)) for name in ("value", "flag"))
    known = [flag for flag in pc.unique(flags).to_pylist() if flag and is_flag(flag)]
    if not known:
        return cells, Counter()
    is_flagged = pc.is_in(flags, pa.array(known, flags.type))
    is_gap = pc.is_in(values, pa.array(sorted(MISSING), values.type))
    counts = pc.value_counts(flags.filter(pc.and_not(is_flagged, is_gap))).to_pylist()
    bare = pc.if_else(is_flagged, pc.if_else(is_gap, None, values), cells)
    return bare, Counter({re.sub(r"[][()]", "", each["values"]): each["counts"] for each in counts})


def with_leading_minus(cells: Strings) -> tuple[Strings, list[str]]:
    """The cells with each negative number's sign in front, and a note on each other way that was used."""
    notes = []
    for last, pattern, rewritten, note in _NEGATIVES:
        if may_hold(cells, last.encode()):
            before, cells = cells, pc.replace_substring_regex(cells, pattern, rewritten)
            notes += [] if cells.equals(before) else [note]
    return cells, notes


def flags_note(name: str, flags: Counter[str]) -> str:
    each = ", ".join(f"{flag} ({count:,})" for flag, count in flags.most_common(12))
    return f"Kept {counted(flags.total(), 'flagged value')} of {name!r}, without the flags: {each}."
