"""A factorised HODLR matrix, W W' = K̃ + D: solves, log-determinants and draws.

W is the `symmetric` factor of the tree, or the Cholesky factor that the `kalman` filter applies.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from fifagp_explore._types import Floats, Ints
from fifagp_explore.errors import SettingsError
from fifagp_explore.hodlr import symmetric
from fifagp_explore.hodlr.assembly import Storage
from fifagp_explore.hodlr.state_space import StateSpace
from fifagp_explore.hodlr.tree import to_caller_order, to_tree_order
from fifagp_explore.linalg import blas


class NotPositiveDefiniteError(SettingsError, np.linalg.LinAlgError):
    """The compressed matrix plus the diagonal has no symmetric factor.

    It is both a `SettingsError` and NumPy's `LinAlgError`.

    Examples
    --------
    >>> fx.hodlr.compress(fx.kernels.SquaredExponential(0.1), np.linspace(0, 1, 200), 0.01).factorize(0.0)
    Traceback (most recent call last):
    fifagp_explore.hodlr.factor.NotPositiveDefiniteError: The matrix plus a diagonal of 0 is not ...
    """


class Factor:
    """W, where W W' is a matrix plus a diagonal, as `Matrix.factorize` returns it.

    Where a Kalman filter does the work, W is the Cholesky factor in sorted order, and is made afresh for each
    call. So solve many vectors in one.

    Examples
    --------
    >>> factor = fx.hodlr.compress(fx.kernels.Matern32(0.1), np.linspace(0, 1, 200)).factorize(0.01)
    >>> y = np.ones(200)
    >>> log_likelihood = -(y @ factor.solve(y) + factor.logdet + 200 * np.log(2 * np.pi)) / 2
    """

    def __init__(self, storage: Storage, order: Ints, diagonal: Floats) -> None:
        self._storage = storage
        self._order = order
        self._diagonal = diagonal[order]
        self._factors = symmetric.blank_factors(storage)
        with blas.one_thread():
            self._logdet: float | None = symmetric.factorize(
                storage, 0.0, symmetric.NO_MIXERS, self._diagonal, self._factors
            )
        if not math.isfinite(self._logdet):
            raise NotPositiveDefiniteError(
                f"The matrix plus a diagonal of {diagonal.min():.3g} is not positive definite: compression "
                "and rounding make its smallest eigenvalues negative. Enlarge the diagonal, tighten the "
                "tolerance, or compress with nugget=hodlr.nugget_for(tolerance, n) and add that nugget."
            )

    @property
    def logdet(self) -> float:
        """The log-determinant of W W'."""
        assert self._logdet is not None
        return self._logdet

    @property
    def nbytes(self) -> int:
        """The memory that the factor holds."""
        return self._factors.bases.nbytes + self._factors.cores.nbytes

    def solve(self, b: ArrayLike) -> Floats:
        """Solve W W' x = b.

        Parameters
        ----------
        b : array
            Of shape (n,) or (n, k).

        Returns
        -------
        array
            x, of the same shape.

        Examples
        --------
        >>> matrix = fx.hodlr.compress(fx.kernels.Matern32(0.1), np.linspace(0, 1, 200))
        >>> x = matrix.factorize(0.01).solve(np.ones(200))
        >>> np.allclose(matrix @ x + 0.01 * x, 1)
        True
        """
        rows = to_tree_order(b, self._order)
        with blas.one_thread():
            symmetric.whiten(self._factors, rows, False)
            symmetric.whiten(self._factors, rows, True)
        return to_caller_order(rows, self._order, b)

    def sqrt(self, v: ArrayLike) -> Floats:
        """Multiply by W. Standard normal values then become a draw whose covariance is W W'.

        Parameters
        ----------
        v : array
            Of shape (n,) or (n, k).

        Returns
        -------
        array
            W v, of the same shape.

        Examples
        --------
        >>> factor = fx.hodlr.compress(fx.kernels.Matern32(0.1), np.linspace(0, 1, 200)).factorize(1e-6)
        >>> five_curves = factor.sqrt(np.random.default_rng(0).standard_normal((200, 5)))
        """
        rows = to_tree_order(v, self._order)
        with blas.one_thread():
            symmetric.colour(self._factors, rows)
        return to_caller_order(rows, self._order, v)

    def whiten(self, b: ArrayLike) -> Floats:
        """Undo `sqrt`.

        Parameters
        ----------
        b : array
            Of shape (n,) or (n, k).

        Returns
        -------
        array
            W⁻¹ b, whose squared length is b' (W W')⁻¹ b.

        Examples
        --------
        >>> factor = fx.hodlr.compress(fx.kernels.Matern32(0.1), np.linspace(0, 1, 200)).factorize(0.01)
        >>> np.allclose(factor.whiten(factor.sqrt(np.ones(200))), 1)
        True
        """
        rows = to_tree_order(b, self._order)
        with blas.one_thread():
            symmetric.whiten(self._factors, rows, False)
        return to_caller_order(rows, self._order, b)

    def schur_diagonal(self) -> Floats:
        """A GP's posterior variances at its own points, if the added diagonal D is the noise variance.

        Returns
        -------
        array
            The diagonal of K - K (K + D)⁻¹ K, where K is the matrix.

        Examples
        --------
        >>> factor = fx.hodlr.compress(fx.kernels.Matern32(0.1), np.linspace(0, 1, 200)).factorize(0.01)
        >>> print(factor.schur_diagonal().max() < 0.01)
        True
        """
        with blas.one_thread():
            values = symmetric.schur_diagonal(self._storage, self._factors, self._diagonal)
        return to_caller_order(values, self._order, values)


class KalmanFactor(Factor):
    """Of a matrix with a state-space form. W is the Cholesky factor in sorted order.

    Making it costs little more than applying it, so each use makes it afresh, and next to nothing is held.
    """

    def __init__(self, state_space: StateSpace, terms: int, order: Ints, diagonal: Floats) -> None:
        self._state_space = state_space
        self._terms = terms
        self._order = order
        self._diagonal = diagonal[order]
        self._logdet = None

    @property
    def logdet(self) -> float:
        if self._logdet is None:
            self._logdet = self._state_space.whiten(self._diagonal, np.empty((0, len(self._order))))[0]
        return self._logdet

    @property
    def nbytes(self) -> int:
        return self._state_space.nbytes + self._diagonal.nbytes

    def solve(self, b: ArrayLike) -> Floats:
        self._logdet, rows = self._state_space.solve(self._diagonal, to_tree_order(b, self._order))
        return to_caller_order(rows, self._order, b)

    def sqrt(self, v: ArrayLike) -> Floats:
        return to_caller_order(
            self._state_space.colour(self._diagonal, to_tree_order(v, self._order)), self._order, v
        )

    def whiten(self, b: ArrayLike) -> Floats:
        self._logdet, rows = self._state_space.whiten(self._diagonal, to_tree_order(b, self._order))
        return to_caller_order(rows, self._order, b)

    def schur_diagonal(self) -> Floats:
        size = len(self._order)
        every = [list(range(self._terms))]
        (values,) = self._state_space.moments(self._diagonal, np.empty((0, size)), np.arange(size), every)[1]
        return to_caller_order(values, self._order, values)
