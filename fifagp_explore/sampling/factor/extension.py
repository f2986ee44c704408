"""Kriging: a factor at new points, given the pseudo-data at its nodes or given its values there.

    mean = k' P⁻¹ y,        variance = 1 - k' P⁻¹ k,

where k is a point's correlation with the nodes, and P is their matrix with any noise. Moran and Wheeler's
(2020) appendix takes new points one at a time. On a line they join the matrix here, with zero weight, so that
draws are joint.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular

from fifagp_explore._jit import NO
from fifagp_explore._types import Floats
from fifagp_explore.hodlr import entries, symmetric
from fifagp_explore.model.coordinates import distinct
from fifagp_explore.sampling.factor import kriging
from fifagp_explore.sampling.factor.conditional import Conditional, KalmanConditional
from fifagp_explore.sampling.factor.process import Process
from fifagp_explore.sampling.factor.pseudo_data import PseudoData, known_values, spread
from fifagp_explore.sampling.family import MOST_JOINT_PLACES

# On a line with more nodes, new points join the matrix, which spares a dense k for each.
_MOST_NODES_CROSSED = 400
_POINTS_A_PASS = 2048  # Draws on a map take so many points at a time, which bounds each cached array.
_MOST_NODES_INVERTED = 1000  # `kriging` needs a dense triangle, which costs the cube of the nodes,
_MOST_POINTS_SWEPT = 2000  # and is worth making only for more points than this.
_NUMBERS_A_PASS = 1_000_000  # Otherwise k is held for a batch of points at a time, of about so many entries.


class Joined:
    """In one dimension, new points join the matrix as nodes of zero weight."""

    def __init__(self, process: Process, pseudo_data: PseudoData, points: Floats) -> None:
        self._process, self._old, self.new = process.including(points)
        self._pseudo_data = spread(pseudo_data, self._old, len(self._process.nodes))

    def given(self, length_scale: float, ratio: float) -> Conditional:
        """Index its results by `new`."""
        return Conditional(self._process, self._pseudo_data, length_scale, ratio)

    def quickest(self, length_scale: float, ratio: float) -> Conditional | KalmanConditional:
        """As `given`, for moments and draws from the pseudo-data themselves."""
        if (state_space := self._process.state_space(length_scale)) is None:
            return self.given(length_scale, ratio)
        return KalmanConditional(state_space, self._process.nugget, self._pseudo_data, ratio)

    def targets(self, values: Floats) -> Floats:
        """Rows of values at the old nodes, as targets for the conditional."""
        targets = np.zeros((len(values), len(self._process.nodes)))
        targets[:, self._old] = values
        return targets


class Crossed(NamedTuple):
    """W⁻¹k for each new point, where k is its correlation with the nodes, and the variance left there.

    W may be the root of the prior, or of the prior plus the noise.
    """

    factors: symmetric.Factors
    whitened: Floats
    variance: Floats
    nbytes: int

    def mean(self, values: Floats) -> Floats:
        rows = np.array(values, ndmin=2)
        symmetric.whiten(self.factors, rows, NO)
        return rows @ self.whitened.T


def cross(process: Process, length_scale: float, factors: symmetric.Factors, points: Floats) -> Crossed:
    whitened = entries.between(process.factor.kernel(length_scale).formula, points, process.nodes)
    symmetric.whiten(factors, whitened, NO)
    variance = process.nugget + np.maximum(1 - np.einsum("ij,ij->i", whitened, whitened), 0.0)
    return Crossed(factors, whitened, variance, whitened.nbytes)


def crossed_moments(
    process: Process, length_scale: float, factors: symmetric.Factors, values: Floats, points: Floats
) -> Floats:
    """Two rows: the mean and the variance that `cross` gives, for any number of points."""
    size = len(process.nodes)
    formula = process.factor.kernel(length_scale).formula
    if size <= _MOST_NODES_INVERTED and len(points) > max(_MOST_POINTS_SWEPT, 8 * size):
        moments = kriging.explained(formula, process.nodes, factors, values, points)
        moments[1] = process.nugget + np.maximum(1 - moments[1], 0.0)
        return moments
    moments = np.empty((2, len(points)))
    step = _NUMBERS_A_PASS // size + 1
    for first in range(0, len(points), step):
        crossed = cross(process, length_scale, factors, points[first : first + step])
        moments[:, first : first + step] = crossed.mean(values)[0], crossed.variance
    return moments


class Extension:
    """From a unit-variance factor's values at its nodes, as rows, to its values at distinct points.

    Args:
        anchors: On a map, draws are exactly joint at this many of the points. The rest follow those, and
            make up their own variance independently.
    """

    def __init__(self, process: Process, points: Floats, anchors: int = MOST_JOINT_PLACES) -> None:
        self._process = process
        self._size = len(points)
        self._anchors = anchors
        self._key = object()
        rows, index = distinct(np.concatenate([process.nodes, points]))
        node_at = np.full(len(rows), -1)
        node_at[index[: len(process.nodes)]] = np.arange(len(process.nodes))
        self._node = node_at[index[len(process.nodes) :]]
        self._is_new = self._node < 0
        self._new = np.ascontiguousarray(points[self._is_new])

    def moments(self, length_scale: float, values: Floats) -> tuple[Floats, Floats]:
        """The means, and the variance, which is the same for every row."""
        means = values[:, self._node]
        variance = np.zeros(self._size)
        if not len(self._new):
            return means, variance
        if self._new.shape[1] == 1 and len(self._process.nodes) > _MOST_NODES_CROSSED:
            conditional = self._joined.given(length_scale, 1.0)
            new = self._joined.new
            means[:, self._is_new] = conditional.mean(self._joined.targets(values))[:, new]
            own = self._process.cache.get((self._key, "variance", length_scale), conditional.unit_variance)
            variance[self._is_new] = own[new]
        else:
            crossed = self._process.cache.get(
                (self._key, "cross", length_scale), lambda: self._cross(length_scale, self._new)
            )
            means[:, self._is_new] = crossed.mean(values)
            variance[self._is_new] = crossed.variance
        return means, variance

    def draw(self, length_scale: float, values: Floats, random: np.random.Generator) -> Floats:
        drawn = values[:, self._node]
        if len(self._new) and self._new.shape[1] == 1:
            conditional = self._joined.given(length_scale, 1.0)
            targets = self._joined.targets(values)
            drawn[:, self._is_new] = conditional.draw(np.ones(len(values)), random, targets)[
                :, self._joined.new
            ]
        elif len(self._new):
            drawn[:, self._is_new] = self._draw_on_map(length_scale, values, random)
        return drawn

    @cached_property
    def _joined(self) -> Joined:
        return Joined(self._process, known_values(len(self._process.nodes)), self._new)

    def _cross(self, length_scale: float, points: Floats) -> Crossed:
        return cross(self._process, length_scale, self._process.root(length_scale).factors, points)

    def _draw_on_map(self, length_scale: float, values: Floats, random: np.random.Generator) -> Floats:
        cache = self._process.cache
        formula = self._process.factor.kernel(length_scale).formula

        def left_over(points: Floats, own: Crossed, others: Floats, theirs: Floats) -> Floats:
            return entries.between(formula, points, others) - own.whitened @ theirs.T

        def build_anchors() -> _Anchors:
            points = self._new[np.random.default_rng(0).permutation(len(self._new))[: self._anchors]]
            crossed = self._cross(length_scale, points)
            covariance = left_over(points, crossed, points, crossed.whitened)
            # What is left over is known only to within the nugget, and may be indefinite by as much.
            least = max(100 * self._process.nugget, -10 * covariance.diagonal().min())
            if len(points) < len(self._new):  # otherwise draws are exact, which their differences need
                least = max(least, 1e-4 * crossed.variance.max())
            root, order, rank, _ = lapack.dpstrf(covariance, lower=1, tol=least)
            chosen = order[:rank] - 1
            return _Anchors(
                points[chosen],
                crossed.whitened[chosen],
                np.tril(root[:rank, :rank]),
                8 * rank * (rank + values.shape[1]),
            )

        anchors = cache.get((self._key, "anchors", length_scale), build_anchors)
        shared = random.standard_normal((len(values), len(anchors.points)))
        batches = []
        for first in range(0, len(self._new), _POINTS_A_PASS):

            def build_batch(points: Floats = self._new[first : first + _POINTS_A_PASS]) -> _Batch:
                crossed = self._cross(length_scale, points)
                loadings = solve_triangular(
                    anchors.root, left_over(points, crossed, anchors.points, anchors.whitened).T, lower=True
                )
                own_sd = np.sqrt(
                    np.maximum(crossed.variance - np.einsum("ij,ij->j", loadings, loadings), 0.0)
                )
                return _Batch(crossed, loadings, own_sd, crossed.nbytes + loadings.nbytes)

            batch = cache.get((self._key, "batch", length_scale, first), build_batch)
            own = batch.own_sd * random.standard_normal((len(values), len(batch.own_sd)))
            batches.append(batch.crossed.mean(values) + shared @ batch.loadings + own)
        return np.hstack(batches)


class _Anchors(NamedTuple):
    points: Floats
    whitened: Floats
    root: Floats  # of the covariance that the nodes leave there
    nbytes: int


class _Batch(NamedTuple):
    crossed: Crossed
    loadings: Floats
    own_sd: Floats
    nbytes: int
