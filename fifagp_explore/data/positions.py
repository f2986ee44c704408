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
# As WKT, as R's sf prints it, or as GeoJSON. Each has east first.
_POINT = (
    r'^(?:SRID=(?P<code>[0-9]+);)?(?:(?i:(?:MULTI)?POINT\s*Z?M?)\s*\(?\(|c\(|\{.*"coordinates":\s*\[)'
    rf"\s*(?P<east>{_NUMBER})[\s,]+(?P<north>{_NUMBER})(?:[\s,]+{_NUMBER}){{0,2}}\s*(?:\)\)?|\][^\]]*\}})$"
)
# Two angles in one cell, with their hemispheres or as decimals.
_LETTERED_PAIR = (
    r"^(?P<first>[0-9][^NSEW]*[NS]|[NS][^NSEW]*?)[,;/\s]*(?P<second>[0-9][^NSEW]*[EW]|[EW][^NSEW]*)$"
)
_DECIMAL_PAIR = r"^[(\[]?(?P<first>-?[0-9]{1,3}\.[0-9]+)[,;\s]+(?P<second>-?[0-9]{1,3}\.[0-9]+)[)\]]?$"
_PAIR_NAMES = re.compile(
    r"lat.*l(on|ng)|l(on|ng).*lat|coord|geo_? ?(point|loc)|^(position|location|gps)$", re.I
)
# Other ways to write an angle's marks, and what each stands for.
_RESPELLINGS = (
    (r"\s*deg\s*", "°"),
    (r"(?i:north|nord|norte)$|n$|с\.? ?ш\.?$|^北[緯纬]", "N"),
    (r"(?i:south|süd|sud|sur|sul)$|([^'′m]{7}|^[^'′m]*)s$|ю\.? ?ш\.?$|^南[緯纬]", r"\1S"),
    (r"(?i:west|ouest|oeste|ovest)$|w$|з\.? ?д\.?$|^西[経经]", "W"),
    (r"(?i:east|ost|l?este?)$|e$|L$|в\.? ?д\.?$|^[東东][経经]", "E"),
    (r"^([0-9]{1,3})([NSEW]) ?([0-9].*)$", r"\1°\3\2"),
    (r"^([0-9]{2,3})([0-9]{2})([0-9]{2}(?:\.[0-9]+)?) ?([NSEWO])$", r"\1 \2 \3\4"),  # DDMMSS
    (r"^([0-9]{2,3})([0-9]{2}(?:\.[0-9]+)?) ?([NSEWO])$", r"\1 \2\3"),  # DDMM.mm, as GPS receivers write
)
_SIXTIETHS = (({"min", "minute", "minutes", "分"}, 60), ({"sec", "second", "seconds", "秒"}, 3600))


def with_positions(table: Table) -> Table:
    """The table with angles as degrees, and two more columns for a column of points."""
    columns = [_respelled(column) for column in table.columns]
    lettered = {at: side for at, column in enumerate(columns) if (side := _lettered_side(column))}
    for at, column in enumerate(columns):
        # 5 N and 5 W may be newtons and watts, unless they come together.
        is_sure = len(set(lettered.values())) == 2 or (at in lettered and "°" in "".join(column.texts))
        if side := names.side_of(column.name) or (lettered.get(at, "") if is_sure else ""):
            columns[at] = _with_parts(_as_degrees(column, side), columns[at + 1 : at + 4], side)
            columns[at] = table.columns[at] if columns[at] is column else columns[at]
        columns[at] = _noting_reversal(columns[at])
    _mark_doubtful_names(columns)
    for column in table.columns:
        if column.kind == "text" and (axes := _from_points(column) or _from_pairs(column)):
            columns += [] if map_pairs(columns) else _named_apart(axes, column, columns)
    return replace(table, columns=tuple(columns))


def map_pairs(columns: list[Column]) -> list[names.CoordinatePair]:
    """The columns that are east and north by their names or their units; the surest first."""
    labels = [column.name for column in columns]
    pairs = names.coordinate_pairs(labels) or [
        pair for pair in names.axis_pairs(labels) if _are_projected(columns[pair.east], columns[pair.north])
    ]
    east, north = (
        next((at for at, column in enumerate(columns) if column.units == units), None)
        for units in _UNITS.values()
    )
    if east is None or north is None or any(pair[:2] == (east, north) for pair in pairs):
        return pairs
    return [names.CoordinatePair(east, north, True, False), *pairs]


def _are_projected(east: Column, north: Column) -> bool:
    """Whether numbers lie as metres on a map do: far from their origin, and scattered over a plane."""
    both = np.column_stack([east.values[:1000], north.values[:1000]])
    both = both[np.isfinite(both).all(axis=1)]
    if len(both) < 3 or both.min() < 1e4 or both.max() < 1e5 or not np.ptp(both, axis=0).all():
        return False
    is_compact = (both.std(axis=0) / both.mean(axis=0)).min() < 0.35
    return bool(is_compact and abs(np.corrcoef(both.T)).min() < 0.9)


def _respelled(column: Column) -> Column:
    """A longitude or latitude with its marks and hemispheres as `_ANGLE` has them."""
    if not (column.problem and column.cells is not None and (side := names.side_of(column.name))):
        return column
    cells = pc.utf8_trim_whitespace(column.cells)
    for pattern, replacement in _RESPELLINGS:
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    if side == "east" and (letter := _meaning_of_o(column.name, cells)):
        cells = pc.replace_substring_regex(cells, "^O|O$", letter)
    texts = tuple(cell or "" for cell in cells[: len(column.texts)].to_pylist())
    return replace(column, cells=cells, texts=texts)


def _meaning_of_o(name: str, cells: Any) -> str:
    """O is east in German and Dutch, and west in the Romance languages. Nothing, if nothing tells which."""
    has_east, has_west = (pc.any(pc.match_substring_regex(cells, f"^{k}|{k}$")).as_py() for k in "EW")
    if has_east != has_west:
        return "W" if has_east else "E"
    if re.search("l(ä|ae?|e)ng", name, re.I):
        return "E"
    return "W" if names.mentions(name, {"longitud", "longitudine"}) else ""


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
    letters = [fields[name] for name in ("before", "sign", "after")]
    marks = pc.binary_join_element_wise(*letters, pa.scalar("", letters[0].type)).fill_null("")

    def has(pattern: str) -> np.ndarray:
        return pc.match_substring_regex(marks, pattern).to_numpy(zero_copy_only=False)

    for is_wrong, fault in (
        ((minutes >= 60) | (seconds > 60), "has over 59 minutes or seconds"),
        (has("[NS]" if side == "east" else "[EW]"), f"does not run {side}, as the column's name says"),
    ):
        problem = problem or (_fault(column, int(is_wrong.argmax()), fault) if is_wrong.any() else "")
    values = np.where(has("[-−SW]"), -1, 1) * (degrees + minutes / 60 + seconds / 3600)
    return Column(column.name, "number", values, _UNITS[side], problem, (note,), column.texts, column.aliases)


def _noting_reversal(column: Column) -> Column:
    """The sign is kept, since new points will be given in the column's own terms."""
    words = {*re.findall(r"[a-z]+", f"{column.name} {column.units}".lower())}
    for side, reverse, english in (("east", "west", names.EAST), ("north", "south", names.NORTH)):
        is_reversed = words & english and words & {reverse, reverse[0]} and not words & {side, side[0]}
        if is_reversed and column.kind == "number" and column.extent[0] >= 0:
            note = (
                f"{column.name!r} seems to count {reverse}, but is taken as degrees {side}, so the map is "
                "mirrored. Negate it, to match coastlines and polygons."
            )
            return replace(column, notes=(*column.notes, note))
    return column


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


def _from_pairs(column: Column) -> list[Column]:
    """Latitude comes first, as in ISO 6709, unless the name or the range says otherwise."""
    is_lettered = _mostly(column, _LETTERED_PAIR) and "°" in "".join(column.texts)
    if not (is_lettered or (_PAIR_NAMES.search(column.name) and _mostly(column, _DECIMAL_PAIR))):
        return []
    fields, problem = _fields(column, _LETTERED_PAIR if is_lettered else _DECIMAL_PAIR, "two angles")
    north, east = (
        _as_degrees(replace(column, cells=cells, texts=tuple(cells.drop_null()[:12].to_pylist())), side)
        for cells, side in ((fields["first"], "north"), (fields["second"], "east"))
    )
    notes = () if is_lettered else (f"In {column.name!r}, the latitude was taken to come first.",)
    is_turned = re.search("l(on|ng).*lat", column.name, re.I) or (np.abs(north.values) > places.POLE).any()
    if is_turned and not is_lettered:
        north, east = east, north
        notes = (f"In {column.name!r}, the longitude was taken to come first.",)
    if (
        east.kind != "number"
        or north.kind != "number"
        or not places.could_be_degrees(east.values, north.values)
    ):
        return []
    problem = problem or east.problem or north.problem
    axes = place_columns(east.values, north.values, may_be_degrees=True)
    return [replace(axis, problem=problem, notes=notes) for axis in axes]


def _from_points(column: Column) -> list[Column]:
    if not _mostly(column, _POINT):
        return []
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
    return [replace(axis, problem=problem) for axis in place_columns(east, north, crs, may_be_degrees=True)]


def _named_apart(axes: list[Column], column: Column, others: list[Column]) -> list[Column]:
    """The two columns that were made of `column`, under names that the table does not have."""
    taken = {folded(each.name) for each in others}
    labels = [f"point {axis.name}" if taken & {each.name for each in axes} else axis.name for axis in axes]
    note = f"{listed(labels)} are the points of {column.name!r}."
    return [
        replace(axis, name=label, notes=(note, *axis.notes), parts=(column.name,))
        for axis, label in zip(axes, labels, strict=True)
    ]
