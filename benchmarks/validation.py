"""What cross-validation costs, in fits: `python -m benchmarks.validation [--leave-one-out] [CASE ...]`."""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import Any

import fifagp_explore as fx
from benchmarks.timing import best_time
from fifagp_explore.data.samples import simulate_test_function
from fifagp_explore.runs.validation import _FOUND

CASES: dict[str, tuple[Callable[[], fx.Data], dict[str, Any]]] = {
    "nile": (lambda: fx.sample_data("nile"), {}),
    "co2": (lambda: fx.sample_data("co2"), {"model": "auto"}),
    "long": (lambda: fx.from_arrays(*simulate_test_function(200_000)), {}),
    "wet_days": (lambda: fx.sample_data("wet_days"), {"likelihood": "probit"}),
    "downpours": (lambda: fx.sample_data("downpours"), {"model": "auto", "likelihood": "poisson"}),
    "stations": (lambda: fx.sample_data("stations"), {"kernel": "matern32", "solver": "sparse"}),
    "g1": (lambda: fx.sample_data("g1"), {}),
}


def main(names: list[str], schemes: list[str]) -> None:
    print("| Case | Fit, CPU s | Scheme | CPU s | In fits | CRPS over the baseline's | Coverage |")
    print("|---|---|---|---|---|---|---|")
    for name in names or CASES:
        load, settings = CASES[name]
        data = load()
        fx.fit(data, **settings | {"warmup": 5, "draws": 5}).validate("leave-one-out")  # loads compiled code
        started = time.process_time()
        run = fx.fit(data, **settings)
        fitting = time.process_time() - started
        for scheme in schemes:
            _FOUND.clear()
            seconds = best_time(lambda r=run, s=scheme: r.validate(s), 1, time.process_time)
            scores = run.validate(scheme)
            print(
                f"| {name} | {fitting:.1f} | {scores.attrs['scheme']} | {seconds:.2f} | "
                f"{seconds / fitting:.2f} | {scores['crps'] / scores['baseline_crps']:.2f} | "
                f"{scores['coverage']:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}; default: all")
    parser.add_argument("--leave-one-out", action="store_true", help="skip the schemes that fit again")
    arguments = parser.parse_args()
    with warnings.catch_warnings(action="ignore"):
        main(arguments.cases, ["leave-one-out", *["auto"] * (not arguments.leave_one_out)])
