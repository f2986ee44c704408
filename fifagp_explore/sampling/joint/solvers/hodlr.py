"""A joint GP's covariance as one HODLR matrix.

Draws at new points always come from the matrix that the rank map shows. Where the tolerance is too tight to
tell that matrix from the exact one, and the kernel has a state-space form, the Kalman filter does the rest.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from fifagp_explore import hodlr
from fifagp_explore._types import Floats
from fifagp_explore.hodlr.matrix import compress_in_order
from fifagp_explore.hodlr.state_space import LOOSEST_NESTED, StateSpace, forms_of
from fifagp_explore.hodlr.tree import build_tree, order_points
from fifagp_explore.kernels import Periodic, Sum
from fifagp_explore.kernels.sums import Covariance
from fifagp_explore.model import Settings
from fifagp_explore.model.coordinates import distinct
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.sampling.family import MOST_JOINT_PLACES
from fifagp_explore.sampling.joint.solvers.interface import (
    Conditionals,
    ExactBatch,
    Normals,
    OneByOne,
    Products,
)
from fifagp_explore.sampling.joint.solvers.kalman import MOST_STATES, KalmanFilter, count_states
from fifagp_explore.sampling.reports import MatrixInUse
from fifagp_explore.sampling.solution import spot_check

_UNOBSERVED = 1e60  # Cholesky is blind to row scaling, so this noise acts as infinite
_NUMBERS_A_PASS = 2_000_000  # 16 MB for each block of covariances
_MOST_PAIRS = 5e7  # of points within sums: about a second for each kernel


def map_seconds(sites: int, factors: int) -> float:
    return 2e-4 + (1.5e-7 + 1e-8 * factors) * sites**2 + 6e-11 * sites**3


class Nodes:
    """Distinct points in lexical order, and a kernel's correlation matrix among them."""

    def __init__(self, points: Floats, settings: Settings, nests: bool) -> None:
        self.points = np.array(points)
        self._settings = settings
        self.nests = nests and points.shape[1] == 1
        self.nugget = hodlr.nugget_for(settings.tolerance, len(points))

    @cached_property
    def _arrangement(self) -> tuple[hodlr.tree.Tree, np.ndarray, Floats]:
        tree = build_tree(len(self.points), self._settings.block_size)
        order = order_points(self.points, tree)
        return tree, order, self.points[order]

    def compressed(self, kernel: Sum) -> hodlr.Matrix:
        """Of the kernel over its total weight."""
        tree, order, points = self._arrangement
        first, *others = kernel.terms
        scaled: Covariance = kernel * (1 / kernel.total_weight)
        if not others and len(first.factors) == 1 and first.amplitude is None:
            (factor,) = first.factors
            keeps_order = factor.axes is None or len(factor.axes) > 1
            if factor.kernel.is_compiled and not isinstance(factor.kernel, Periodic) and keeps_order:
                scaled = factor.kernel
                points = factor.project(points)
        return compress_in_order(scaled, points, tree, self._settings.tolerance, self.nugget, order)

    def nested(self, kernel: Sum) -> StateSpace | None:
        if not self.nests:
            return None
        forms = forms_of(kernel, self._settings.tolerance, self.points, MOST_STATES)
        return None if forms is None else StateSpace.of(kernel, forms, self.points)


class HodlrSolver:
    def __init__(self, sites: Floats, settings: Settings, nests: bool | None = None) -> None:
        self.sites = sites
        self.settings = settings
        self.nodes = Nodes(sites, settings, settings.tolerance <= LOOSEST_NESTED if nests is None else nests)

    def batch(self, model: JointModel) -> ExactBatch:
        if self.nodes.nests and count_states(model) <= MOST_STATES:
            return KalmanFilter(model, self.nodes.nugget)
        return OneByOne(self, model)

    def guide(self) -> "HodlrSolver":
        return self if self.nodes.nests else HodlrSolver(self.sites, self.settings, nests=True)

    def measured(self) -> "HodlrSolver":
        return HodlrSolver(self.sites, self.settings, nests=False)

    def seconds(self, kernel: Sum) -> float:
        count = len(self.sites)
        forms = forms_of(kernel, self.settings.tolerance, most_rank=MOST_STATES)
        factors = sum(len(term.factors) for term in kernel.terms)
        if self.sites.shape[1] > 1:
            return map_seconds(count, factors)
        if forms is not None and self.nodes.nests:
            rank = sum(form.rank for form in forms)
            return count * (6e-8 + 6e-9 * rank + 1.5e-10 * rank**2)
        return count * (1.5e-6 if factors == 1 else 4e-6 * factors)

    def seconds_a_point(self, kernel: Sum) -> float:
        count = len(self.sites)
        factors = sum(len(term.factors) for term in kernel.terms)
        return count * (2e-8 * factors + 1e-10 * count)

    def products(self, kernel: Sum, noise: Floats, rows: Floats) -> Products:
        total = kernel.total_weight
        if (nested := self.nodes.nested(kernel)) is not None:
            logdet, whitened = nested.whiten(noise + total * self.nodes.nugget, rows)
            return Products(logdet, whitened @ whitened.T)
        try:
            factor = self.nodes.compressed(kernel).factorize(noise / total + self.nodes.nugget)
        except hodlr.NotPositiveDefiniteError:
            return Products(math.nan, np.full((len(rows), len(rows)), math.nan))
        whitened = factor.whiten(rows.T)
        return Products(factor.logdet + len(noise) * math.log(total), whitened.T @ whitened / total)

    def at(self, points: Floats | None) -> "HodlrConditioner":
        return HodlrConditioner(self, points)

    def nugget(self) -> float:
        return self.nodes.nugget

    def matrix(self, kernel: Sum, length_scale: float) -> MatrixInUse:
        return MatrixInUse(
            self.nodes.compressed(kernel).layout,
            length_scale,
            self.nodes.nugget,
            len(self.sites),
            kernel,
            self.sites,
        )

    def entry_error(self, kernel: Sum) -> float:
        return spot_check(self.nodes.compressed(kernel))

    def estimate_bytes(self) -> float:
        count = len(self.sites)
        width = count if self.sites.shape[1] > 1 else 200 + min(self.settings.block_size, count)
        return 8 * count * width * 3


class HodlrConditioner:
    """New points join the matrix unobserved. On a map only some do, and the rest follow those."""

    def __init__(self, solver: HodlrSolver, points: Floats | None) -> None:
        self._solver = solver
        self._is_at_sites = points is None
        sites = solver.sites
        self._points = sites if points is None else points
        self._joining = np.arange(len(self._points))
        if sites.shape[1] > 1 and points is not None:
            self._joining = np.random.default_rng(0).permutation(len(points))[:MOST_JOINT_PLACES]
        self._nodes = solver.nodes
        self._old = np.arange(len(sites))
        self._new = self._joining
        if points is not None:
            nodes, index = distinct(np.concatenate([sites, points[self._joining]]))
            self._nodes = Nodes(nodes, solver.settings, solver.nodes.nests)
            self._old, self._new = np.split(index, [len(sites)])

    def moments(
        self, kernel: Sum, noise: Floats, rows: Floats, parts: Sequence[Sequence[int]] | None = None
    ) -> Conditionals:
        total = kernel.total_weight
        nugget = self._nodes.nugget
        listed = [list(part) for part in parts or [range(len(kernel.terms))]]
        if (nested := self._nodes.nested(kernel)) is not None:
            every_noise = self._spread(noise + total * self._solver.nugget(), np.inf)
            means, variances = nested.moments(every_noise, self._spread(rows, 0.0), self._new, listed)
            return Conditionals(means, variances)
        if parts is not None or len(self._joining) < len(self._points) or self._nodes.points.shape[1] > 1:
            return self._crossed(kernel, noise, rows, listed)
        matrix = self._nodes.compressed(kernel)
        ratios = self._spread(noise / total, _UNOBSERVED)
        factor = matrix.factorize(ratios + nugget)
        weights = factor.solve(self._spread(rows, 0.0).T)
        kept = ratios / (ratios + nugget)
        variances = total * (kept * nugget + kept**2 * np.maximum(factor.schur_diagonal(), 0.0))
        means = matrix @ weights + nugget * weights
        return Conditionals(means[self._new].T[None], variances[self._new][None])

    def draw(self, kernel: Sum, noise: Floats, rows: Floats, random: Normals) -> Floats:
        """W b + K P⁻¹ (y + N^½ a - W b), with W W' = K."""
        total = kernel.total_weight
        nugget = self._nodes.nugget
        count = len(self._nodes.points)
        normals = random.standard_normal((len(rows), count))
        noisy = rows + np.sqrt(noise) * random.standard_normal(rows.shape)
        if self._is_at_sites and (nested := self._nodes.nested(kernel)) is not None:
            prior = nested.colour(np.full(count, total * nugget), normals)
            return prior + nested.smooth(noise + total * nugget, noisy - prior)
        matrix = self._nodes.compressed(kernel)
        root = matrix.factorize(nugget)
        prior = math.sqrt(total) * root.sqrt(normals.T)
        factor = matrix.factorize(self._spread(noise / total, _UNOBSERVED) + nugget)
        weights = factor.solve(self._spread(noisy, 0.0).T - prior)
        at_nodes = prior + matrix @ weights + nugget * weights
        drawn = np.empty((len(rows), len(self._points)))
        drawn[:, self._joining] = at_nodes[self._new].T
        rest = np.setdiff1d(np.arange(len(self._points)), self._joining)
        step = _NUMBERS_A_PASS // count + 1
        for first in range(0, len(rest), step):
            points = self._points[rest[first : first + step]]
            whitened = root.whiten(kernel.between(self._nodes.points, points)) / total
            left = np.sqrt(np.maximum(kernel.variance(points) - total * np.sum(whitened**2, axis=0), 0.0))
            own = left * random.standard_normal((len(rows), len(points)))
            drawn[:, rest[first : first + step]] = root.whiten(at_nodes).T @ whitened + own
        return drawn

    def summed(self, weights: csr_array) -> "HodlrSums | None":
        """On a line a draw takes linear time, which no sum over pairs of points can match."""
        is_cheap = self._points.shape[1] > 1 and np.sum(np.diff(weights.indptr) ** 2.0) <= _MOST_PAIRS
        return HodlrSums(self._solver, self._points, weights) if is_cheap else None

    def _spread(self, values: Floats, elsewhere: float) -> Floats:
        """From the sites to all the nodes."""
        spread = np.full((*values.shape[:-1], len(self._nodes.points)), elsewhere)
        spread[..., self._old] = values
        return spread

    def _crossed(self, kernel: Sum, noise: Floats, rows: Floats, parts: list[list[int]]) -> Conditionals:
        """By each point's covariance with every site."""
        total = kernel.total_weight
        nodes = self._solver.nodes
        count = len(self._points)
        factor = nodes.compressed(kernel).factorize(noise / total + nodes.nugget)
        whitened_rows = factor.whiten(rows.T)
        step = _NUMBERS_A_PASS // len(noise) + 1
        means = np.empty((len(parts), len(rows), count))
        variances = np.empty((len(parts), count))
        for number, part in enumerate(parts):
            own = Sum(tuple(kernel.terms[term] for term in part))
            for first in range(0, count, step):
                points = self._points[first : first + step]
                chosen = slice(first, first + step)
                whitened = factor.whiten(own.between(nodes.points, points)) / total
                means[number, :, chosen] = whitened_rows.T @ whitened
                explained = total * np.einsum("ij,ij->j", whitened, whitened)
                variances[number, chosen] = np.maximum(own.variance(points) - explained, 0.0)
        return Conditionals(means, variances + nodes.nugget * total / len(parts))


class HodlrSums:
    """Weighted sums w'f at some points, whose posterior variance is w'K w - c'P⁻¹c, for c = K(sites, ·) w."""

    def __init__(self, solver: HodlrSolver, points: Floats, weights: csr_array) -> None:
        self._nodes = solver.nodes
        self._sums = [
            (points[weights.indices[start:stop]], weights.data[start:stop])
            for start, stop in pairwise(weights.indptr)
        ]

    def moments(
        self, kernel: Sum, noise: Floats, rows: Floats, parts: Sequence[Sequence[int]] | None = None
    ) -> Conditionals:
        assert parts is None
        total = kernel.total_weight
        nodes = self._nodes
        factor = nodes.compressed(kernel).factorize(noise / total + nodes.nugget)
        crossed = np.column_stack([_multiplied(kernel, nodes.points, *each) for each in self._sums])
        prior = np.array([own @ _multiplied(kernel, points, points, own) for points, own in self._sums])
        whitened = factor.whiten(crossed) / total
        variances = np.maximum(prior - total * np.sum(whitened**2, axis=0), 0.0)
        return Conditionals((factor.whiten(rows.T).T @ whitened)[None], variances[None])


def _multiplied(kernel: Sum, left: Floats, right: Floats, vector: Floats) -> Floats:
    """K(left, right) @ vector, in bounded memory."""
    product = np.zeros(len(left))
    step = _NUMBERS_A_PASS // max(len(left), 1) + 1
    for first in range(0, len(right), step):
        product += kernel.between(left, right[first : first + step]) @ vector[first : first + step]
    return product
