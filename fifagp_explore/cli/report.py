"""Write a saved run's report (.html), its figure (.svg, .png or .pdf), or its estimates (.csv)."""

import argparse
from pathlib import Path

from fifagp_explore.diagnostics.folds import AUTO, SCHEMES
from fifagp_explore.errors import SettingsError
from fifagp_explore.runs import open_run, runfile
from fifagp_explore.runs.estimates import write_table

_NO_SCHEME = "none"
_KINDS = {".html": "report", ".htm": "report", ".csv": "table"} | dict.fromkeys(
    [".svg", ".png", ".pdf"], "figure"
)
_OPTIONS = {"report": ("scheme",), "figure": ("size", "dpi", "ahead", "draws", "rings")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("run", metavar="run.nc", help="a saved run")
    add("--out", required=True, nargs="+", metavar="FILE", help="each file's suffix says what it holds")
    add("--scheme", choices=(AUTO, *SCHEMES, _NO_SCHEME), help="of the report's validation; default: auto")
    add("--quiet", action="store_true", help="show no progress bar")
    add = parser.add_argument_group("a figure").add_argument
    add("--size", nargs=2, type=float, metavar=("WIDTH", "HEIGHT"), help="in inches; default: 7 3.6")
    add("--dpi", type=int, metavar="N", help="pixels an inch; default: 300")
    add("--ahead", type=int, metavar="N", help="carry a curve on for so many of the data's steps")
    add("--draws", action="store_true", default=None, help="add draws from the posterior")
    add("--rings", action="store_true", default=None, help="ring the rows that heavy tails all but ignore")


def run(arguments: argparse.Namespace) -> None:
    from fifagp_explore.reporting.files import write_report  # slow to import, and --help does not need it
    from fifagp_explore.reporting.script import loading_data

    kinds = {name: _kind_of(name) for name in arguments.out}
    given = {
        kind: {name: value for name in names if (value := getattr(arguments, name)) is not None}
        for kind, names in _OPTIONS.items()
    }
    for kind, options in given.items():
        if options and kind not in kinds.values():
            raise SettingsError(f"--{next(iter(options))} is for a {kind}, and --out names none.")
    for name in kinds:
        runfile.check_writable(name, arguments.run)
    saved = open_run(arguments.run)
    for name, kind in kinds.items():
        if kind == "figure":
            saved.save_figure(name, **given[kind])
        elif kind == "table":
            write_table(saved.estimates(), name)
        else:
            scheme = None if arguments.scheme == _NO_SCHEME else arguments.scheme or AUTO
            loading = loading_data(saved.data, Path(arguments.run).name)
            write_report(saved.record, name, scheme, not arguments.quiet and None, loading)
        print(f"Saved {name}")


def _kind_of(name: str) -> str:
    if (suffix := Path(name).suffix.lower()) not in _KINDS:
        raise SettingsError(f"{name} must end in .html, .svg, .png, .pdf or .csv, to say what it is to hold.")
    return _KINDS[suffix]
