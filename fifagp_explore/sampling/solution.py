"""What a comparison asks of a family: problems that can be solved several ways, and their solutions."""

import time
from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr import Matrix
from fifagp_explore.hodlr.matrix import Layout
from fifagp_explore.kernels.sums import Covariance
from fifagp_explore.model import Settings
from fifagp_explore.sampling import accuracy
from fifagp_explore.sparse.places import Sparsity

Result = TypeVar("Result")
Way = Settings | float | None  # the settings' own matrix, a compressed GP's tolerance, or the dense matrix
MOST_DENSE = 2500  # The most sites for dense algebra, which costs n³.
MOST_JUDGED = 5000  # Means and sds are compared at no more sites than this.
_MOST_JOINT = 600  # The most sites of a joint posterior, whose divergence needs a dense eigendecomposition.
# Columns of a large matrix are taken out only up to so many entries in all, which bounds the memory.
_NUMBERS = 6_000_000
_PIXELS = 128  # The side of the picture of a matrix's errors.
_COLUMNS_CHECKED = 16  # A spot check takes few columns, since every run makes one.


class Solution(NamedTuple):
    """Means and sds at the judged sites and at the shown points, and the joint posterior at fewer sites.

    `errors` is a picture of the matrix's errors: each pixel is the largest among the entries that it covers.
    A quick solution has nothing at the sites, and no such picture.
    """

    mean: Floats
    sd: Floats
    shown_mean: Floats
    shown_sd: Floats
    joint: accuracy.Normal
    seconds: float
    nbytes: int
    rank: int = 0
    nugget: float = 0.0
    layout: Layout | None = None
    errors: Floats = np.zeros((1, 1))
    sparsity: Sparsity | None = None


class Problem(Protocol):
    """A normal posterior at fixed hyperparameters, on the sampler's scale. It may be sent to a worker."""

    @property
    def size(self) -> int:
        """How many sites it has."""

    @property
    def joint_noise(self) -> Floats:
        """The noise variance at the sites of a solution's `joint`."""

    @property
    def sites(self) -> Floats: ...

    @property
    def kernel(self) -> Covariance: ...

    @property
    def length_scales(self) -> dict[int, float]:
        """By the model's slots, those that it has."""

    def solve(self, way: Way, is_quick: bool = False) -> Solution:
        """A quick solution is only the picture and the cost, which a slider can wait for."""

    def at_sites(self, chosen: Ints) -> "Problem":
        """Given only these of its sites, in rising order."""

    def rescaled(self, slot: int, length_scale: float) -> "Problem":
        """With all else held. It is unchanged if it has no such slot."""

    def on_picture(self, shown: Floats, power: int = 1) -> Floats:
        """From a change at its shown points to the change in the picture; with a power of 2, in variance."""


class Posed(NamedTuple):
    """The hyperparameters and the slot are those of the first problem. `is_whole` if that one is all of f."""

    problems: list[Problem]
    length_scale: float
    signal_variance: float
    noise_variance: float
    is_whole: bool
    slot: int = 0


def spread_sites(weights: Floats, most: int) -> Ints:
    """At most so many of the observed sites, evenly spaced in their order."""
    observed = np.flatnonzero(weights > 1e-12 * weights.max())
    return observed[np.unique(np.linspace(0, len(observed) - 1, most).astype(np.int64))]


def joint_sites(weights: Floats) -> Ints:
    return spread_sites(weights, int(np.clip(_NUMBERS // len(weights), 4, _MOST_JOINT)))


def quick_solution(shown_mean: Floats, shown_sd: Floats, seconds: float, nbytes: int = 0) -> Solution:
    nothing = np.empty(0)
    return Solution(
        nothing, nothing, shown_mean, shown_sd, accuracy.Normal(nothing, nothing), seconds, nbytes
    )


def timed(work: Callable[[], Result], is_quick: bool = False) -> tuple[Result, float]:
    """The best of three, or of fewer if they are slow.

    A quick timing is made once, by the thread's own clock, which other work does not disturb.
    """
    if is_quick:
        started = time.thread_time()
        return work(), time.thread_time() - started
    times: list[float] = []
    while len(times) < 3 and sum(times) < 0.3:
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return result, min(times)


def error_picture(matrix: Matrix) -> Floats:
    """Every entry is checked, or in a large matrix an even share of the columns."""
    size = matrix.shape[0]
    if size <= MOST_DENSE:
        return pooled(
            np.abs(matrix.to_dense()[np.ix_(matrix.order, matrix.order)] - matrix.exact_rows(slice(None)))
        )
    return pooled(column_errors(matrix, int(np.clip(_NUMBERS // size, 8, _PIXELS))))


def pictured_columns(size: int) -> Ints:
    return np.unique(np.linspace(0, size - 1, int(np.clip(_NUMBERS // size, 8, _PIXELS))).astype(np.int64))


def pooled(errors: Floats) -> Floats:
    for axis, size in enumerate(errors.shape):
        errors = np.maximum.reduceat(errors, np.unique(np.arange(_PIXELS) * size // _PIXELS), axis)
    return errors


def spot_check(matrix: Matrix) -> float:
    """The largest error in a few columns."""
    count = int(np.clip(2_000_000 // matrix.shape[0], 2, _COLUMNS_CHECKED))
    return float(column_errors(matrix, count).max())


def column_errors(matrix: Matrix, count: int) -> Floats:
    """The error of each entry in so many evenly spaced columns, and in the two beside the root's split."""
    size = matrix.shape[0]
    columns = np.unique(
        np.append(np.linspace(0, size - 1, count).astype(np.int64), [size // 2 - 1, size // 2])
    )
    units = np.zeros((size, len(columns)))
    units[matrix.order[columns], np.arange(len(columns))] = 1
    return np.abs((matrix @ units)[matrix.order] - matrix.exact_rows(columns).T)
