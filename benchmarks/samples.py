"""Each real sample with `model="auto"`, to a finished run: `python -m benchmarks.samples [NAME ...]`."""

import sys
import time

import fifagp_explore as fx

SAMPLES = ("co2", "buoy", "inflation", "wet_days", "stations", "terrain", "pacific")


def main(names: list[str]) -> None:
    for name in ("inflation", "stations"):  # loads the compiled code
        fx.fit(fx.sample_data(name), model="auto", warmup=0, draws=2, progress=False)
    print("| Sample | Rows | Seconds | Warnings |\n|---|---|---|---|")
    for name in names or SAMPLES:
        data, likelihood = fx.sample_data(name), "probit" if name == "wet_days" else "gaussian"
        started = time.perf_counter()
        run = fx.fit(data, model="auto", likelihood=likelihood, progress=False)
        warnings, seconds = run.warnings, time.perf_counter() - started  # they are found when first asked for
        print(f"| `{name}` | {len(data.y):,} | {seconds:.1f} | {len(warnings)} |")
        print(*run.notes, *warnings, sep="\n", file=sys.stderr)


if __name__ == "__main__":
    main(sys.argv[1:])
