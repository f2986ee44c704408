"""Each real sample with `model="auto"`, to a finished run.

    python -m benchmarks.samples [--beside CHECKOUT] [NAME ...]

Another checkout fits each sample too, in turns with this one, and the times are then given over its own.
It fits `stations` by the exact chain, whatever its default.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import fifagp_explore as fx

SAMPLES = ("co2", "buoy", "inflation", "nile", "wet_days", "downpours", "stations", "terrain", "pacific")
SETTINGS: dict[str, dict[str, Any]] = {
    "wet_days": {"likelihood": "probit"},
    "downpours": {"likelihood": "poisson"},
    "stations": {"method": "exact"},
}


class Timed(NamedTuple):
    rows: int
    seconds: float
    cpu_seconds: float
    effective: float
    warnings: int


def timed(name: str) -> Timed:
    data = fx.sample_data(name)
    started = time.perf_counter()
    used = time.process_time()
    run = fx.fit(data, model="auto", progress=False, **SETTINGS.get(name, {}))
    warnings = run.warnings  # they are found when first asked for
    seconds = time.perf_counter() - started, time.process_time() - used
    print(*run.notes, *warnings, sep="\n", file=sys.stderr)
    return Timed(len(data.y), *seconds, float(run.summary()["ess_bulk"].min()), len(warnings))


def answer() -> None:
    """A line of figures for each line with a name. It runs on the checkout that PYTHONPATH names."""
    for name in ("inflation", "stations"):  # loads the compiled code
        fx.fit(fx.sample_data(name), model="auto", warmup=0, draws=2, progress=False)
    for line in sys.stdin:
        print(json.dumps(timed(line.strip())), flush=True)


def main(names: list[str], beside: Path | None) -> None:
    checkouts = [Path(__file__).parents[1], *([beside] if beside else [])]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-P", __file__, "--answer"]
    fitters = [
        subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(each)}, **pipes) for each in checkouts
    ]

    def ask(fitter: Any, name: str) -> Timed:
        print(name, file=fitter.stdin, flush=True)
        return Timed(*json.loads(fitter.stdout.readline()))

    for fitter in fitters:  # so that none is still starting while another is timed
        ask(fitter, "inflation")
    headings = ["Sample", "Rows", "Seconds", "CPU seconds", "Effective samples", "Warnings"]
    headings += ["Over its seconds", "Over its CPU"] if beside else []
    print("", *headings, "\n" + "|---" * len(headings) + "|", sep=" | ")
    for name in names or SAMPLES:
        own, *others = (ask(fitter, name) for fitter in fitters)
        effective = f"{own.effective:,.0f}".replace("nan", "No chain")
        cells = [f"`{name}`", f"{own.rows:,}", f"{own.seconds:.1f}", f"{own.cpu_seconds:.1f}", effective]
        ratios = [f"{own[at] / other[at]:.2f}" for other in others for at in (1, 2)]
        print("", *cells, own.warnings, *ratios, "", sep=" | ", flush=True)
    for fitter in fitters:
        fitter.communicate()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT")
    parser.add_argument("--answer", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.answer:
        answer()
    else:
        main(arguments.names, arguments.beside)
