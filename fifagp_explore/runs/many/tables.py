"""The tables that go with a folder of runs: one row a series, and everyone's estimates."""

from pathlib import Path

import pandas as pd

from fifagp_explore.data.groups import label_parts
from fifagp_explore.runs.estimates import estimates_of, write_table
from fifagp_explore.runs.many.results import Runs
from fifagp_explore.runs.progress import progress_bar


def write_tables(runs: Runs, folder: Path, progress: bool = False) -> list[str]:
    """Returns the files' names."""
    estimates = []
    with progress_bar(progress and None, " series", len(runs)) as bar:
        for label in runs:
            estimates.append(estimates_of(runs[label].record))
            bar.update()
    tables = {"series.csv": runs.overview(), "estimates.csv": _labelled(runs, estimates)}
    for name, table in tables.items():
        write_table(table, folder / name)
    return list(tables)


def _labelled(runs: Runs, tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, keys=[label_parts(label) for label in runs], names=list(runs.by))
