"""What a joint GP needs of a matrix. There are no statistics here beyond conditioning a normal.

Throughout, f ~ N(0, K) for a `kernel`, and it is seen at the solver's sites with independent noise whose
variances are `noise`. Each of `rows`, of shape (k, sites), is one vector of such observations. Every result
is a deterministic function of its arguments, and methods may be called from several threads at once.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from fifagp_explore._types import Floats
from fifagp_explore.kernels import Sum
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.sampling.reports import MatrixInUse


class Products(NamedTuple):
    """With P = K + diag(noise): log det P, and rows P⁻¹ rows'. Both are NaN if P has no factor.

    From a `Likelihoods`, both have a first axis of hyperparameters.
    """

    logdet: Any
    gram: Floats


class Whitened(NamedTuple):
    """Each site's error given earlier ones: in its sds, as (k, vectors, terms); and the log of those sds."""

    rows: Floats
    log_sds: Floats

    def products(self, weights: Floats) -> Products:
        return Products(2 * np.sum(self.log_sds * weights, axis=1), self.rows * weights @ self.rows.mT)


class Normals(Protocol):
    """A random generator, or numbers that a chain holds in place of one."""

    def standard_normal(self, size: Any) -> Any: ...


class Likelihoods(Protocol):
    """A model's matrix at k vectors of hyperparameters, the rows of `thetas`, and at the sites `used`.

    `noise` is (k, sites), and `rows` is (k, vectors, sites), where k may be 1 if they are the same for all.
    """

    used: Any

    def products(self, thetas: Floats, noise: Floats, rows: Floats) -> Products: ...


class Sequential(Likelihoods, Protocol):
    """One whose likelihood is a product of conditional normals, each to the power of its weight."""

    weights: Floats

    def whiten(self, thetas: Floats, noise: Floats, rows: Floats) -> Whitened: ...

    def suits(self, theta: Floats) -> bool:
        """Whether it is still a good approximation there."""


class ExactBatch(Likelihoods, Protocol):
    """That of a solver itself."""

    def draw(self, theta: Floats, noise: Floats, values: Floats, random: Normals) -> Floats:
        """One posterior draw at the sites. It is linear in the two normals that it takes for each."""


class Conditionals(NamedTuple):
    """Posterior `means` of shape (parts, k, points), and `variances` of shape (parts, points)."""

    means: Floats
    variances: Floats


class HasMoments(Protocol):
    """Some linear functions of f."""

    def moments(
        self, kernel: Sum, noise: Floats, rows: Floats, parts: Sequence[Sequence[int]] | None = None
    ) -> Conditionals:
        """Of f as one part, or of each of `parts`: the sum of those of the kernel's terms."""


class Conditioner(HasMoments, Protocol):
    """f at fixed points. Making one does whatever depends on the points alone."""

    def draw(self, kernel: Sum, noise: Floats, rows: Floats, random: Normals) -> Floats:
        """Algorithm 1: a joint posterior draw for each row, as (k, points)."""

    def summed(self, weights: csr_array) -> "HasMoments | None":
        """Weighted sums of f in place of the points, if each costs about as much as a draw."""


class Solver(Protocol):
    """`sites` are distinct rows in lexical order. Vectors go in and come out in that order."""

    sites: Floats

    def seconds(self, kernel: Sum) -> float:
        """Roughly what `products` takes. It is a formula, never a timing, since it shares out work."""

    def seconds_a_point(self, kernel: Sum) -> float:
        """What each new point on a map adds to `Conditioner.moments`."""

    def products(self, kernel: Sum, noise: Floats, rows: Floats) -> Products: ...

    def batch(self, model: JointModel) -> ExactBatch: ...

    def guide(self) -> "Solver":
        """One for finding modes: its likelihood is close to this one's, smooth, and costs no more."""

    def measured(self) -> "Solver":
        """One for comparisons: it takes no short cut that would hide its approximation."""

    def at(self, points: Floats | None) -> Conditioner:
        """`points` are distinct rows, of which any may be sites. None is the sites themselves."""

    def nugget(self) -> float:
        """The share of the kernel's total weight that is added to K's diagonal."""

    def matrix(self, kernel: Sum, length_scale: float) -> MatrixInUse:
        """For the screen. `length_scale` is only passed on."""

    def entry_error(self, kernel: Sum) -> float:
        """The largest error that a spot check finds in K, over the kernel's total weight."""

    def estimate_bytes(self) -> float:
        """What one thread's work takes, on the high side."""


class OneByOne:
    """A batch for any solver, which builds each kernel in turn."""

    used = slice(None)

    def __init__(self, solver: Solver, model: JointModel) -> None:
        self._solver = solver
        self._model = model

    def products(self, thetas: Floats, noise: Floats, rows: Floats) -> Products:
        found = [
            self._solver.products(self._model.kernel(theta), noise[number], rows[number % len(rows)])
            for number, theta in enumerate(thetas)
        ]
        return Products(*map(np.array, zip(*found, strict=True)))

    def draw(self, theta: Floats, noise: Floats, values: Floats, random: Normals) -> Floats:
        return self._solver.at(None).draw(self._model.kernel(theta), noise, values[None], random)[0]
