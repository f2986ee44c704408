"""How well surfaces are predicted, with the defaults: `python -m benchmarks.surfaces [FOLDER]`.

The folder may hold R's `volcano.txt` and sp's `meuse.csv`, which are not ours to ship.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

import fifagp_explore as fx
from fifagp_explore.data.samples import SURFACES, simulate_surface


def rmse(prediction: xr.Dataset, values: np.ndarray) -> float:
    return float(np.sqrt(np.mean((prediction["mean"].values - values) ** 2)))


def coverage(prediction: xr.Dataset, values: np.ndarray) -> float:
    return float(np.mean((prediction["lower"].values <= values) & (values <= prediction["upper"].values)))


def simulated(name: str, n: int, **settings: object) -> None:
    (x, y), started = simulate_surface(name, 4000, seed=1), time.perf_counter()
    run = fx.fit(fx.from_arrays(*simulate_surface(name, n)), **settings)
    seconds, truth, surface = time.perf_counter() - started, SURFACES[name](*x.T), run.predict(x)
    model = "map" if "place" in run.model else f"{run.terms} ({'given' if settings else 'chosen'})"
    figures = rmse(surface, truth), coverage(run.predict(x, noise=True), y), coverage(surface, truth)
    print(
        f"| {name} | {n:,} | {model} | {' | '.join(f'{each:.3f}' for each in figures)} | {seconds:.0f} |",
        flush=True,
    )


def volcano(path: Path) -> None:
    data, started = fx.load(path), time.perf_counter()
    held = np.random.default_rng(0).random(len(data.y)) < 0.2
    run = fx.fit(data.rows(~held))
    found, seconds = run.predict(data.x[held], noise=True), time.perf_counter() - started
    print(
        f"Volcano: {run.terms} terms, RMSE {rmse(found, data.y[held]):.3f} m, "
        f"coverage {coverage(found, data.y[held]):.3f}, {seconds:.1f} s"
    )


def meuse(path: Path) -> None:
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
    from sklearn.model_selection import KFold, cross_val_predict

    data, folds = fx.load(path, x=["x", "y"], y="zinc", log=True), KFold(5, shuffle=True, random_state=0)
    peer = GaussianProcessRegressor(
        ConstantKernel() * Matern(500.0, nu=1.5) + WhiteKernel(0.1), normalize_y=True
    )
    own, theirs = (
        np.sqrt(np.mean((cross_val_predict(each, data.x, data.y, cv=folds) - data.y) ** 2))
        for each in (fx.Regressor(), peer)
    )
    print(
        (f"Meuse: RMSE {own:.4f}, scikit-learn's Matérn 3/2 {theirs:.4f}, ratio {own / theirs:.3f}"),
        flush=True,
    )


def main() -> None:
    warnings.simplefilter("ignore", fx.FarFromDataWarning)
    fx.fit(fx.from_arrays(np.argwhere(np.ones((4, 4))), np.arange(16)), warmup=0, draws=1).predict([[0, 0]])
    for folder in map(Path, sys.argv[1:]):
        volcano(folder / "volcano.txt")
        meuse(folder / "meuse.csv")
    print("| Surface | n | Terms | RMSE | Predictive coverage | Coverage of the surface | Seconds |")
    for name in SURFACES:
        for n in (500, 2000, 25_000):
            simulated(name, n)
    for terms in (1, 2):
        for n in (500, 2000, 25_000):
            simulated("g2", n, terms=terms)


if __name__ == "__main__":
    main()
