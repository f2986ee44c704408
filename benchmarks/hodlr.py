"""The HODLR matrix beside george and celerite2: `python -m benchmarks.hodlr`. It also draws docs/scaling.png.

Squared exponential, tolerance 1e-10, block size 64, length-scale an eighth of the range, one thread.
"""

from functools import partial
from pathlib import Path

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from threadpoolctl import threadpool_limits

from benchmarks.timing import afresh, best_time, peak_megabytes
from fifagp_explore import hodlr, kernels

LENGTH_SCALE, NOISE_VARIANCE, TOLERANCE, BLOCK_SIZE = 1 / 8, 1 / 30, 1e-10, 64


def simulate(n: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    random = np.random.default_rng(seed)
    x = np.sort(random.random(n))
    return x, np.sin(8 * x) + NOISE_VARIANCE**0.5 * random.standard_normal(n)


def ours(x: np.ndarray, y: np.ndarray, nugget: float | None = None) -> float:
    matrix = hodlr.compress(kernels.SquaredExponential(LENGTH_SCALE), x, TOLERANCE, BLOCK_SIZE, nugget=nugget)
    factor = matrix.factorize(NOISE_VARIANCE)
    return -(factor.logdet + y @ factor.solve(y)) / 2


def ours_as_sampled(x: np.ndarray, y: np.ndarray) -> float:
    """With the further ranks that the sampler keeps."""
    return ours(x, y, hodlr.nugget_for(TOLERANCE, len(x)))


def peer(x: np.ndarray, y: np.ndarray) -> float:
    import george

    solver = george.HODLRSolver(george.kernels.ExpSquaredKernel(LENGTH_SCALE**2), BLOCK_SIZE, TOLERANCE)
    solver.compute(x[:, None], np.full(len(x), NOISE_VARIANCE**0.5))
    return -(solver.log_determinant + solver.dot_solve(y)) / 2


def exact(x: np.ndarray, y: np.ndarray) -> float:
    """By 100 Fourier features, whose quadrature error is below rounding at this length-scale."""
    step, frequencies = 2.0, 2.0 * np.arange(50)
    weights = np.sqrt(
        step * LENGTH_SCALE / np.sqrt(2 * np.pi) * np.exp(-((frequencies * LENGTH_SCALE) ** 2) / 2)
    )
    weights[1:] *= np.sqrt(2)
    features = np.hstack([weights * wave(np.outer(x, frequencies)) for wave in (np.cos, np.sin)])
    factor = cho_factor(features.T @ features / NOISE_VARIANCE + np.eye(100))
    solved = cho_solve(factor, features.T @ y / NOISE_VARIANCE)
    squares = np.sum((y - features @ solved) ** 2) / NOISE_VARIANCE + solved @ solved
    return -(2 * np.log(np.diag(factor[0])).sum() + len(x) * np.log(NOISE_VARIANCE) + squares) / 2


def side_by_side(n: int) -> tuple[np.ndarray, list[float]]:
    """Seconds, taking turns, and mean errors in the log-likelihood: george's, and then our two."""
    trials, solvers = (
        [simulate(n, seed) for seed in range(12 if n < 100_000 else 5)],
        (peer, ours, ours_as_sampled),
    )
    with threadpool_limits(1):
        answers = [exact(*each) for each in trials]
        errors = [
            np.abs(np.subtract([solver(*each) for each in trials], answers)).mean() for solver in solvers
        ]
        repeats = max(2, 200_000 // n)
        rounds = [[best_time(partial(solver, *trials[0]), repeats) for solver in solvers] for _ in range(3)]
    return np.min(rounds, axis=0), errors


def alone(n: int) -> tuple[float, float]:
    x, y = simulate(n)
    ours(x[:500], y[:500])
    return best_time(lambda: ours(x, y)), peak_megabytes()


def matern() -> None:
    """The sampler's own likelihood, on a matrix that is already compressed."""
    import celerite2

    # Imported here, so that the matrix's memory is measured without the sampler's libraries.
    from fifagp_explore.hodlr import symmetric
    from fifagp_explore.sampling.factor.algebra import likelihood_terms
    from fifagp_explore.sampling.factor.evidence import evidence_from

    x, y = simulate(100_000)
    process = celerite2.GaussianProcess(celerite2.terms.Matern32Term(sigma=1.0, rho=LENGTH_SCALE))
    evidence = evidence_from(np.ones(len(x)), y, symmetric.NO_MIXERS, 0.0, len(x))
    times, theirs, ratios = {}, np.inf, np.array([NOISE_VARIANCE])
    for size in (16, 32, 64):
        matrix = hodlr.compress(kernels.Matern32(LENGTH_SCALE), x, TOLERANCE, size).storage
        times[size] = best_time(
            lambda matrix=matrix: likelihood_terms(
                matrix, 0.0, evidence, ratios, symmetric.blank_factors(matrix)
            ),
            15,
        )
        theirs = min(
            theirs,
            best_time(lambda: (process.compute(x, diag=NOISE_VARIANCE), process.log_likelihood(y)), 15),
        )
    size = min(times, key=times.__getitem__)
    print(
        f"Matérn 3/2 likelihood, block size {size}: {times[size]:.3f} s, celerite2 {theirs:.4f} s, "
        f"{times[size] / theirs:.1f} times"
    )


def draw(seconds: dict[str, dict[int, float]]) -> None:
    from matplotlib.figure import Figure

    axes = (figure := Figure((5.5, 3.4), layout="constrained")).subplots()
    for name, times in seconds.items():
        axes.loglog(list(times), list(times.values()), "o-", label=name)
    axes.set(xlabel="n", ylabel="seconds", title="Compress, factorise, solve and log-determinant")
    axes.legend(frameon=False)
    axes.grid(alpha=0.25)
    figure.savefig(Path(__file__).parents[1] / "docs" / "scaling.png", dpi=130)


def main() -> None:
    seconds: dict[str, dict[int, float]] = {"fifagp-explore": {}, "george": {}}
    print("| n | george, s | Ours, s | Ratio | As sampled, s | Ratio | Errors: george | Ours | As sampled |")
    for n in (1_000, 5_000, 20_000, 100_000):
        (theirs, *own), errors = side_by_side(n)
        seconds["fifagp-explore"][n], seconds["george"][n] = own[0], theirs
        cells = [f"{n:,}", f"{theirs:.3g}", *(f"{each:.3g} | {theirs / each:.1f}" for each in own)]
        print("|", " | ".join(cells + [f"{error:.0e}" for error in errors]), "|", flush=True)
    (small, small_peak), (large, large_peak) = (afresh(alone, n) for n in (100_000, 1_000_000))
    print(
        f"100,000: {small_peak:.0f} MB. 1,000,000: {large:.2f} s, {large / small:.1f} times as long, "
        f"{large_peak:.0f} MB"
    )
    seconds["fifagp-explore"][1_000_000] = large
    matern()
    draw(seconds)


if __name__ == "__main__":
    main()
