"""How often a right model is warned of, and what the warnings cost beside the fit.

python -m benchmarks.alarms [repeats]
"""

import sys
import time
from collections import Counter
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

import fifagp_explore as fx

# Each is the number of rows, the number of inputs, the noise and the settings. f is a draw of a Matérn 3/2.
CASES: dict[str, tuple[int, int, str, dict[str, Any]]] = {
    "30 rows": (30, 1, "normal", {}),
    "300 rows": (300, 1, "normal", {}),
    "3,000 rows": (3000, 1, "normal", {}),
    "known noise": (100, 1, "normal", {"noise_sd": 0.3}),
    "heavy tails": (200, 1, "student", {"noise": "student"}),
    "binary": (200, 1, "probit", {"likelihood": "probit"}),
    "counts": (200, 1, "count", {"likelihood": "count"}),
    "a map": (150, 2, "normal", {"model": "joint(matern32(place(x1, x2)))", "solver": "sparse"}),
}
# The checks of the answer, by a phrase of each. Those of the chains depend on their length.
CHECKS = {
    "last rows": "misses the last",
    "stretch": "misses a stretch of rows on",
    "jump": "seem to jump",
    "coverage": "intervals cover only",
    "too wide": "times as wide",
    "nugget": "The nugget",
    "wild": "wild value",
    "changing": "noise changes",
    "alike": "residuals are alike",
}


def simulate(rows: int, inputs: int, noise: str, seed: int) -> fx.Data:
    random = np.random.default_rng([seed, rows])
    x = np.random.default_rng(rows).random((rows, inputs))
    f = _root(x) @ random.normal(size=rows)
    normal = random.normal(size=rows)
    y = {
        "normal": f + 0.3 * normal,
        "student": f + 0.3 * random.standard_t(3, rows),
        "probit": (f - np.median(f) + normal > 0).astype(float),
        "count": np.rint(2 + 2 * (f - f.mean()) + normal).clip(0),
    }[noise]
    return fx.from_arrays(x, y)


_ROOTS: dict[tuple[int, ...], np.ndarray] = {}


def _root(x: np.ndarray) -> np.ndarray:
    if x.shape not in _ROOTS:
        distance = np.sqrt(3) * cdist(x, x) / 0.2
        _ROOTS[x.shape] = np.linalg.cholesky((1 + distance) * np.exp(-distance) + 1e-9 * np.eye(len(x)))
    return _ROOTS[x.shape]


def main(repeats: int = 50) -> None:
    print("| Case | Runs | False alarms | Seconds: fit | Warnings |\n|---|---|---|---|---|")
    for name, (rows, inputs, noise, settings) in CASES.items():
        alarms, seconds = Counter[str](), np.zeros(2)
        for seed in range(repeats):
            data, started = simulate(rows, inputs, noise, seed), time.process_time()
            run = fx.fit(data, kernel="matern32", chains=1, warmup=50, draws=150, **settings)
            fitted = time.process_time()
            said = " ".join(run.warnings)
            seconds += fitted - started, time.process_time() - fitted
            alarms.update(check for check, phrase in CHECKS.items() if phrase in said)
        found = ", ".join(f"{count} {check}" for check, count in alarms.items()) or "0"
        fit, checks = seconds / repeats
        print(f"| {name} | {repeats} | {found} | {fit:.2f} | {checks:.3f} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
