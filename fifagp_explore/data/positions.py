"""Positions that a table spells otherwise than as two numbers: 48°23'13"N, 12.3W, or POINT (12.3 48.4)."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fifagp_explore._types import Floats
from fifagp_explore.data import names, places, vocabulary
from fifagp_explore.data.cells.decimals import first_row
from fifagp_explore.data.cells.spelling import MISSING
from fifagp_explore.data.phrases import listed, quoted
from fifagp_explore.data.readers.maps import place_columns
from fifagp_explore.data.table import Column, Table, folded

_UNITS = {"east": places.DEGREES_EAST, "north": places.DEGREES_NORTH}
_LETTERS = {"east": {"E", "W"}, "north": {"N", "S"}}
_PART = r"[0-9]{1,2}(?:[.,][0-9]+)?"
_ANGLE = (
    r"^(?P<before>[NSEW])?\s*(?P<sign>[-+−])?(?P<degrees>[0-9]{1,3}(?:[.,][0-9]+)?)"
    rf"(?:(?:\s*[°º˚d:度]\s*|[\s-]+)(?:(?P<minutes>{_PART})"
    rf"(?:(?:\s*['′’´m:分]\s*|[\s-]+)(?:(?P<seconds>{_PART})\s*(?:['′’´]{{2}}|[\"″”s秒])?)?)?)?)?"
    r"\s*(?P<after>[NSEW])?$"
)
_NUMBER = r"[-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?"
_POINT = (
    r"^(?:SRID=(?P<code>[0-9]+);)?(?i:POINT\s*Z?M?)\s*"
    rf"\(\s*(?P<east>{_NUMBER})\s+(?P<north>{_NUMBER})[^()]*\)$"
)
_SIXTIETHS = (({"min", "minute", "minutes", "分"}, 60), ({"sec", "second", "seconds", "秒"}, 3600))


def with_positions(table: Table) -> Table:
    """The table with angles as degrees, and two more columns for a column of points."""
    columns = list(table.columns)
    lettered = {at: side for at, column in enumerate(columns) if (side := _lettered_side(column))}
    for at, column in enumerate(columns):
        # 5 N and 5 W may be newtons and watts, unless they come together.
        is_sure = len(set(lettered.values())) == 2 or (at in lettered and "°" in "".join(column.texts))
        if side := names.side_of(column.name) or (lettered.get(at, "") if is_sure else ""):
            columns[at] = _with_parts(_as_degrees(column, side), columns[at + 1 : at + 4], side)
    _mark_doubtful_names(columns)
    points = next((column for column in columns if _mostly(column, _POINT)), None)
    if points and not map_pairs(columns):
        columns += _from_points(points, {folded(column.name) for column in columns})
    return replace(table, columns=tuple(columns))


def map_pairs(columns: list[Column]) -> list[names.CoordinatePair]:
    """The columns that are east and north by their names or their units; the surest first."""
    pairs = names.coordinate_pairs([column.name for column in columns])
    east, north = (
        next((at for at, column in enumerate(columns) if column.units == units), None)
        for units in _UNITS.values()
    )
    if east is None or north is None or any(pair[:2] == (east, north) for pair in pairs):
        return pairs
    return [names.CoordinatePair(east, north, True, False), *pairs]


def _mostly(column: Column, pattern: str) -> bool:
    texts = [text for text in column.texts[:12] if text not in MISSING] if column.problem else []
    return column.cells is not None and 2 * sum(bool(re.match(pattern, text)) for text in texts) > len(texts)


def _lettered_side(column: Column) -> str:
    if not _mostly(column, _ANGLE):
        return ""
    letters = set(re.findall("[NSEW]", "".join(text for text in column.texts if text not in MISSING)))
    return next((side for side, own in _LETTERS.items() if letters and letters <= own), "")


def _fields(column: Column, pattern: str, what: str) -> tuple[dict[str, Any], str]:
    """The pattern's groups, null in a missing cell; and the problem of the first cell that does not match."""
    cells = pc.utf8_trim_whitespace(column.cells)
    cells = pc.if_else(pc.is_in(cells, pa.array([*MISSING, "POINT EMPTY"], cells.type)), None, cells)
    found = pc.extract_regex(cells, pattern)
    row = first_row(pc.and_(found.is_null(), cells.is_valid()))
    fields = {name: pc.struct_field(found, name) for name in re.compile(pattern).groupindex}
    return fields, "" if row < 0 else _fault(column, row, f"is not {what}")


def _fault(column: Column, row: int, fault: str) -> str:
    cell = quoted(column.cells[row].as_py())
    return f"{column.name!r} has {cell} in row {row + 1:,}, which {fault}. Correct it."


def _numbers(texts: Any) -> Floats:
    padded = pc.utf8_lpad(pc.replace_substring(texts, ",", "."), 1, "0")
    return pc.cast(padded, pa.float64()).to_numpy(zero_copy_only=False)


def _as_degrees(column: Column, side: str) -> Column:
    note = f"{column.name!r} was read as angles, in degrees {side}."
    if column.kind == "clock" and not column.problem:  # 48:23:13 has the arithmetic of a time
        return replace(column, kind="number", units=_UNITS[side], notes=(note,))
    if not _mostly(column, _ANGLE) or column.question:
        return column
    if column.kind == "number" and not re.search(r"[NSEW'′:]", "".join(column.texts)):
        return column  # plain numbers, whose stray word is reported as any other's
    fields, problem = _fields(column, _ANGLE, "an angle like 48°23'13\"N")
    degrees, minutes, seconds = (_numbers(fields[name]) for name in ("degrees", "minutes", "seconds"))
    marks = pc.binary_join_element_wise(fields["before"], fields["sign"], fields["after"], "").fill_null("")

    def has(pattern: str) -> np.ndarray:
        return pc.match_substring_regex(marks, pattern).to_numpy(zero_copy_only=False)

    for is_wrong, fault in (
        ((minutes >= 60) | (seconds > 60), "has over 59 minutes or seconds"),
        (has("[NS]" if side == "east" else "[EW]"), f"does not run {side}, as the column's name says"),
    ):
        problem = problem or (_fault(column, int(is_wrong.argmax()), fault) if is_wrong.any() else "")
    values = np.where(has("[-−SW]"), -1, 1) * (degrees + minutes / 60 + seconds / 3600)
    return Column(column.name, "number", values, _UNITS[side], problem, (note,), column.texts, column.aliases)


def _with_parts(column: Column, following: list[Column], side: str) -> Column:
    """Add the minutes, the seconds and the hemisphere, where the next columns hold them."""
    if column.kind != "number" or column.problem:
        return column
    values, used = column.values, [column]
    for part, (words, count) in zip(following, _SIXTIETHS, strict=False):
        is_named_so = not words.isdisjoint(re.findall(r"[^\W_]+", part.name.lower()))
        is_named_so &= (
            names.side_of(re.sub("|".join(sorted(words, reverse=True)), "", part.name.lower())) == side
        )
        if not is_named_so or part.problem or (used[-1].values % 1 > 0).any() or (part.values > 60).any():
            break
        values, used = values + np.copysign(part.values / count, column.values), [*used, part]
    letters = next(iter(following[len(used) - 1 :]), None)
    if letters and letters.kind == "text" and set() < set(letters.texts) - {""} <= _LETTERS[side]:
        is_negative = pc.match_substring_regex(letters.cells, "[SW]").to_numpy(zero_copy_only=False)
        values, used = np.where(is_negative, -np.abs(values), values), [*used, letters]
    if len(used) == 1:
        return column
    parts = tuple(each.name for each in used)
    note = f"The angle in {column.name!r} was completed by {listed(parts[1:])}."
    return replace(column, values=values, units=_UNITS[side], notes=(note,), parts=parts)


def _mark_doubtful_names(columns: list[Column]) -> None:
    """A length and a width are angles if they are in range, and finer than things are measured."""
    position = {
        "".join(names.words(each.name)): at for at, each in enumerate(columns) if each.kind == "number"
    }
    for pair in vocabulary.MAYBE_DEGREES:
        found = [position[word] for word in pair if word in position]
        values = [columns[at].values[:1000] for at in found]
        are_fine = (np.mean(np.abs(each - each.round(2)) > 1e-9) > 0.5 for each in values)
        if len(found) == 2 and all(are_fine) and places.could_be_degrees(*values):
            for at, units in zip(found, _UNITS.values(), strict=True):
                if columns[at].stated_units.lower() in ("", "°", "grad", "deg"):
                    columns[at] = replace(columns[at], units=units)


def _from_points(column: Column, taken: set[str]) -> list[Column]:
    import pyproj

    fields, problem = _fields(column, _POINT, "a point like POINT (12.3 48.4)")
    try:
        east, north = _numbers(fields["east"]), _numbers(fields["north"])
        codes = [code for code in pc.unique(fields["code"]).to_pylist() if code]
        crs = pyproj.CRS.from_epsg(codes[0]) if codes and int(codes[0]) else None
    except (pa.ArrowInvalid, pyproj.exceptions.CRSError):
        return []  # the column is then named as one that was passed over
    if len(codes) > 1:
        problem = f"The points of {column.name!r} are in several reference systems. Convert them to one."
    axes = place_columns(east, north, crs, may_be_degrees=True)
    labels = [f"point {axis.name}" if taken & {each.name for each in axes} else axis.name for axis in axes]
    note = f"{listed(labels)} are the points of {column.name!r}."
    return [
        replace(axis, name=label, problem=problem, notes=(note, *axis.notes), parts=(column.name,))
        for axis, label in zip(axes, labels, strict=True)
    ]
