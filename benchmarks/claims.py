"""`model="auto"` on simulated data: `python -m benchmarks.claims [walks] [inventions] [counts]`."""

import sys
import time
import warnings

import numpy as np
import pandas as pd

import fifagp_explore as fx
from benchmarks.maps import as_map, simulated, warm_up

STEPS = 150
DAYS = pd.date_range("2022-01-01", periods=2 * STEPS)
SERIES = 200


def walks() -> None:
    """The coverage of 95% intervals on random walks, up to their own length ahead."""
    covered = []
    for seed in range(SERIES):
        y = np.random.default_rng(seed).normal(size=2 * STEPS).cumsum()
        data = fx.from_arrays(DAYS[:STEPS], y[:STEPS])
        run = fx.fit(data, model="auto", chains=1, warmup=50, draws=50, progress=False)
        band = run.predict(DAYS[STEPS:], noise=True)
        covered.append((band["lower"].values <= y[STEPS:]) & (y[STEPS:] <= band["upper"].values))
    shares = np.mean(covered, axis=0)
    listed = ", ".join(f"{shares[ahead - 1]:.2f} at {ahead}" for ahead in (1, 15, 75, STEPS))
    print(f"{SERIES} random walks of {STEPS} steps: {listed}; at the worst horizon, {shares.min():.2f}")


def inventions() -> None:
    """How many series with no step, event or cycle are given one."""
    for name, made in (("white-noise series", np.asarray), ("random walks", np.cumsum)):
        models = []
        for seed in range(SERIES):
            data = fx.from_arrays(DAYS[:STEPS], made(np.random.default_rng([1, seed]).normal(size=STEPS)))
            models.append(fx.fit(data, model="auto", chains=1, warmup=0, draws=1, progress=False).model)
        terms = ("step", "event", "cycle", "quadratic")
        print(f"Of {SERIES} {name}:", {term: sum(f"{term}(" in model for model in models) for term in terms})


def counts() -> None:
    """A Poisson map of 100,000 places, beside a normal one."""
    warm_up()
    x, z = simulated(100_000)
    seconds = {}
    for likelihood, y in (("gaussian", z), ("poisson", np.random.default_rng(0).poisson(np.exp(1 + z)))):
        started = time.process_time()
        fx.fit(as_map(x, y), model="auto", likelihood=likelihood, progress=False)
        seconds[likelihood] = time.process_time() - started
    ratio = seconds["poisson"] / seconds["gaussian"]
    print(f"A Poisson map: {seconds['poisson']:.0f} CPU s, {ratio:.1f} times the normal one")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or ["walks", "inventions", "counts"]:
        {"walks": walks, "inventions": inventions, "counts": counts}[part]()
