"""Time and memory of `load` beside `pandas.read_csv`, on CSV files of growing length.

    python -m benchmarks.loading [--rows 5000000]

Each call runs in a fresh process, after its imports. The two take turns, and the quickest of three counts.
Peak memory needs Linux.
"""

import argparse
import multiprocessing
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.timing import peak_megabytes
from fifagp_explore.data import load, sample_data
from fifagp_explore.data.samples import sample_path

REPEATS = 3
# The arguments that pandas needs for each kind of file. It leaves dates as text unless asked.
KINDS: dict[str, dict[str, Any]] = {
    "numbers": {},
    "ISO times, fills": {},
    "day-first times, decimal commas": {"sep": ";", "decimal": ","},
    "day-first times, which pandas parses too": {
        "sep": ";",
        "decimal": ",",
        "parse_dates": ["time"],
        "date_format": "%d/%m/%Y %H:%M",
    },
    "spaces": {"sep": r"\s+"},
}


def write(path: Path, kind: str, rows: int) -> None:
    random = np.random.default_rng(0)
    x, y = np.sort(random.uniform(0, 1000, rows)).round(6), random.normal(400, 20, rows).round(3)
    columns: dict[str, Any] = {"time": x, "value": y}
    minutes = np.arange(rows)
    if kind == "ISO times, fills":
        columns = {"time": (minutes * 60).astype("datetime64[s]"), "value": np.where(y < 370, -999.99, y)}
    elif kind.startswith("day-first"):
        days = pd.date_range("2000-01-01", periods=rows // 1440 + 1).strftime("%d/%m/%Y ").to_numpy(str)
        clock = pd.date_range("2000-01-01", periods=1440, freq="min").strftime("%H:%M").to_numpy(str)
        columns["time"] = np.char.add(days[minutes // 1440], clock[minutes % 1440])
    separator = {"spaces": " "}.get(kind) or KINDS[kind].get("sep", ",")
    pyarrow.csv.write_csv(
        pa.table(columns), path, pyarrow.csv.WriteOptions(delimiter=separator, quoting_style="none")
    )
    if "decimal" in KINDS[kind]:
        path.write_bytes(path.read_bytes().replace(b".", b","))


def measure(path: Path, pandas_arguments: dict[str, Any] | None) -> tuple[float, float]:
    """Seconds, and megabytes of peak memory beyond what the imports took."""
    assert len(load(sample_path("co2")).y) == len(sample_data("co2").y)
    before, start = peak_megabytes(), time.perf_counter()
    load(path) if pandas_arguments is None else pd.read_csv(path, **pandas_arguments)
    seconds, after = time.perf_counter() - start, peak_megabytes()
    return seconds, after - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000)
    rows = parser.parse_args().rows
    cases = [("numbers", rows // 4), ("numbers", rows // 2), *((kind, rows) for kind in KINDS)]
    print("| File | Rows | `load`, s | pandas, s | Ratio | `load`, MB | pandas, MB |\n" + "|---" * 7 + "|")
    with (
        tempfile.TemporaryDirectory() as folder,
        multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool,
    ):
        path = Path(folder, "table.csv")
        for kind, count in cases:
            pool.apply(write, (path, kind, count))
            runs = [
                [pool.apply(measure, (path, each)) for each in (None, KINDS[kind])] for _ in range(REPEATS)
            ]
            (ours, our_memory), (theirs, their_memory) = np.min(runs, axis=0)
            print(
                f"| {kind} | {count:,} | {ours:.2f} | {theirs:.2f} | {ours / theirs:.2f} "
                f"| {our_memory:.0f} | {their_memory:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
