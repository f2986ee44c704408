"""Fit a file, and save the run. It is saved every few seconds too, and on Ctrl-C.

Given a saved run in place of data, go on with it: to its end, or for --draws more.
With --by, fit each of the file's series; the same command resumes a job that was cut short.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from fifagp_explore.cli import each
from fifagp_explore.cli.inspect import add_reading_arguments, choices_from, read
from fifagp_explore.cli.remedies import with_flags
from fifagp_explore.cli.settings import add_setting_arguments, executor_from, settings_from
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.readers.files import File
from fifagp_explore.diagnostics.folds import AUTO
from fifagp_explore.errors import SettingsError
from fifagp_explore.reporting.script import loading_data, loading_file
from fifagp_explore.runs import Run, fit, open_run, runfile


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reading_arguments(parser)
    parser.add_argument(
        "--out", required=True, metavar="run.nc", help="where to save the run; with --by, a folder"
    )
    parser.add_argument("--report", metavar="report.html", help="also write the run's report")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    each.add_arguments(parser)
    add_setting_arguments(parser)


def _last_written(path: str) -> int | None:
    return Path(path).stat().st_mtime_ns if Path(path).exists() else None


def run(arguments: argparse.Namespace) -> None:
    if each.is_wanted(arguments):
        each.run(arguments)
        return
    if arguments.report:
        from fifagp_explore.reporting.files import check_report  # Matplotlib is slow to import

        check_report(arguments.report)
        runfile.check_writable(arguments.report, arguments.file, arguments.out)
    settings, source = settings_from(arguments), Path(arguments.file)
    is_saved = runfile.is_run(File(source.name, source))
    runfile.check_writable(arguments.out, *([] if is_saved else [arguments.file]))
    before = _last_written(arguments.out)
    with executor_from(arguments) as executor:
        how: dict[str, Any] = {
            "executor": executor,
            "progress": not arguments.quiet,
            "checkpoint": arguments.out,
        }
        try:
            if is_saved:
                earlier = open_run(source)
                more = settings.pop("draws", earlier.settings.draws - earlier.draws)
                if settings or not more or choices_from(arguments) != LoadChoices():
                    raise SettingsError(
                        "A saved run keeps its settings and its data. Give only --draws, the number to add."
                    )
                result = earlier.extend(more, **how)
            else:
                data = read(arguments).data
                assert data is not None
                print(replace(data, notes=tuple(map(with_flags, data.notes))))
                result = fit(data, **how, **settings)
        except KeyboardInterrupt:
            if _last_written(arguments.out) != before:
                print(
                    "Interrupted before any draw. To go on: "
                    f"fifagp-explore fit {arguments.out} --out {arguments.out}",
                    file=sys.stderr,
                )
            raise
    print(result)
    if not result.record.family.traits.part:
        print(result.summary()[:3].dropna(axis=1, how="all").to_string(float_format="{:.4g}".format))
    print(f"Saved {arguments.out}")
    if arguments.report:
        _report(result, arguments, is_saved)


def _report(result: Run, arguments: argparse.Namespace, is_saved: bool) -> None:
    from fifagp_explore.reporting.files import write_report

    loading = (
        loading_data(result.data, Path(arguments.out).name)
        if is_saved
        else loading_file(Path(arguments.file).name, choices_from(arguments))
    )
    write_report(result.record, arguments.report, AUTO, not arguments.quiet and None, loading)
    print(f"Saved {arguments.report}")
