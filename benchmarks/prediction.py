"""A map of 100 places at 100,000 points, beside dense kriging: `python -m benchmarks.prediction`."""

import warnings

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import fifagp_explore as fx
from benchmarks.timing import cpu_times

PLACES, POINTS, CHECKED = 100, 100_000, 2000


def krige(x: np.ndarray, y: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One mean and variance, at fixed hyperparameters."""

    def correlation(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.exp(cdist(rows, columns, "sqeuclidean") * -8.0)

    lower = np.linalg.cholesky(correlation(x, x) + 0.01 * np.eye(len(x)))
    whitened = solve_triangular(lower, correlation(points, x).T, lower=True, check_finite=False)
    return solve_triangular(lower, y, lower=True) @ whitened, 1 - np.einsum("ij,ij->j", whitened, whitened)


def main() -> None:
    random = np.random.default_rng(0)
    x, points = random.random((PLACES, 2)), random.uniform(-0.1, 1.1, (POINTS, 2))
    y = np.sin(6 * x[:, 0]) * np.cos(4 * x[:, 1]) + 0.2 * random.standard_normal(PLACES)
    print(
        "| Kernel | `predict`, s | Dense kriging, s | Ratio | Largest change, in sds |\n|---|---|---|---|---|"
    )
    for kernel in ("squared_exponential", "matern32"):
        run, found = fx.fit(fx.from_arrays(x, y), kernel=kernel), []
        own, dense = cpu_times(
            lambda r=run, f=found: f.append(r.predict(points)), lambda: krige(x, y, points)
        )
        whole = run.predict(points[:CHECKED])  # so few that every group of draws has its own conditional
        change = abs((found[0].isel(point=slice(CHECKED)) - whole) / whole["sd"]).to_array().max()
        print(f"| {kernel} | {own:.2f} | {dense:.3f} | {own / dense:.1f} | {float(change):.3f} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
