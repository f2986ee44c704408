"""The sparse solver and model="auto" on maps, beside GPBoost if it is installed.

    python -m benchmarks.maps [accuracy] [factor] [terrain] [stations] [pacific] [scaling] [million]

With no arguments, all but `million`, which is `scaling` from 100,000 places up and takes some minutes.
GPBoost has one thread, and the factor is given in CPU seconds. Fits use the cores as they would for anyone.
"""

import subprocess
import sys
import time
from functools import cache

import numpy as np
import pandas as pd
from scipy import linalg

import fifagp_explore as fx
from benchmarks.timing import best_time, cpu_times, peak_megabytes
from fifagp_explore import kernels
from fifagp_explore.frames.plane import default_plane
from fifagp_explore.sampling.joint.solvers.sparse import SparseSolver
from fifagp_explore.sampling.watch import Watch
from fifagp_explore.sparse.factor import inverse_factor

PLACES, NEIGHBOURS, BLOCK, RANGE = 100_000, 30, 24, 30.0


def simulated(count: int) -> tuple[np.ndarray, np.ndarray]:
    """A Matérn 3/2 field and noise, at a quarter of the cells of a square that grows with the count."""
    random, side = np.random.default_rng(0), 2 * round(np.sqrt(count))
    across, up = 2 * np.pi * np.fft.fftfreq(side)[:, None], 2 * np.pi * np.fft.rfftfreq(side)
    amplitudes = (3 / RANGE**2 + across**2 + up**2) ** -1.25
    field = np.fft.irfft2(amplitudes * np.fft.rfft2(random.standard_normal((side, side))))
    cells = random.choice(side**2, count, replace=False)
    y = field.ravel()[cells] / field.std() + 0.1 * random.standard_normal(count)
    return np.column_stack(np.divmod(cells, side)).astype(float), y


def as_map(x: np.ndarray, y: np.ndarray) -> fx.Data:
    return fx.load(
        pd.DataFrame({"easting": x[:, 0], "northing": x[:, 1], "z": y}), y="z", x=["easting", "northing"]
    )


@cache
def warm_up() -> None:
    x, y = simulated(300)
    fx.fit(as_map(x, y), model="auto", warmup=0, draws=10, progress=False).predict(x + 9)


@cache
def peer_seconds() -> float:
    """One GPBoost likelihood, or NaN without it."""
    try:
        import gpboost
    except ImportError:
        print("GPBoost is not installed, so there are no ratios to it.")
        return np.nan
    x, y = simulated(PLACES)
    model = gpboost.GPModel(
        gp_coords=x,
        cov_function="matern",
        cov_fct_shape=1.5,
        gp_approx="vecchia",
        num_neighbors=NEIGHBOURS,
        num_parallel_threads=1,
    )
    taken = best_time(lambda: model.neg_log_likelihood(np.array([0.01, 1.0, RANGE]), y), 2)
    print(f"One GPBoost {gpboost.__version__} likelihood of {PLACES:,} places: {taken:.2f} s")
    return taken


def accuracy() -> None:
    random, kernel = np.random.default_rng(0), 1.0 * kernels.Matern32(0.2)
    sites, points = random.random((2500, 2)), random.random((1000, 2))
    for sd in (0.05, 1.0):
        noise = np.full(len(sites), sd**2)
        lower = linalg.cholesky(kernel.between(sites, sites) + np.diag(noise), lower=True)
        white, solver = random.standard_normal(len(sites)), SparseSolver.guided_by(sites, kernel, NEIGHBOURS)
        for where, at in (("sites", sites), ("new points", points)):
            crossed = linalg.solve_triangular(lower, kernel.between(sites, at), lower=True)
            exact_sd = np.sqrt(1 - np.sum(crossed**2, axis=0))
            means, variances = solver.at(at).moments(kernel, noise, (lower @ white)[None])
            errors = (means[0, 0] - white @ crossed) / exact_sd, np.sqrt(variances[0]) / exact_sd - 1
            mean, spread = np.sqrt(np.mean(np.square(errors), axis=1))
            print(f"Noise sd {sd}, at {where}: the mean is off by {mean:.3f} sds, and the sd by {spread:.1%}")


def factor() -> None:
    warm_up()
    (x, y), kernel, noise = simulated(PLACES), 1.0 * kernels.Matern32(RANGE), np.full(PLACES, 0.01)
    solver = SparseSolver.guided_by(x, kernel, NEIGHBOURS)
    print(f"The order and the neighbours, once: {best_time(lambda: solver.places.pattern, 1):.2f} s")
    for name, work in (
        ("The factor", lambda: inverse_factor(solver.places.table(kernel), solver.places.pattern)),
        ("A likelihood, with the noise outside it", lambda: solver.afresh().products(kernel, noise, y[None])),
    ):
        (taken,) = cpu_times(work)
        print(f"{name}: {taken:.2f} CPU s, or {taken / peer_seconds():.3f} of GPBoost's likelihood")


def terrain() -> None:
    """matplotlib's elevation model, with one in seven blocks held out."""
    from matplotlib.cbook import get_sample_data

    warm_up()
    heights = get_sample_data("jacksboro_fault_dem.npz")["elevation"].astype(float)
    cells = np.argwhere(np.ones(heights.shape))
    blocks = np.unique(cells // BLOCK, axis=0, return_inverse=True)[1]
    is_held = (np.random.default_rng(0).permutation(blocks.max() + 1) % 7 == 0)[blocks]
    whole = as_map(cells[:, ::-1].astype(float), heights.ravel())
    data, held = whole.rows(~is_held), whole.rows(is_held)

    def first_map() -> None:
        engine, states, _ = next(fx.stream(data, model="auto")).preview
        Watch(engine, default_plane(data).points, 0).estimate(states)

    print(f"A first map of {len(data.y):,} cells: {best_time(first_map, 1):.1f} s")
    started = time.perf_counter()
    run = fx.fit(data, model="auto", progress=False)
    band = run.predict(held.x, noise=True)
    taken = time.perf_counter() - started
    print(f"Fit and {len(held.y):,} predictions: {taken:.0f} s, or {taken / peer_seconds():.1f} likelihoods")
    error = np.sqrt(np.mean((band["mean"].values - held.y) ** 2))
    covered = np.mean((band["lower"].values <= held.y) & (held.y <= band["upper"].values))
    print(f"RMSE {error:.1f} m, coverage {covered:.3f}, {len(run.warnings)} warnings: {run.model}")


def stations() -> None:
    warm_up()
    data = fx.sample_data("stations")
    fx.fit(data.rows(slice(80)), warmup=0, draws=2, progress=False)
    own, paper = (
        best_time(lambda model=model: fx.fit(data, model=model, progress=False), 1)
        for model in ("auto", None)
    )
    print(f"The stations sample: {own:.1f} s, or {own / paper:.2f} of the {paper:.1f} s of model=None")


def pacific() -> None:
    """With boxes of 10 by 3 degrees by four months held out."""
    whole = fx.sample_data("pacific")
    boxes = np.unique((whole.x - whole.x.min(axis=0)) // [10, 3, 120], axis=0, return_inverse=True)[1]
    is_held = (np.random.default_rng(0).random(boxes.max() + 1) < 0.06)[boxes]
    for model in ("auto", None):
        run = fx.fit(whole.rows(~is_held), model=model, progress=False)
        print(f"The pacific sample, with model={model!r}:", run.score(whole.rows(is_held)).round(3).to_dict())


def one_size(count: int) -> None:
    """Its seconds and peak gigabytes, which is why it has a process to itself."""
    warm_up()
    x, y = simulated(count)
    data = as_map(x, y)
    taken = best_time(lambda: fx.fit(data, model="auto", progress=False).predict(x[:10_000] + 0.3), 1)
    print(taken, peak_megabytes() / 1000)


def scaling(sizes: tuple[int, int] = (10_000, 100_000)) -> None:
    found = []
    for count in sizes:
        said = subprocess.run(
            [sys.executable, "-m", "benchmarks.maps", str(count)], check=True, capture_output=True, text=True
        )
        found.append([float(word) for word in said.stdout.split()])
        print(f"Fitting {count:,} places and predicting 10,000: {found[-1][0]:.0f} s, {found[-1][1]:.1f} GB")
    print(f"Ten times the places take {found[1][0] / found[0][0]:.1f} times as long")


def million() -> None:
    scaling((100_000, 1_000_000))


if __name__ == "__main__":
    for name in sys.argv[1:] or ["accuracy", "factor", "terrain", "stations", "pacific", "scaling"]:
        one_size(int(name)) if name.isdigit() else globals()[name]()
