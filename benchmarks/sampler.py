"""Time and effective samples of whole fits, scan included: `python -m benchmarks.sampler`."""

import time

import fifagp_explore as fx
from fifagp_explore.data.samples import simulate_test_function


def main() -> None:
    small, large = (fx.from_arrays(*simulate_test_function(n)) for n in (1_000, 10_000))
    fx.fit(small, warmup=0, draws=8).summary()  # compiles
    print("| Data | Method | Seconds | Least effective samples, of 2,000 | A second |")
    for name, data, method in [
        ("Test function, n = 1,000", small, "collapsed"),
        ("Test function, n = 1,000", small, "paper"),
        ("CO₂, n = 2,225", fx.sample_data("co2"), "collapsed"),
        ("Test function, n = 10,000", large, "collapsed"),
    ]:
        started = time.perf_counter()
        run = fx.fit(data, method=method)
        seconds, effective = time.perf_counter() - started, run.summary()["ess_bulk"].min()
        print(f"| {name} | {method} | {seconds:.1f} | {effective:,.0f} | {effective / seconds:.3g} |")


if __name__ == "__main__":
    main()
