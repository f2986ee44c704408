"""The groups' results as one file. They are stacked by the library, so they are what `fit_each` gives."""

import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from fifagp_explore._types import Floats
from fifagp_explore.data.groups import label_parts
from fifagp_explore.errors import SettingsError
from fifagp_explore.runs import Run
from fifagp_explore.runs.beside import predict_beside_data
from fifagp_explore.runs.estimates import write_table
from fifagp_explore.runs.export import as_table, write_netcdf
from fifagp_explore.runs.many.api import Batch
from fifagp_explore.runs.many.results import Runs
from fifagp_explore.runs.many.tables import write_tables
from fifagp_explore.runs.prediction import predict_at
from fifagp_explore.runs.questions.forecasts import forecast_points
from fifagp_explore.sampling.mixtures import Question
from fifagp_explore.ui.background import in_turn
from fifagp_explore.ui.groups.job import GroupsJob, Member
from fifagp_explore.ui.predicting import MOST_CELLS
from fifagp_explore.ui.remedies import with_controls
from fifagp_explore.ui.serving import gate


class Result(NamedTuple):
    """`write` is given the runs, and the path of a file with that name in a folder of its own."""

    file_name: str
    write: Callable[[Runs, Path], object]


def content_of(job: GroupsJob, result: Result) -> bytes:
    """Of the groups that are done. It takes its turn with the server's samplers."""
    with in_turn(gate.SAMPLERS, object()), tempfile.TemporaryDirectory() as folder:
        batch = Batch(job.parted.groups, job.settings, Path(folder, "runs"))
        for label, outcome in job.outcomes.items():
            batch.record(label, outcome.fitted if isinstance(outcome, Member) else outcome)
        result.write(batch.runs(), path := Path(folder, result.file_name))
        return path.read_bytes()


def _own_points(run: Run) -> Floats:
    return np.unique(run.data.x, axis=0)


def _write_stacked(runs: Runs, path: Path, predict: Callable[[Run], xr.Dataset]) -> None:
    tables, count = {}, 0
    for label, run in runs.items():
        found = predict(run)
        warning = with_controls(found.attrs.get("warning", ""))
        tables[label_parts(label)] = as_table(run.data, found).assign(warning=warning)
        _check_size(count := count + found.sizes["point"])
    write_table(pd.concat(tables, names=list(runs.by)).droplevel(-1), path)


def _write_fitted_values(runs: Runs, path: Path) -> None:
    _write_stacked(runs, path, lambda run: predict_beside_data(run.record, _own_points(run), Question()))


def forecasts(steps: int) -> Result:
    """Each series goes on from its own last row, at its own step."""

    def predict(run: Run) -> xr.Dataset:
        return predict_beside_data(run.record, forecast_points(run.data, steps), Question())

    return Result("forecasts.csv", partial(_write_stacked, predict=predict))


def _write_on_common_points(runs: Runs, path: Path) -> None:
    points = np.unique(np.concatenate([_own_points(run) for run in runs.values()]), axis=0)
    _check_size(len(points) * len(runs))
    stacked = runs.stack(lambda run: predict_at(run.record, points, Question()), progress=False)
    # NetCDF refuses many names. An input's `long_name` keeps the real one.
    names = {name: "".join(each if each.isalnum() else "_" for each in str(name)) for name in stacked.coords}
    write_netcdf(stacked.rename({old: new for old, new in names.items() if old != new}), path)


def _write_table(runs: Runs, path: Path) -> None:
    write_tables(runs, path.parent)


def _write_folder(runs: Runs, path: Path) -> None:
    write_tables(runs, folder := runs.file_of(next(iter(runs))).parent)
    shutil.make_archive(str(path.with_suffix("")), "zip", folder)


def _check_size(count: int) -> None:
    if count > MOST_CELLS:
        raise SettingsError(
            f"That makes over {MOST_CELLS:,} predictions, the most that the app sends. Download the runs, "
            "and use: fifagp-explore predict."
        )


RESULTS = {
    "Fitted values (CSV)": Result("fitted.csv", _write_fitted_values),
    "All at the same points (NetCDF)": Result("fitted.nc", _write_on_common_points),
    "Estimates (CSV)": Result("estimates.csv", _write_table),
    "Models and warnings (CSV)": Result("series.csv", _write_table),
    "Every run (zip)": Result("runs.zip", _write_folder),
}
