"""A HODLR approximation of a correlation matrix, and `compress`, which makes one."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fifagp_explore._types import Floats, Ints
from fifagp_explore.errors import DataError, SettingsError, positive_number, whole_number
from fifagp_explore.hodlr import assembly, entries
from fifagp_explore.hodlr.compression import EPSILON, compress_kernel
from fifagp_explore.hodlr.factor import Factor, KalmanFactor
from fifagp_explore.hodlr.state_space import Form, StateSpace, exact_forms, kernel_of, largest_variance
from fifagp_explore.hodlr.sums import compress_sum
from fifagp_explore.hodlr.tree import Tree, build_tree, order_points, to_caller_order, to_tree_order
from fifagp_explore.kernels import Kernel
from fifagp_explore.kernels.sums import Covariance
from fifagp_explore.linalg import blas

LOOSEST_TOLERANCE = 1e-1  # Correlations are at most 1, so a looser bound would say next to nothing.
TIGHTEST_TOLERANCE = 1e-14  # Rounding in the bases' products comes close to this.
SMALLEST_BLOCK = 4  # The least `block_size` that is accepted.
Compressed = tuple[assembly.Storage, Ints]  # with the ranks that the tolerance alone needs


@dataclass(frozen=True, eq=False)
class Block:
    """One off-diagonal block and its mirror image, as `Matrix.blocks` lists them.

    Attributes
    ----------
    level : int
        How many halvings lie above it. The largest block has level 0.
    rank : int
        How many columns it is kept as.
    rows, columns : array
        Indices into the points: the block is `dense[np.ix_(rows, columns)]`.

    Examples
    --------
    >>> fx.hodlr.compress(fx.kernels.Matern32(0.1), np.linspace(0, 1, 200)).blocks[0]
    Block(level=0, rank=2)
    """

    level: int
    rank: int
    rows: Ints = field(repr=False)
    columns: Ints = field(repr=False)


class Layout(NamedTuple):
    """A matrix's structure without its numbers: small enough to keep and to draw."""

    tree: Tree
    rank: Ints
    entry_rank: Ints  # what the tolerance alone needs; a nugget can ask for more
    nbytes: int


class Matrix:
    """A symmetric HODLR matrix, as `compress` returns it.

    `matrix @ v` multiplies an array of shape (n,) or (n, k), with no nugget. Rows are always in the order
    in which the points were given.

    Attributes
    ----------
    shape : tuple
        (n, n).

    Examples
    --------
    >>> matrix = fx.hodlr.compress(fx.kernels.Matern32(0.1), np.linspace(0, 1, 200))
    >>> (matrix @ np.ones(200)).shape
    (200,)
    """

    def __init__(
        self, kernel: Covariance, points: Floats, tree: Tree, order: Ints, compressed: Compressed | None
    ) -> None:
        self._kernel = kernel
        self._points = points
        self._tree = tree
        self._order = order
        self.shape = (len(order), len(order))
        self._compressed = compressed

    @property
    def storage(self) -> assembly.Storage:
        """:meta private:"""
        return self._blocks()[0]

    @property
    def nbytes(self) -> int:
        """The size of all the blocks. Less is held, since dense ones are evaluated when they are needed."""
        start, split, stop, _ = self._tree
        return 8 * int((stop - start) @ np.where(split == stop, stop - start, self.storage.rank))

    @property
    def layout(self) -> Layout:
        """The tree and its ranks, without the numbers, as the app's rank map draws them."""
        return Layout(self._tree, self.storage.rank, self._blocks()[1], self.nbytes)

    def _blocks(self) -> Compressed:
        assert self._compressed is not None
        return self._compressed

    def __repr__(self) -> str:
        size = self.shape[0]
        rank = self.storage.rank.max()
        return f"<HODLR matrix: {size:,} by {size:,}, largest rank {rank}, {self.nbytes:,} bytes>"

    @cached_property
    def blocks(self) -> list[Block]:
        """A `Block` for each off-diagonal pair, level by level from the largest."""
        start, split, stop, level = self._tree
        return [
            Block(
                int(level[node]),
                int(self.storage.rank[node]),
                self._order[start[node] : split[node]],
                self._order[split[node] : stop[node]],
            )
            for node in np.argsort(level, kind="stable")
            if split[node] < stop[node]
        ]

    def __matmul__(self, vectors: ArrayLike) -> Floats:
        """The product with an array of shape (n,) or (n, k)."""
        with blas.one_thread():
            rows = assembly.multiply(self.storage, 0.0, to_tree_order(vectors, self._order))
        return to_caller_order(rows, self._order, vectors)

    def to_dense(self) -> Floats:
        """Write out every entry, with no nugget.

        Returns
        -------
        array
            Of shape (n, n).

        Examples
        --------
        >>> kernel, x = fx.kernels.SquaredExponential(0.1), np.linspace(0, 1, 200)
        >>> errors = fx.hodlr.compress(kernel, x, tolerance=1e-4).to_dense() - kernel(x[:, None] - x)
        >>> print(abs(errors).max() <= 1e-4)
        True
        """
        dense = np.empty(self.shape)
        for start, split, stop, offset, rank in zip(
            *self._tree[:3], self.storage.offset, self.storage.rank, strict=True
        ):
            rows = self._order[start:split]
            columns = self._order[split:stop]
            if split == stop:
                dense[np.ix_(rows, rows)] = assembly.leaf_block(self.storage, start, stop)
            else:
                own = self.storage.bases[offset : offset + rank]
                block = own[:, start:split].T @ own[:, split:stop]
                dense[np.ix_(rows, columns)] = block
                dense[np.ix_(columns, rows)] = block.T
        return dense

    @property
    def order(self) -> Ints:
        """The caller's points in the tree's order.

        :meta private:
        """
        return self._order

    def exact_rows(self, rows: Ints | slice) -> Floats:
        """Some rows of the matrix that this one approximates, all in the tree's order.

        :meta private:
        """
        points = self._points
        if _is_plain(self._kernel):
            return entries.between(self.storage.formula, points[rows], points)
        return self._kernel.between(points[rows], points)

    def factorize(self, diagonal: ArrayLike) -> Factor:
        """Factorise this matrix plus a diagonal, as W W'.

        Parameters
        ----------
        diagonal : float or array
            What to add, such as the noise variance: one number, or one for each point.

        Returns
        -------
        Factor

        Raises
        ------
        NotPositiveDefiniteError
            The sum has no such factor.

        Examples
        --------
        >>> matrix = fx.hodlr.compress(fx.kernels.Matern32(0.1), np.linspace(0, 1, 200))
        >>> dense = matrix.to_dense() + 0.01 * np.eye(200)
        >>> np.allclose(matrix.factorize(0.01).logdet, np.linalg.slogdet(dense).logabsdet)
        True
        """
        values = np.asarray(diagonal, dtype=np.float64)
        if values.shape not in ((), self.shape[:1]) or not np.isfinite(values).all():
            raise SettingsError(f"diagonal must be one finite number, or {self.shape[0]:,} of them.")
        return self._factor(np.broadcast_to(values, self.shape[:1]))

    def _factor(self, diagonal: Floats) -> Factor:
        return Factor(self.storage, self._order, diagonal)


class SemiseparableMatrix(Matrix):
    """One whose blocks keep their exact ranks and share generators, so a Kalman filter factorises it.

    The blocks are written out only when they are asked for.
    """

    def __init__(
        self,
        kernel: Covariance,
        points: Floats,
        tree: Tree,
        order: Ints,
        forms: list[Form],
        nugget: float | None,
    ) -> None:
        super().__init__(kernel, points, tree, order, None)
        self._forms = forms
        self._nugget = nugget

    def _blocks(self) -> Compressed:
        if self._compressed is None:
            exact = kernel_of(self._kernel, self._forms)
            storage, _ = _compressed(exact, self._points, self._tree, TIGHTEST_TOLERANCE, self._nugget)
            self._compressed = storage, storage.rank
        return self._compressed

    def _factor(self, diagonal: Floats) -> Factor:
        # The filter takes the sum to be positive definite. Only the tree can tell whether it is.
        if diagonal.min() < EPSILON * len(diagonal) * largest_variance(self._kernel, self._points):
            return super()._factor(diagonal)
        state_space = StateSpace.of(self._kernel, self._forms, self._points)
        return KalmanFactor(state_space, len(self._forms), self._order, diagonal)


def checked_tolerance(tolerance: float) -> float:
    # The slack admits 10 ** -14 and its kin, however they were rounded.
    if not 0.999 * TIGHTEST_TOLERANCE <= positive_number("tolerance", tolerance) <= 1.001 * LOOSEST_TOLERANCE:
        raise SettingsError(f"tolerance must be between 1e-14 and 0.1, not {tolerance:g}.")
    return float(tolerance)


def nugget_for(tolerance: float, n: int) -> float:
    """The nugget that keeps a compressed matrix positive definite.

    Parameters
    ----------
    tolerance : float
        As for `compress`.
    n : int
        The number of points.

    Returns
    -------
    float
        The tolerance, or what rounding needs if that is more: 16 ε max(n, 64), where ε is 2.2e-16.

    Examples
    --------
    >>> nugget = fx.hodlr.nugget_for(1e-6, 200)
    >>> kernel, x = fx.kernels.SquaredExponential(0.1), np.linspace(0, 1, 200)
    >>> factor = fx.hodlr.compress(kernel, x, 1e-6, nugget=nugget).factorize(nugget)
    """
    return max(tolerance, 16 * EPSILON * max(n, 64))


def compress(
    kernel: Covariance,
    x: ArrayLike,
    tolerance: float = 1e-10,
    block_size: int = 64,
    *,
    nugget: float | None = None,
) -> Matrix:
    """Approximate a kernel's matrix at some points by a HODLR matrix.

    Matérn kernels and cycles on a line have blocks of an exact rank. At over 1,000 points and a tolerance of
    1e-8 or tighter they keep it, and a Kalman filter factorises them in time linear in n. So does a long
    squared exponential, if the nugget is so small for n that its ranks are exact to rounding.

    Parameters
    ----------
    kernel : Kernel or Sum
        One kernel, or a sum of products of them.
    x : array
        Of shape (n,) or (n, d), in any order. Time grows as n log n in one dimension, and as n² in more.
    tolerance : float
        The most that any entry may be off, from 1e-14 to 0.1.
    block_size : int
        The most points in a dense block on the diagonal.
    nugget : float, optional
        Keep enough further rank that the matrix plus this much on its diagonal is positive definite. Give
        at least `nugget_for(tolerance, n)`. Without it, ranks are the least that meet the tolerance, and
        eigenvalues can be as low as -n times the tolerance.

    Returns
    -------
    Matrix

    Examples
    --------
    >>> x = np.random.default_rng(0).random(10_000)
    >>> matrix = fx.hodlr.compress(fx.kernels.SquaredExponential(0.1), x, tolerance=1e-10)
    >>> weights = matrix.factorize(0.01).solve(np.sin(9 * x))
    >>> np.allclose(matrix @ weights + 0.01 * weights, np.sin(9 * x))
    True
    """
    points = _checked_points(kernel, x)
    tree = build_tree(len(points), whole_number("block_size", block_size, SMALLEST_BLOCK))
    order = order_points(points, tree)
    order.flags.writeable = False
    nugget = None if nugget is None else positive_number("nugget", nugget)
    return compress_in_order(kernel, points[order], tree, checked_tolerance(tolerance), nugget, order, True)


def compress_in_order(
    kernel: Covariance,
    points: Floats,
    tree: Tree,
    tolerance: float,
    nugget: float | None,
    order: Ints,
    allows_state_space: bool = False,
) -> Matrix:
    """As `compress`, for points of shape (n, d) that are already in the tree's order."""
    points = np.ascontiguousarray(points)
    if allows_state_space and (forms := exact_forms(kernel, points, tolerance, nugget)):
        return SemiseparableMatrix(kernel, points, tree, order, forms, nugget)
    return Matrix(kernel, points, tree, order, _compressed(kernel, points, tree, tolerance, nugget))


def _compressed(
    kernel: Covariance, points: Floats, tree: Tree, tolerance: float, nugget: float | None
) -> Compressed:
    with blas.one_thread():
        return (compress_kernel if _is_plain(kernel) else compress_sum)(
            kernel, points, tree, tolerance, nugget
        )


def _is_plain(kernel: Covariance) -> bool:
    return isinstance(kernel, Kernel) and kernel.is_compiled


def _checked_points(kernel: Covariance, x: ArrayLike) -> Floats:
    if not isinstance(kernel, Covariance):
        raise SettingsError(f"kernel must be like kernels.SquaredExponential(0.5), not {kernel!r}.")
    if np.asarray(x).dtype.kind in "Mm":
        raise DataError("x holds dates or durations. Give numbers, in the length-scale's units.")
    points = np.asarray(x, dtype=np.float64)
    if points.ndim not in (1, 2) or points.size == 0:
        raise DataError(f"x must have shape (n,) or (n, d) and at least one point, not {points.shape}.")
    if not np.isfinite(points).all():
        raise DataError("x holds NaN or infinity. Remove those points.")
    points = points.reshape(len(points), -1)
    for factor in (factor for term in kernel.terms for factor in term.factors):
        if hasattr(factor.kernel, "period") and factor.project(points[:1]).shape[1] > 1:
            raise SettingsError(f"The periodic kernel takes one input, but x has {points.shape[1]}.")
    if isinstance(kernel, Kernel) and kernel.is_compiled and (period := kernel.formula.period):
        return np.mod(points, period)
    return points
