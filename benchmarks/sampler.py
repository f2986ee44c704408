"""Whole fits of the paper's test function, set-up included: `python -m benchmarks.sampler`.

With `--pymc` it also runs PyMC, which takes some minutes.
"""

import sys
import time
import warnings
from collections.abc import Iterator

import numpy as np

import fifagp_explore as fx
from benchmarks import hodlr
from benchmarks.timing import afresh, best_time, peak_megabytes
from fifagp_explore.data.samples import simulate_test_function


def warmed(n: int) -> fx.Data:
    fx.fit(fx.from_arrays(*simulate_test_function(4000)), warmup=0, draws=8).summary()
    return fx.from_arrays(*simulate_test_function(n))


def large_run(n: int) -> tuple[float, float]:
    data, grid = warmed(n), np.geomspace(0.04, 4, 100)
    settings = {"tolerance": 1e-14, "length_scales": grid, "chains": 1, "warmup": 2000, "draws": 5000}
    return best_time(lambda: fx.fit(data, **settings)), peak_megabytes()


def effective_a_second(data: fx.Data, **settings: object) -> float:
    started = time.perf_counter()
    run = fx.fit(data, **settings)
    return run.summary()["ess_bulk"].min() / (time.perf_counter() - started)


def hsgp_a_second(data: fx.Data) -> float:
    """PyMC's Hilbert-space approximation with 40 functions. Its compilation is not counted."""
    import arviz
    import nutpie
    import pymc

    with pymc.Model() as model:
        length_scale = pymc.LogNormal("length_scale", 0, 1)
        signal, noise = pymc.HalfNormal("signal_sd", 2), pymc.HalfNormal("noise_sd", 2)
        process = pymc.gp.HSGP(m=[40], c=2.5, cov_func=signal**2 * pymc.gp.cov.ExpQuad(1, length_scale))
        basis, root = process.prior_linearized(data.x)
        pymc.Normal("y", basis.eval() @ (pymc.Normal("weights", shape=40) * root), noise, observed=data.y)
    compiled, started = nutpie.compile_pymc_model(model), time.perf_counter()
    trace = nutpie.sample(compiled, draws=1000, tune=500, chains=2, seed=0, progress_bar=False)
    seconds, effective = (
        time.perf_counter() - started,
        arviz.ess(trace, var_names=["length_scale", "signal_sd", "noise_sd"]),
    )
    return min(float(values) for values in effective.data_vars.values()) / seconds


def two_chains(data: fx.Data, **settings: object) -> float:
    one, two = (
        best_time(lambda chains=chains: fx.fit(data, chains=chains, **settings), 2) for chains in (1, 2)
    )
    return 2 * one / two


def rows(with_pymc: bool) -> Iterator[tuple[str, str]]:
    (small, _), (large, peak) = (afresh(large_run, n) for n in (100_000, 1_000_000))
    george = best_time(lambda: hodlr.peer(*hodlr.simulate(100_000)), 1)
    yield (
        "The large run, n = 100,000",
        f"{small:.2f} s, or {small / george:.2f} of one of george's likelihoods",
    )
    yield (
        "The large run, n = 1,000,000",
        f"{large:.2f} s, {large / small:.1f} times as long, in {peak:.0f} MB",
    )
    data = warmed(10_000)
    own, paper = effective_a_second(data), effective_a_second(data, method="paper")
    yield "Effective samples a second of the worst hyperparameter, n = 10,000", f"{own:,.0f}"
    yield 'The same with `method="paper"`', f"{paper:.2g}, {own / paper:,.0f} times fewer"
    if with_pymc:
        theirs = hsgp_a_second(data)
        yield (
            "The same with PyMC's HSGP (40 functions) and nutpie",
            f"{theirs:.2g}, {own / theirs:,.0f} times fewer",
        )
    smooth, rough = two_chains(data, draws=50_000), two_chains(data, kernel="matern32", draws=20_000)
    yield (
        "Two chains on two cores, against one after the other",
        f"{smooth:.1f} times condensed, {rough:.1f} with Matérn 3/2",
    )
    seconds = best_time(lambda: fx.fit(fx.sample_data("co2")), 1)
    yield "The CO₂ sample with the defaults, which is not condensed", f"{seconds:.1f} s"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| Work | Figure |\n|---|---|")
    for work, figure in rows("--pymc" in sys.argv):
        print(f"| {work} | {figure} |", flush=True)
