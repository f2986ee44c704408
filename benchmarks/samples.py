"""Each real sample with `model="auto"`, to a finished run: `python -m benchmarks.samples [NAME ...]`."""

import sys
import time

import fifagp_explore as fx

SAMPLES = ("co2", "buoy", "inflation", "nile", "wet_days", "downpours", "stations", "terrain", "pacific")
LIKELIHOODS = {"wet_days": "probit", "downpours": "poisson"}


def main(names: list[str]) -> None:
    for name in ("inflation", "stations"):  # loads the compiled code
        fx.fit(fx.sample_data(name), model="auto", warmup=0, draws=2, progress=False)
    print(
        "| Sample | Rows | Seconds | CPU seconds | Effective samples | Warnings |", "|---" * 6 + "|", sep="\n"
    )
    for name in names or SAMPLES:
        data = fx.sample_data(name)
        started = time.perf_counter()
        used = time.process_time()
        run = fx.fit(data, model="auto", likelihood=LIKELIHOODS.get(name, "gaussian"), progress=False)
        warnings = run.warnings  # they are found when first asked for
        seconds = f"{time.perf_counter() - started:.1f} | {time.process_time() - used:.1f}"
        effective = f"{run.summary()['ess_bulk'].min():,.0f}".replace("nan", "No chain")
        print(f"| `{name}` | {len(data.y):,} | {seconds} | {effective} | {len(warnings)} |", flush=True)
        print(*run.notes, *warnings, sep="\n", file=sys.stderr)


if __name__ == "__main__":
    main(sys.argv[1:])
