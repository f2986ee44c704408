"""The HODLR matrix beside george: `python -m benchmarks.hodlr`. It also draws docs/reference/scaling.png.

Squared exponential, tolerance 1e-10, block size 64, length-scale an eighth of the range, one thread.
"""

from functools import partial
from pathlib import Path

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from threadpoolctl import threadpool_limits

from benchmarks.timing import afresh, cpu_times, peak_megabytes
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
    """With the nugget that the sampler asks for. From n = 10,000 its ranks are exact, and the bases nest."""
    return ours(x, y, hodlr.nugget_for(TOLERANCE, len(x)))


def short_as_sampled(n: int) -> float:
    """Over george, where the length-scale is too short for the bases to nest."""
    x, y = simulate(n)
    theirs, own = cpu_times(lambda: peer(5 * x, y), lambda: ours_as_sampled(5 * x, y), repeats=2)
    return theirs / own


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


def side_by_side(n: int) -> tuple[list[float], list[float]]:
    """Seconds, taking turns, and mean errors in the log-likelihood: george's, and then our two."""
    trials, solvers = (
        [simulate(n, seed) for seed in range(12 if n < 20_000 else 4)],
        (peer, ours, ours_as_sampled),
    )
    with threadpool_limits(1):
        answers = [exact(*each) for each in trials]
        errors = [
            np.abs(np.subtract([solver(*each) for each in trials], answers)).mean() for solver in solvers
        ]
        return cpu_times(
            *(partial(solver, *trials[0]) for solver in solvers), repeats=max(3, 300_000 // n)
        ), errors


def alone(n: int) -> tuple[float, float]:
    x, y = simulate(n)
    ours(x[:500], y[:500])
    return cpu_times(lambda: ours(x, y))[0], peak_megabytes()


def draw(seconds: dict[str, dict[int, float]]) -> None:
    from matplotlib.figure import Figure

    axes = (figure := Figure((5.5, 3.4), layout="constrained")).subplots()
    for name, times in seconds.items():
        axes.loglog(list(times), list(times.values()), "o-", label=name)
    axes.set(xlabel="n", ylabel="seconds", title="Compress, factorise, solve and log-determinant")
    axes.legend(frameon=False)
    axes.grid(alpha=0.25)
    figure.savefig(Path(__file__).parents[1] / "docs/reference/scaling.png", dpi=130)


def main() -> None:
    seconds: dict[str, dict[int, float]] = {"fifagp-explore": {}, "george": {}}
    print("| n | george, s | Ours, s | Ratio | As sampled, s | Ratio | Error: george | Ours | As sampled |")
    print("|---" * 9 + "|")
    for n in (1_000, 5_000, 20_000, 100_000):
        (theirs, *own), errors = side_by_side(n)
        seconds["fifagp-explore"][n], seconds["george"][n] = own[0], theirs
        cells = [f"{n:,}", f"{theirs:.3g}", *(f"{each:.3g} | {theirs / each:.1f}" for each in own)]
        print("|", " | ".join(cells + [f"{error:.0e}" for error in errors]), "|", flush=True)
    with threadpool_limits(1):
        ratios = " and ".join(f"{short_as_sampled(n):.1f}" for n in (20_000, 100_000))
    print(f"As sampled, with a length-scale five times shorter: {ratios} times george at 20,000 and 100,000")
    (small, small_peak), (large, large_peak) = (afresh(alone, n) for n in (100_000, 1_000_000))
    print(
        f"100,000: {small_peak:.0f} MB. 1,000,000: {large:.2f} s, {large / small:.1f} times as long, "
        f"{large_peak:.0f} MB"
    )
    seconds["fifagp-explore"][1_000_000] = large
    draw(seconds)


if __name__ == "__main__":
    main()
