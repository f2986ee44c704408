"""The tables that go with a folder of runs: one row a series, everyone's estimates, and any forecasts."""

from pathlib import Path

import pandas as pd

from fifagp_explore.data.groups import label_parts
from fifagp_explore.runs.estimates import estimates_of, write_table
from fifagp_explore.runs.export import as_table
from fifagp_explore.runs.many.results import Runs
from fifagp_explore.runs.prediction import predict_at
from fifagp_explore.runs.progress import progress_bar
from fifagp_explore.runs.questions.forecasts import forecast_points
from fifagp_explore.sampling.mixtures import Question
from fifagp_explore.sampling.record import Record


def write_tables(runs: Runs, folder: Path, progress: bool = False, steps: int | None = None) -> list[str]:
    """`steps` is how far to forecast each series. Returns the files' names."""
    estimates, forecasts = [], []
    with progress_bar(progress and None, " series", len(runs)) as bar:
        for run in runs.values():
            estimates.append(estimates_of(run.record))
            if steps is not None:
                forecasts.append(_forecast(run.record, steps))
            bar.update()
    tables = {"series.csv": runs.overview(), "estimates.csv": _labelled(runs, estimates)}
    if forecasts:
        tables["forecasts.csv"] = _labelled(runs, forecasts).droplevel(-1)
    for name, table in tables.items():
        write_table(table, folder / name)
    return list(tables)


def _forecast(record: Record, steps: int) -> pd.DataFrame:
    """Of new observations."""
    prediction = predict_at(record, forecast_points(record.data, steps), Question(noise=True))
    return as_table(record.data, prediction).assign(warning=str(prediction.attrs.get("warning", "")))


def _labelled(runs: Runs, tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, keys=[label_parts(label) for label in runs], names=list(runs.by))
