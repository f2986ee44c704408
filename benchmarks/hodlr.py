"""The HODLR matrix beside george and celerite2: `python -m benchmarks.hodlr`. It also draws docs/scaling.png.

Squared exponential, tolerance 1e-10, block size 64, length-scale an eighth of the range, one thread.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from threadpoolctl import threadpool_limits

from benchmarks.timing import afresh, best_time, peak_megabytes
from fifagp_explore import hodlr, kernels

LENGTH_SCALE, NOISE_VARIANCE, TOLERANCE, BLOCK_SIZE = 1 / 8, 1 / 30, 1e-10, 64
Solver = Callable[[np.ndarray, np.ndarray], float]


def simulate(n: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    random = np.random.default_rng(seed)
    x = np.sort(random.random(n))
    return x, np.sin(8 * x) + NOISE_VARIANCE**0.5 * random.standard_normal(n)


def ours(x: np.ndarray, y: np.ndarray) -> float:
    matrix = hodlr.compress(kernels.SquaredExponential(LENGTH_SCALE), x, TOLERANCE, BLOCK_SIZE)
    factor = matrix.factorize(NOISE_VARIANCE)
    return -(factor.logdet + y @ factor.solve(y)) / 2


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


def side_by_side(n: int) -> tuple[float, float, float, float]:
    """Our seconds and george's, taking turns, and then each one's mean error in the log-likelihood."""
    x, y = simulate(n)
    with threadpool_limits(1):
        trials = [simulate(n, seed) for seed in range(5 if n < 100_000 else 2)]
        errors = [np.mean([abs(solver(*each) - exact(*each)) for each in trials]) for solver in (ours, peer)]
        rounds = [(best_time(lambda: ours(x, y)), best_time(lambda: peer(x, y), 1)) for _ in range(3)]
    return *np.min(rounds, axis=0), *errors


def alone(n: int) -> tuple[float, float]:
    x, y = simulate(n)
    ours(x[:500], y[:500])
    return best_time(lambda: ours(x, y)), peak_megabytes()


def matern() -> None:
    import celerite2

    x, y = simulate(100_000)
    process = celerite2.GaussianProcess(celerite2.terms.Matern32Term(sigma=1.0, rho=LENGTH_SCALE))
    times = {}
    for size in (16, 32, 64):
        matrix = hodlr.compress(kernels.Matern32(LENGTH_SCALE), x, TOLERANCE, size)
        times[size] = best_time(
            lambda matrix=matrix: np.sum(matrix.factorize(NOISE_VARIANCE).whiten(y) ** 2), 7
        )
    theirs = best_time(lambda: (process.compute(x, diag=NOISE_VARIANCE), process.log_likelihood(y)), 15)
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
    print("| n | Seconds | george | Ratio | Log-likelihood off by | george |")
    for n in (1_000, 5_000, 20_000, 100_000):
        own, theirs, error, their_error = side_by_side(n)
        seconds["fifagp-explore"][n], seconds["george"][n] = own, theirs
        print(
            (f"| {n:,} | {own:.3g} | {theirs:.3g} | {theirs / own:.1f} | {error:.0e} | {their_error:.0e} |"),
            flush=True,
        )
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
