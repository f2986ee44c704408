"""Header rows to one name, with units, for each column."""

import re
from collections import Counter
from typing import NamedTuple

from fifagp_explore.data.cells.layout import Row, filled
from fifagp_explore.data.cells.spelling import kind_of
from fifagp_explore.data.names import without_units
from fifagp_explore.data.table import distinct_names

_BRACKETED = re.compile(r"[\[(](.*)[\])]")
_UNITS = re.compile(
    r"(?:[kcmµμunhdMG]?(?:m|s|g|l|L|Pa|W|V|A|J|Hz|mol|bar|Jy)|K|C|F|h|d|hr|min|sec|yr|days|years|hours|seconds"
    r"|pp[mbt]v?|psu|PSU|mag|ft|in|kt|deg\w*|UTC|TS|RN|units?|text|count|Celsius|kelvin|percent|meters|metres"
    r"|mo|dy|mn|YYYY|DD|10\^\d+|double|float|int|char)"
    r"(?:[/ ^*·.-].*|[23²³])?|.*[%°‰].{0,3}|(?i:[ymdh]{2,4}[-/.:].*)|\d+[sdn]"
)


class Heading(NamedTuple):
    name: str
    units: str
    aliases: tuple[str, ...]


def headings(rows: list[Row], width: int) -> list[Heading]:
    """The fullest row gives the names. Rows under it continue them or give units; rows over it are groups."""
    rows = [[" ".join(cell.split()) for cell in (row + [""] * width)[:width]] for row in rows if any(row)]
    rows = [row for row in rows if any(kind_of(cell) != "missing" for cell in row)] or [[""] * width]
    units_at = next(
        (index for index in range(1, len(rows)) if is_units(rows[index], rows[:index])), len(rows)
    )
    main = max(range(units_at), key=lambda index: (filled(rows[index]), len(set(rows[index])), index))
    names, units = list(rows[main]), [""] * width
    for row in rows[main + 1 : units_at + 1]:
        is_bare_units = units_at < len(rows) and row is rows[units_at] and not any(map(_BRACKETED.match, row))
        for column, cell in enumerate(row):
            if bracketed := _BRACKETED.fullmatch(cell):
                units[column] = bracketed[1].strip()
            elif is_bare_units and names[column]:
                units[column] = "" if kind_of(cell) == "missing" else cell
            else:
                names[column] = f"{names[column]} {cell}".strip()
    for row in reversed(rows[:main]):
        names = _with_groups(names, row)
    return [
        Heading(name, units[column], _aliases(names[column], [row[column] for row in rows]))
        for column, name in enumerate(distinct_names(names))
    ]


def is_units(row: Row, above: list[Row]) -> bool:
    cells = [cell for cell in row if kind_of(cell) != "missing"]
    units = sum(bool(_BRACKETED.fullmatch(cell) or _UNITS.fullmatch(cell)) for cell in cells)
    return units > 0 and 2 * units >= len(cells) and max(map(filled, above)) >= len(cells)


def _with_groups(names: list[str], groups: Row) -> list[str]:
    """Put a group's name before those under it that are blank or repeated. It spans to the next group."""
    counts, group, result = Counter(names), "", []
    for name, cell in zip(names, groups, strict=True):
        group = cell or group
        result.append(cell if not name else f"{group} {name}".strip() if counts[name] > 1 else name)
    return result


def _aliases(name: str, cells: list[str]) -> tuple[str, ...]:
    return tuple(
        filter(None, {name, without_units(name), name.lstrip("% "), " ".join(filter(None, cells)), *cells})
    )
