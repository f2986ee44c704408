"""Compress, factorise, solve and log-determinant, beside george's HODLRSolver: `python -m benchmarks.hodlr`.

Squared exponential, tolerance 1e-10, block size 64, length-scale an eighth of the range, one thread.
"""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from fifagp_explore import hodlr, kernels

LENGTH_SCALE, NOISE_VARIANCE, TOLERANCE, BLOCK_SIZE = 1 / 8, 1 / 30, 1e-10, 64
Solver = Callable[[np.ndarray, np.ndarray], float]


def ours(x: np.ndarray, y: np.ndarray) -> float:
    matrix = hodlr.compress(kernels.SquaredExponential(LENGTH_SCALE), x, TOLERANCE, BLOCK_SIZE)
    factor = matrix.factorize(NOISE_VARIANCE)
    return -(factor.logdet + y @ factor.solve(y)) / 2


def peer(x: np.ndarray, y: np.ndarray) -> float:
    import george

    solver = george.HODLRSolver(george.kernels.ExpSquaredKernel(LENGTH_SCALE**2), BLOCK_SIZE, TOLERANCE)
    solver.compute(x[:, None], np.full(len(x), NOISE_VARIANCE**0.5))
    return -(solver.log_determinant + solver.dot_solve(y)) / 2


def measure(solver: Solver, n: int) -> tuple[float, float, float]:
    """The best of three times, the process's peak megabytes, and the log-likelihood."""
    random = np.random.default_rng(0)
    x = np.sort(random.random(n))
    y = np.sin(8 * x) + NOISE_VARIANCE**0.5 * random.standard_normal(n)
    times = []
    with threadpool_limits(1):
        solver(x[:500], y[:500])
        for _ in range(3):
            started = time.perf_counter()
            value = solver(x, y)
            times.append(time.perf_counter() - started)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return min(times), peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024), value


def main() -> None:
    print("| n | Seconds | george | Ratio | Peak MB | george | Log-likelihoods differ by |")
    # A process for each measurement, so that each has its own peak memory.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        pool.apply(measure, (ours, 500))  # compiles
        for n in (1_000, 20_000, 100_000):
            (seconds, peak, value), theirs = (pool.apply(measure, (solver, n)) for solver in (ours, peer))
            print(
                f"| {n:,} | {seconds:.3g} | {theirs[0]:.3g} | {theirs[0] / seconds:.1f} | {peak:.0f} | "
                f"{theirs[1]:.0f} | {abs(value - theirs[2]):.0e} |"
            )


if __name__ == "__main__":
    main()
