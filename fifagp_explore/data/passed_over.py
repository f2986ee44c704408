"""Notes on the columns that look like a time or a position, and yet were not guessed as inputs."""

import re
from collections import defaultdict
from collections.abc import Sequence

from fifagp_explore.data import names
from fifagp_explore.data.cells.spelling import MISSING, month_number
from fifagp_explore.data.evidence import Weighed
from fifagp_explore.data.phrases import listed, quoted
from fifagp_explore.data.table import Column, Table
from fifagp_explore.errors import via

_MOST_NOTES = 6
_ITSELF = "\0"  # stands for "it" or "each", until it is known how many columns share a reason
_LIKE_A_TIME = re.compile(
    r"\d\d?[-/.:]\d\d?[-/.:]\d|\d:\d\d|(?<!\d)(19|20)\d\d[-/. _年QWMSH]{1,2}\d|^\d\d?[-/]\d\d?$"
)
_LIKE_A_POSITION = re.compile(r"\d ?°|(?i:point) ?\(|^\(?-?\d+\.\d{3,}[,; ]+-?\d+\.\d{3,}\)?$")
_POSITIONS = (
    names.EAST | names.NORTH | {"geometry", "geom", "wkt", "coordinates", "coords", "gridref", "mgrs"}
)
_TIMES = {"month", "week", "day", "doy", "quarter", "period", "hour", "when"}


def unread_coordinate(column: Column) -> str:
    """Whether text that has digits looks like a "time" or a "position"; else nothing."""
    texts = [text for text in column.texts[:10] if text not in MISSING and re.search(r"\d", text)]
    if column.kind != "text" or not texts:
        return ""
    words = re.findall(r"[^\W\d_]+", texts[0])
    if _LIKE_A_TIME.search(texts[0]) or (any(map(month_number, words)) and len(texts[0]) < 30):
        return "time"
    return "position" if _LIKE_A_POSITION.search(texts[0]) else _named_kind(column)


def _named_kind(column: Column) -> str:
    if column.kind in ("date", "clock") or names.is_time(column.name) or names.is_called(column.name, _TIMES):
        return "time"
    return "position" if names.side_of(column.name) or names.mentions(column.name, _POSITIONS) else ""


def passed_over_notes(table: Table, weighed: list[Weighed], used: Sequence[Column]) -> list[str]:
    """`weighed` are the candidates for the inputs, with the chosen one first. `used` have roles."""
    taken = {name for column in used for name in (column.name, *column.parts)}
    best = {profile.name: each for each in reversed(weighed) for profile in each.profiles}
    paired = {profile.name for each in weighed if len(each.profiles) == 2 for profile in each.profiles}
    notes, by_reason = [], defaultdict(list)
    for column in table.columns:
        kind = (
            unread_coordinate(column) or _named_kind(column) or ("position" if column.name in paired else "")
        )
        if column.name in taken or not kind:
            continue
        if column.name in best:
            by_reason[kind, _reason(best[column.name], weighed[0])].append(column.name)
        else:
            example = next((text for text in column.texts if text not in MISSING), "")
            fault = (
                f"its cells, such as {quoted(example)}, are in no spelling that is read"
                if example
                else "it is empty"
            )
            like = "2024-01-31 14:00" if kind == "time" else "-12.5, in two columns"
            notes.append(
                f"Could not use {column.name!r}, which looks like a {kind}: {fault}. Write it like {like}."
            )
    for (kind, reason), own in by_reason.items():
        like, subject = (f"looks like a {kind}", "it") if len(own) == 1 else (f"look like {kind}s", "each")
        notes.append(f"Passed over {listed(own)}, which {like}, since {reason.replace(_ITSELF, subject)}.")
    notes = notes[:_MOST_NOTES]
    return [*notes[:-1], notes[-1] + " You can choose the inputs" + via("x") + "."] if notes else []


def _reason(loser: Weighed, winner: Weighed) -> str:
    if against := [says for says, worth in loser.points.items() if worth < 0]:
        return f"{_ITSELF} {min(against, key=loser.points.__getitem__)}"
    better = [says for says, worth in winner.points.items() if worth > 0 and says not in loser.points]
    why = max(better, key=winner.points.__getitem__, default="comes first")
    labels = listed(profile.name for profile in winner.profiles)
    return f"{labels} {why}" if len(winner.profiles) == 1 else f"the pair {labels} {why}"
