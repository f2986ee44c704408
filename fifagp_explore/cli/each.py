"""`fit --by`: a fit for each series of a file, kept in a folder with tables of them all."""

import argparse
import warnings
from pathlib import Path

from fifagp_explore.cli.inspect import choices_from
from fifagp_explore.cli.remedies import with_flags
from fifagp_explore.cli.settings import executor_from, settings_from
from fifagp_explore.errors import FailedSeriesWarning, SettingsError

_NEED_BY = ("columns", "workers", "forecast")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("many series").add_argument
    add(
        "--by",
        nargs="+",
        action="extend",
        metavar="NAME",
        help='the columns that tell the series apart; "column" is a series in each column or band',
    )
    add(
        "--columns", nargs="+", metavar="NAME", help="with --by column, which; default: all that hold numbers"
    )
    add("--workers", type=int, metavar="N", help="local processes; default: one a core")
    add("--forecast", type=int, metavar="N", help="also write each series' next N observations, as a table")


def is_wanted(arguments: argparse.Namespace) -> bool:
    if not arguments.by and (idle := [name for name in _NEED_BY if getattr(arguments, name) is not None]):
        raise SettingsError(
            f"--{idle[0]} is for many series. Add --by, and the column that tells them apart."
        )
    if arguments.by and arguments.report:
        raise SettingsError("--report is for one series. Give a run in the folder to the command report.")
    return bool(arguments.by)


def run(arguments: argparse.Namespace) -> None:
    from fifagp_explore.data.splitting import split_source  # slow to import, and --help does not need it
    from fifagp_explore.runs.many import fit_each
    from fifagp_explore.runs.many.api import UNFINISHED
    from fifagp_explore.runs.many.tables import write_tables
    from fifagp_explore.runs.questions.forecasts import forecast_points

    settings = settings_from(arguments)
    responses = tuple(arguments.columns or filter(None, [arguments.y]))
    groups = split_source(arguments.file, tuple(arguments.by), choices_from(arguments), responses)
    print(with_flags(repr(groups)), flush=True)
    for data in groups.values() if arguments.forecast is not None else ():
        forecast_points(data, arguments.forecast)  # so that a refusal comes before the fits
    with executor_from(arguments) as executor, warnings.catch_warnings():
        warnings.simplefilter("ignore", FailedSeriesWarning)  # they are printed below
        runs = fit_each(
            groups,
            executor=executor,
            workers=arguments.workers,
            out=arguments.out,
            progress=not arguments.quiet,
            **settings,
        )
    if UNFINISHED in runs.failures.values():
        raise KeyboardInterrupt
    print(with_flags(repr(runs)))
    written = write_tables(runs, Path(arguments.out).expanduser(), not arguments.quiet, arguments.forecast)
    reused = f" ({runs.reused:,} were there already)" if runs.reused else ""
    print(f"Saved {len(runs):,} runs in {arguments.out}{reused}, with {', '.join(written)}.")
