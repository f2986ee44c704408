"""Whole fits of the paper's test function, set-up included: `python -m benchmarks.sampler`."""

import time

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


def main() -> None:
    (small, _), (large, peak) = (afresh(large_run, n) for n in (100_000, 1_000_000))
    george = best_time(lambda: hodlr.peer(*hodlr.simulate(100_000)), 1)
    print(f"The paper's large run: {small:.2f} s, {small / george:.2f} of george's likelihoods")
    print(f"At 1,000,000: {large:.2f} s, {large / small:.2f} times as long, {peak:.0f} MB")
    data = warmed(10_000)
    print(f"Two chains, condensed: {two_chains(data, draws=50_000):.2f} times one after the other")
    print(f"Two chains, Matérn 3/2: {two_chains(data, kernel='matern32', warmup=0, draws=20_000):.2f} times")
    print(f"CO₂ with the defaults: {best_time(lambda: fx.fit(fx.sample_data('co2')), 1):.1f} s")
    own, paper = effective_a_second(data), effective_a_second(data, method="paper")
    print(
        (
            f"Effective samples a second: {own:,.0f}; the paper's method {paper:.2g}, "
            f"{own / paper:,.0f} times fewer"
        ),
        flush=True,
    )
    theirs = hsgp_a_second(data)
    print(f"PyMC's HSGP with nutpie: {theirs:.2g}, {own / theirs:,.0f} times fewer")


if __name__ == "__main__":
    main()
