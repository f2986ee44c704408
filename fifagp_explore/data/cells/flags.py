"""Marks that follow a number: a statistical office's flags (54.2 b), and a minus sign at the end (0.77-)."""

import re
from collections import Counter

import pyarrow as pa
import pyarrow.compute as pc

from fifagp_explore.data.cells.decimals import Strings
from fifagp_explore.data.cells.spelling import FLAGGED, MISSING, is_flag
from fifagp_explore.data.phrases import counted

TRAILING_MINUS = "A minus sign after a number was read as one before it."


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


def with_leading_minus(cells: Strings) -> Strings | None:
    """The cells with each minus sign in front, or None if none trails."""
    if not pc.any(pc.ends_with(cells, "-")).as_py():
        return None
    return pc.replace_substring_regex(cells, r"^([0-9.,][0-9., ']*)-$", r"-\1")


def flags_note(name: str, flags: Counter[str]) -> str:
    each = ", ".join(f"{flag} ({count:,})" for flag, count in flags.most_common(12))
    return f"Kept {counted(flags.total(), 'flagged value')} of {name!r}, without the flags: {each}."
