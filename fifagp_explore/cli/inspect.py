"""`fifagp-explore inspect FILE`: how a file is read, as the app's Data page shows it."""

import argparse
import json
import shlex
from typing import TYPE_CHECKING, Any

from fifagp_explore.cli.remedies import with_flags
from fifagp_explore.data.choices import LoadChoices, number_or_word
from fifagp_explore.data.clocks import zone_label
from fifagp_explore.data.phrases import counted, spelled
from fifagp_explore.errors import DataError

if TYPE_CHECKING:
    from fifagp_explore.data.reading import Reading

PREVIEW_ROWS = 5
PREVIEW_COLUMNS = 6
LISTED_COLUMNS = 60


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reading_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the report as JSON")


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """The file and the choices of `load`, for any command that reads data."""
    add = parser.add_argument
    add("file", metavar="FILE", help="a data file or a Zarr store")
    add("--x", nargs="+", action="extend", metavar="NAME", help="the inputs; column_1 is the first column")
    add("--y", metavar="NAME", help="the response")
    add("--error", metavar="NAME", help="the column of standard deviations")
    add("--no-error", dest="error", action="store_false", default=None, help="use no error column")
    add("--censored", metavar="NAME", help="the column of signs, < and >, that make the response a limit")
    add("--no-censored", dest="censored", action="store_false", default=None, help="use no column of signs")
    add("--exposure", metavar="NAME", help="the column of what each count is out of")
    add(
        "--select",
        nargs="+",
        action="extend",
        type=name_and_value,
        metavar="DIM=VALUE",
        help="slice a dimension",
    )
    add(
        "--where",
        nargs="+",
        action="extend",
        type=name_and_value,
        metavar="NAME=VALUE",
        help="keep these rows; a name may be repeated",
    )
    add("--missing", nargs="*", action="extend", metavar="VALUE", help="the fill values; none keeps them all")
    add("--sheet", metavar="NAME", help="the sheet, archived file, array or group")
    add_spelling_arguments(parser)
    add("--encoding", metavar="NAME", help="the code page of text that is not Unicode, such as cp1251")
    add("--grid", action=argparse.BooleanOptionalAction, help="read the cells as one quantity on a grid")
    add("--within", nargs=3, action="append", metavar=("NAME", "FROM", "TO"), help="keep a range; - is open")
    add("--log", action="store_true", help="take the natural logarithm of the response")


def add_spelling_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--day-first", action="store_true", default=None, help="01/02/2024 is in February")
    add(
        "--month-first", dest="day_first", action="store_false", default=None, help="01/02/2024 is in January"
    )
    add("--year-first", action="store_true", default=None, help="21.06.18 is in 2021")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, a point or a comma")


def choices_from(arguments: argparse.Namespace) -> LoadChoices:
    return LoadChoices(
        x=tuple(arguments.x) if arguments.x else None,
        y=arguments.y,
        error=arguments.error,
        select=dict(arguments.select or ()),
        missing=None if arguments.missing is None else tuple(map(number_or_word, arguments.missing)),
        sheet=arguments.sheet,
        day_first=arguments.day_first,
        decimal=arguments.decimal,
        encoding=arguments.encoding,
        grid=arguments.grid,
        within={name: (_end(least), _end(most)) for name, least, most in arguments.within or ()},
        log=arguments.log,
        where=values_by_name(arguments.where),
        year_first=arguments.year_first,
        censored=arguments.censored,
        exposure=arguments.exposure,
    )


def read(arguments: argparse.Namespace) -> "Reading":
    """The reading that `add_reading_arguments` describes. Its `data` is never None."""
    from fifagp_explore.data.reading import examine  # slow to import, and --help does not need it

    reading = examine(arguments.file, choices_from(arguments))
    if reading.problem:
        raise DataError(reading.problem)
    return reading


def run(arguments: argparse.Namespace) -> None:
    report = _report(read(arguments))
    print(json.dumps(report, indent=2) if arguments.json else _as_text(report))


def name_and_value(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write {text!r} as NAME=VALUE, such as time=2001-03")
    return name, value


def values_by_name(pairs: list[tuple[str, str]] | None) -> dict[str, tuple[str, ...]]:
    return {name: tuple(value for key, value in pairs or () if key == name) for name, _ in pairs or ()}


def _end(text: str) -> str | None:
    return None if text in ("", "-") else text


def _report(reading: "Reading") -> dict[str, Any]:
    data, table, roles = reading.data, reading.table, reading.roles
    assert data is not None
    spans = [
        {
            "name": variable.name,
            "units": variable.units,
            "least": variable.spell(values.min()) if variable.is_date or variable.levels else values.min(),
            "greatest": variable.spell(values.max()) if variable.is_date or variable.levels else values.max(),
            "zone": zone_label(variable.zone),
            "levels": variable.levels,
        }
        for variable, values in zip((*data.inputs, data.response), (*data.x.T, data.y), strict=True)
    ]
    return {
        "file": reading.title,
        "n": len(data.y),
        "rows": table.rows,
        "x": [variable.name for variable in data.inputs],
        "y": data.response.name,
        "error": roles.error.name if roles.error else None,
        "exposure": data.exposure_name or None,
        "censored": int((data.censored != 0).sum()),
        "step": data.step.name or None if data.step else None,
        "mean": data.y.mean(),
        "ranges": spans,
        "notes": [with_flags(note) for note in data.notes],
        "crs": data.crs or None,
        "other_readings": [
            {"x": [column.name for column in each.inputs], "y": each.response and each.response.name}
            for each in roles.rivals
        ],
        "sheets": table.sheets,
        "variables": table.variables,
        "dimensions": [dimension._asdict() for dimension in table.dimensions],
        "columns": [
            {
                "name": column.name,
                "holds": column.summary,
                "role": reading.role_of(column),
                "first": column.preview()[:PREVIEW_ROWS],
            }
            for column in reading.columns_by_use()
        ],
    }


def _as_text(report: dict[str, Any]) -> str:
    roles = []
    for role, span in zip(["Input"] * len(report["x"]) + ["Response"], report["ranges"], strict=True):
        least, greatest = (
            end if isinstance(end, str) else spelled(end) for end in (span["least"], span["greatest"])
        )
        roles.append([role, span["name"], f"{least} to {greatest} {span['zone'] or span['units']}".strip()])
    roles[-1][-1] += f", mean {report['mean']:.9g}"
    roles.append(["Error", report["error"] or "none", ""])
    roles += [[role, report[role.lower()], ""] for role in ("Exposure", "Step") if report[role.lower()]]
    columns = report["columns"]
    dimensions = [
        [each["name"], f"{each['size']:,}", f"{each['first']} to {each['last']}"]
        for each in report["dimensions"]
    ]
    listing = [[each["name"], each["holds"], each["role"]] for each in columns[:LISTED_COLUMNS]]
    if len(columns) > LISTED_COLUMNS:
        listing.append([f"and {len(columns) - LISTED_COLUMNS:,} more", "", ""])
    first_rows = zip(*([each["name"], *each["first"]] for each in columns[:PREVIEW_COLUMNS]), strict=False)
    heading = f"{report['file']}: {counted(report['n'], 'observation')} from {counted(report['rows'], 'row')}"
    sections = {
        heading: roles,
        "Notes": [[note] for note in report["notes"]],
        "Other readings": [
            [shlex.join(["--x", *each["x"], "--y", each["y"]])] for each in report["other_readings"]
        ],
        "Sheets": [[name] for name in report["sheets"]],
        "Variables": [[name] for name in report["variables"]],
        "Dimensions": dimensions,
        "Columns": listing,
        "First rows, before any is dropped": [list(row) for row in first_rows],
    }
    return "\n\n".join(f"{title}\n{_aligned(rows)}" for title, rows in sections.items() if rows)


def _aligned(rows: list[list[str]]) -> str:
    # A file's text must not reach the terminal as control codes.
    rows = [[cell if cell.isprintable() else repr(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
