"""A joint GP's covariance as a sparse Cholesky factor of its inverse: Vecchia's approximation."""

import hashlib
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from fifagp_explore._types import Floats, Ints
from fifagp_explore.kernels import Sum
from fifagp_explore.kernels.sums import Covariance
from fifagp_explore.linalg.lanes import LANES
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.sampling.cache import Cache
from fifagp_explore.sampling.joint.solvers.interface import Conditionals, Normals, OneByOne, Products
from fifagp_explore.sampling.reports import MatrixInUse
from fifagp_explore.sparse.extension import NewPlaces
from fifagp_explore.sparse.factor import (
    Triangle,
    in_lanes,
    inverse_factor,
    multiply,
    substitute,
    substitute_transposed,
)
from fifagp_explore.sparse.places import NUGGET, Places, Sparsity
from fifagp_explore.sparse.sums import merged_columns, variances_of_sums
from fifagp_explore.sparse.system import System
from fifagp_explore.sparse.tree import build_boxes, nearest
from fifagp_explore.sparse.variances import inverse_diagonal

_KEPT_BYTES = 2e7  # of factors: a few of a small map's, and the last of a large one's
_SITES_CHECKED = 2500  # in a patch, for which twice the neighbours cost about a second
_POINTS_CHECKED = 300  # enough to tell a root mean square to a tenth
_LEAST_SD = 1e-4  # of the response's: errors below it matter to no one


class SparseSolver:
    """The order and neighbours of `places` stay as they are, whatever kernel it is then given.

    So its likelihood is a smooth function of the kernel.
    """

    def __init__(self, sites: Floats, places: Places) -> None:
        self.sites = sites
        self.places = places
        self.neighbours = places.neighbours
        self._systems = Cache(_KEPT_BYTES)
        self._at_sites: SparseConditioner | None = None

    @classmethod
    def guided_by(cls, sites: Floats, guide: Covariance, neighbours: int) -> "SparseSolver":
        return cls(sites, Places(sites, guide, neighbours))

    def batch(self, model: JointModel) -> OneByOne:
        return OneByOne(self, model)

    def guide(self) -> "SparseSolver":
        return self

    def measured(self) -> "SparseSolver":
        return SparseSolver(self.sites, self.places)

    def seconds(self, kernel: Sum) -> float:
        return sparse_seconds(
            len(self.sites), self.neighbours, sum(len(term.factors) for term in kernel.terms)
        )

    def seconds_a_point(self, kernel: Sum) -> float:
        return 2e-5 + 1e-5 * sum(len(term.factors) for term in kernel.terms)

    def system(self, kernel: Sum, noise: Floats) -> System:
        """Kept for a while, since moments, draws and further points are often asked of the same one."""
        ordered = noise[self.places.order]
        digest = hashlib.sha1(usedforsecurity=False)
        for array in self.places.table(kernel, ordered):
            digest.update(array.data)
        return self._systems.get(digest.digest(), lambda: System(self.places, kernel, ordered))

    def products(self, kernel: Sum, noise: Floats, rows: Floats) -> Products:
        system = self.system(kernel, noise)
        ordered = rows[:, self.places.order]
        whitened = np.empty((len(rows), 2, len(noise)))
        for first in range(0, len(rows), LANES):
            # As a sum of two squares, the error of a solve counts only to second order.
            some = ordered[first : first + LANES]
            smooth = system.solve(some)
            whitened[first : first + LANES, 0] = (some - smooth.T[: len(some)]) * np.sqrt(system.precision)
            whitened[first : first + LANES, 1] = multiply(system.prior, smooth).T[: len(some)]
        flat = whitened.reshape(len(rows), -1)
        gram = flat @ flat.T
        return Products(system.logdet if np.isfinite(gram).all() else math.nan, gram)

    def at(self, points: Floats | None) -> "SparseConditioner":
        if points is not None:
            return SparseConditioner(self, points)
        self._at_sites = self._at_sites or SparseConditioner(self, self.sites)
        return self._at_sites

    def check(self, kernel: Sum, noise: Floats, values: Floats) -> Floats:
        """How far twice the neighbours move the mean, in posterior sds, and the sd, as a share.

        Each is a root mean square at and between some of the sites. Of many, the coarsest and a patch serve.
        """
        own = self.places.metric.main(self.places.points)
        random = np.random.default_rng(0)
        patch = np.argsort(np.sum((own - own[len(own) // 2]) ** 2, axis=1), kind="stable")[:_SITES_CHECKED]
        ranks = np.union1d(patch, np.arange(min(len(own), _SITES_CHECKED // 2)))
        chosen = random.permutation(patch)[:_POINTS_CHECKED]
        partners = nearest(build_boxes(own[ranks]), own[chosen], len(ranks), min(4, len(ranks)))[:, -1]
        points = self.places.points[chosen]
        rows = self.places.order[ranks]
        points = np.vstack([points, 0.6 * points + 0.4 * self.places.points[ranks[partners]]])
        few, many = (
            SparseConditioner(
                SparseSolver.guided_by(self.sites[rows], self.places.guide, count), points, False
            ).moments(kernel, noise[rows], values[None, rows])
            for count in (self.neighbours, 2 * self.neighbours)
        )
        own_sds, sds = (np.sqrt(each.variances + _LEAST_SD**2) for each in (few, many))
        shifts = (few.means - many.means)[0] / sds
        ratios = own_sds / sds
        return np.sqrt([np.mean(shifts**2), np.mean((ratios - 1) ** 2)])

    def nugget(self) -> float:
        return NUGGET

    def matrix(self, kernel: Sum, length_scale: float) -> MatrixInUse:
        return MatrixInUse(None, length_scale, NUGGET, len(self.sites), kernel, self.sites, self._sparsity)

    @cached_property
    def _sparsity(self) -> Sparsity:
        return self.places.sparsity()

    def entry_error(self, kernel: Sum) -> float:
        columns = np.linspace(0, len(self.sites) - 1, LANES).astype(np.int64)
        return float(self.column_errors(kernel, columns).max())

    def column_errors(self, kernel: Sum, columns: Ints) -> Floats:
        """Of (U'U)⁻¹ against K, over the kernel's total weight. The places' order applies to both axes."""
        places = self.places
        errors = np.empty((len(self.sites), len(columns)))
        prior = inverse_factor(places.table(kernel), places.pattern)
        for first in range(0, len(columns), LANES):
            some = columns[first : first + LANES]
            vectors = np.zeros((len(self.sites), LANES))
            vectors[some, np.arange(len(some))] = 1.0
            substitute_transposed(prior, vectors)
            substitute(prior, vectors)
            exact = kernel.between(places.points, places.points[some])
            errors[:, first : first + LANES] = np.abs(vectors[:, : len(some)] - exact)
        return errors / kernel.total_weight

    def estimate_bytes(self) -> float:
        return sparse_bytes(len(self.sites), self.neighbours)


def sparse_seconds(sites: int, neighbours: int, factors: int) -> float:
    width = min(neighbours, sites)
    return 8e-4 + sites * (1e-7 * width + (3e-9 + 1.3e-9 * factors) * width**2)


def sparse_bytes(sites: int, neighbours: int) -> float:
    """The pattern, two systems of two factors, and the vectors of a solve."""
    return sites * (36 * (min(neighbours, sites) + 1) + 1000.0)


class SparseConditioner:
    def __init__(self, solver: SparseSolver, points: Floats, spans_gaps: bool = True) -> None:
        self._solver = solver
        self._points = points
        self._whole = NewPlaces(solver.places, points, solver.places.guide, spans_gaps=spans_gaps)
        self._parts: dict[tuple[int, ...], NewPlaces] = {}

    def moments(
        self, kernel: Sum, noise: Floats, rows: Floats, parts: Sequence[Sequence[int]] | None = None
    ) -> Conditionals:
        every = list(range(len(kernel.terms)))
        system = self._solver.system(kernel, noise)
        listed = [sorted(part) for part in parts or [every]]
        ordered = rows[:, self._solver.places.order]
        solved = [system.solve(ordered[first : first + LANES]) for first in range(0, len(rows), LANES)]

        def of(part: list[int]) -> tuple[Floats, Floats]:
            if not part:
                return np.zeros((len(rows), len(self._points))), np.zeros(len(self._points))
            extension = self._whole if part == every else self._extension(kernel, part)
            factor = extension.factor(kernel, system.inside)
            size = len(extension.points)
            means = np.empty((len(rows), len(self._points)))
            for first, smooth in zip(range(0, len(rows), LANES), solved, strict=True):
                some = ordered[first : first + LANES]
                means[first : first + LANES] = _carried(system, factor, some, smooth, None)[
                    :, extension.index
                ]
            bounds = np.concatenate([system.bounds, kernel.variance(extension.points[len(noise) :])])
            variances = np.empty(len(self._points))
            inside = np.append(system.inside, np.zeros(size - len(noise)))
            targets = extension.index[extension.walk]
            found = inverse_diagonal(system.posterior, factor, bounds, targets)
            variances[extension.walk] = np.maximum(found - inside[targets], found / 4)
            return means, variances

        means, variances = map(np.array, zip(*map(of, listed), strict=True))
        if len(listed) > 1 and sorted(term for part in listed for term in part) == every:
            # Each part has neighbours of its own, so their sum misses f a little.
            means += (variances / variances.sum(axis=0))[:, None] * (of(every)[0] - means.sum(axis=0))
        return Conditionals(means, variances)

    def draw(self, kernel: Sum, noise: Floats, rows: Floats, random: Normals) -> Floats:
        system = self._solver.system(kernel, noise)
        drawn = np.empty((len(rows), len(self._points)))
        factor = self._whole.factor(kernel, system.inside)
        new = len(self._whole.points) - len(noise)
        for first in range(0, len(rows), LANES):
            some = rows[first : first + LANES, self._solver.places.order]
            smooth = system.solve(some, random.standard_normal((2, *some.shape)))
            values = _carried(system, factor, some, smooth, random.standard_normal((len(some), new)))
            drawn[first : first + LANES] = values[:, self._whole.index]
        return drawn

    def summed(self, weights: csr_array) -> "SparseSums":
        return SparseSums(self._solver, self._whole, weights)

    def _extension(self, kernel: Sum, part: list[int]) -> NewPlaces:
        solver = self._solver
        if len(kernel.terms) != len(solver.places.guide.terms):
            return NewPlaces(solver.places, self._points, kernel, part)
        if tuple(part) not in self._parts:
            self._parts[tuple(part)] = NewPlaces(solver.places, self._points, solver.places.guide, part)
        return self._parts[tuple(part)]


class SparseSums:
    """Weighted sums of the whole of f. `weights` is (sums, the points of `new`)."""

    def __init__(self, solver: SparseSolver, new: NewPlaces, weights: csr_array) -> None:
        self._solver = solver
        self._new = new
        self._weights = merged_columns(weights, new.index, len(new.points))

    def moments(
        self, kernel: Sum, noise: Floats, rows: Floats, parts: Sequence[Sequence[int]] | None = None
    ) -> Conditionals:
        assert parts is None
        system = self._solver.system(kernel, noise)
        factor, means = self._new.factor(kernel, system.inside), []
        for first in range(0, len(rows), LANES):
            some = rows[first : first + LANES, self._solver.places.order]
            means.append(_carried(system, factor, some, system.solve(some), None) @ self._weights.T)
        return Conditionals(np.vstack(means)[None], variances_of_sums(system, factor, self._weights)[None])


def _carried(
    system: System, factor: Triangle, rows: Floats, smooth: Floats, normals: Floats | None
) -> Floats:
    """From a solve at the sites to the sites and the new points, as (rows, points)."""
    known = len(smooth)
    new = len(factor.pattern.starts) - 1
    vectors = np.concatenate([smooth, np.zeros((new, LANES)) if normals is None else in_lanes(normals)])
    substitute(factor, vectors)
    values = vectors.T[: len(rows)]
    values[:, :known] -= system.inside * system.precision * (rows - values[:, :known])
    return values
