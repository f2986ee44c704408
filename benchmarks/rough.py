"""Matérn kernels and cycles at n = 100,000, beside celerite2: `python -m benchmarks.rough`. Times are CPU."""

import celerite2
import numpy as np
from celerite2 import terms
from threadpoolctl import threadpool_limits

import fifagp_explore as fx
from benchmarks.timing import cpu_times
from fifagp_explore import hodlr, kernels
from fifagp_explore.kernels.sums import Covariance

N, NOISE_VARIANCE, HARMONICS = 100_000, 1 / 30, 4


def simulate() -> tuple[np.ndarray, np.ndarray]:
    """A draw of a Matérn 3/2 with a hundred length-scales in its range."""
    random = np.random.default_rng(0)
    x = np.sort(random.random(N))
    f = hodlr.compress(kernels.Matern32(0.01), x).factorize(1e-8).sqrt(random.standard_normal(N))
    return x, f + NOISE_VARIANCE**0.5 * random.standard_normal(N)


def ours(kernel: Covariance, x: np.ndarray, y: np.ndarray) -> float:
    factor = hodlr.compress(kernel, x).factorize(NOISE_VARIANCE)
    return -(y @ factor.solve(y) + factor.logdet + N * np.log(2 * np.pi)) / 2


def peer(term: terms.Term, x: np.ndarray, y: np.ndarray) -> float:
    process = celerite2.GaussianProcess(term)
    process.compute(x, diag=NOISE_VARIANCE)
    return process.log_likelihood(y)


def seasonal_pair() -> tuple[Covariance, terms.Term]:
    """One kernel of rank 11 in both libraries: a trend, a cycle that drifts, and a short term."""
    cycle = kernels.Cycle(0.001, 0.02, HARMONICS)
    theirs = terms.Matern32Term(sigma=1.0, rho=0.5, eps=1e-5) + terms.RealTerm(a=0.1, c=1 / 0.001)
    for frequency, weight in zip(*cycle.spectrum(), strict=True):
        theirs += terms.ComplexTerm(a=weight, b=0.0, c=1 / 0.2, d=frequency)
    return kernels.Matern32(0.5) + cycle * kernels.Matern12(0.2) + 0.1 * kernels.Matern12(0.001), theirs


def report(work: str, own: float, theirs: float) -> None:
    ratio = own / theirs
    print(f"| {work} | {own:.3g} | {theirs:.3g} | {ratio:,.{0 if ratio > 10 else 2}f} |", flush=True)


def main() -> None:
    x, y = simulate()
    matern = kernels.Matern32(1 / 8), terms.Matern32Term(sigma=1.0, rho=1 / 8, eps=1e-5)
    print("| Work | Ours, s | One celerite2 likelihood, s | Ratio |\n|---|---|---|---|")
    units = []
    for name, (kernel, term) in (
        ("Matérn 3/2", matern),
        ("trend + drifting cycle + short term", seasonal_pair()),
    ):
        np.testing.assert_allclose(ours(kernel, x, y), peer(term, x, y), rtol=1e-6)
        own, theirs = cpu_times(lambda k=kernel: ours(k, x, y), lambda t=term: peer(t, x, y), repeats=25)
        report(f"Compress, factorise, solve and log-determinant: {name}", own, theirs)
        units.append(theirs)

    data, runs = fx.from_arrays(x, y), []
    report(
        "A whole default Matérn 3/2 fit",
        *cpu_times(lambda: runs.append(fx.fit(data, kernel="matern32"))),
        units[0],
    )
    for count in (1000, N):
        points = np.linspace(0, 1, count)
        report(
            f"`predict` from it at {count:,} points",
            *cpu_times(lambda p=points: runs[0].predict(p)),
            units[0],
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
