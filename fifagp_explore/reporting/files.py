"""A run's report and its figure as files, for the library and the command line."""

import os
import warnings
from pathlib import Path
from typing import Any

from fifagp_explore.diagnostics.remoteness import warning_of_prior
from fifagp_explore.errors import FarFromDataWarning, SettingsError, whole_number
from fifagp_explore.reporting.figures import FigureContents, Sheet, fit_figure
from fifagp_explore.reporting.page import report_page, validation_for
from fifagp_explore.reporting.script import loading_data, script_for
from fifagp_explore.runs.runfile import check_writable
from fifagp_explore.sampling.record import Record

PAGES = (".html", ".htm")


def check_report(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in PAGES:
        raise SettingsError(f"A report's name must end in .html, unlike {Path(path).name!r}.")
    check_writable(path)


def write_report(
    record: Record,
    path: str | os.PathLike[str],
    scheme: str | None,
    progress: bool | None,
    loading: list[str] | None = None,
) -> None:
    """`loading` are the script's lines that define the data, if the caller knows where they came from."""
    check_report(path)
    script = script_for(loading or loading_data(record.data), record.settings, record.draws)
    page = report_page(FigureContents(record), validation_for(record, scheme, progress), script)
    Path(path).write_text(page, encoding="utf-8")


def write_figure(
    record: Record, path: str | os.PathLike[str], size: Any, dpi: int, ahead: int, draws: bool, rings: bool
) -> None:
    sheet, data, reach = Sheet.checked(os.fspath(path), size, dpi), record.data, None
    check_writable(path)
    if whole_number("ahead", ahead, 0):
        if len(data.inputs) > 1:
            raise SettingsError(
                "ahead is for a curve with one input, and these data have more. Leave it out."
            )
        reach = float(data.x.min()), float(data.next_stamps(ahead)[-1])
        if doubt := warning_of_prior(record, data.next_stamps(ahead)[:, None]):
            warnings.warn(doubt, FarFromDataWarning, stacklevel=3)
    Path(path).write_bytes(
        fit_figure(FigureContents(record, reach, None, bool(draws), bool(rings)), sheet)[0]
    )
