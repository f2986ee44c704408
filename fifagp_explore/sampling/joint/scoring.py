"""Find a joint GP's mode by Fisher scoring on a sketch of its sparse factor, at a cost that ignores its size.

Each of the sketch's rows is a normal density, so differences of their means and sds give the curvature as
well as the slope, and a climb takes a handful of steps.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from scipy.linalg import pinvh

from fifagp_explore._cores import on_threads
from fifagp_explore._types import Floats, Ints
from fifagp_explore.sampling.joint.climbing import Mode
from fifagp_explore.sampling.joint.marginal import JointMarginal, Observed
from fifagp_explore.sampling.joint.space import Space
from fifagp_explore.sparse.places import Places
from fifagp_explore.sparse.subsample import SubsampledFactor, Whitener

SKETCH_NEIGHBOURS, _MOST_ORDERS, _ROWS_FOR_THREADS = 20, 3, 1000
_MOST_STEPS, _LONGEST_STEP, _LEAST_GAIN, _HOPE, _DIFFERENCE = 20, 1.2, 0.15, 10.0, 1e-4


class SketchRows(NamedTuple):
    """The sketch at one position: the log posterior, and each row's part in it."""

    height: float
    scores: Floats
    log_sds: Floats
    residuals: Floats
    log_noise: Floats
    coefficients: Floats

    def changes_from(self, other: "SketchRows") -> Floats:
        """In each row's conditional mean, in the other's sds; its log sd; and its log noise variance."""
        widening = self.log_sds - other.log_sds
        means = other.residuals - self.residuals * np.exp(np.minimum(widening, 50))
        return np.concatenate([means, widening, self.log_noise - other.log_noise])


class Derivatives(NamedTuple):
    """`information` is Fisher's, and `rest` on its diagonal, for the prior and any walls.

    `weighted` has the slopes of the rows' `changes_from`, times their precisions.
    """

    slope: Floats
    information: Floats
    weighted: Floats
    rest: Floats


class Sketched(NamedTuple):
    """Where a climb ended. Those with the same `order` and size have the same rows, and can be compared."""

    mode: Mode
    rows: SketchRows
    weights: Floats
    order: Ints

    def doubt(self, other: "Sketched") -> float:
        """The sampling sd of the difference between their log posteriors."""
        differences = self.rows.scores - other.rows.scores
        return math.sqrt(np.maximum(self.weights * (self.weights - 1), 0) @ differences**2)


class Scoring:
    def __init__(
        self,
        marginal: JointMarginal,
        space: Space,
        observed: Observed,
        places: Places,
        most: int,
        start: Floats,
        of: int | None = None,
    ) -> None:
        self._model, self._space, self._order = marginal.model, space, places.order
        noise = self._model.noise_variance(space.theta(start), marginal.noise_basis) / observed.weights
        self._sketch = sketch = SubsampledFactor(places, most, float(np.median(noise)), of)
        used, sites = sketch.used, sketch.used[sketch.own]
        self._basis, self._weights = marginal.noise_basis[:, used], observed.weights[used]
        self._whiten, self._repeats = Whitener(observed.rows[:, used]), marginal.repeats[sites]
        self._scatter = observed.scatter[sites] if len(observed.scatter) else np.zeros(len(sites))

    def at(self, position: Floats) -> SketchRows:
        model, theta, weights = self._model, self._space.theta(position), self._sketch.weights
        variance = np.broadcast_to(model.noise_variance(theta, self._basis), len(self._weights))
        factor = self._sketch.factor(model.kernel(theta), variance / self._weights)
        whitened, log_sds = self._whiten(factor), -np.log(factor.diagonal)
        gram = (whitened[:-1] * weights) @ whitened.T
        precision = gram[:, :-1] + np.eye(len(gram))
        if not np.isfinite(gram).all():
            return SketchRows(-math.inf, log_sds, log_sds, log_sds, log_sds, np.zeros(len(gram)))
        coefficients = np.linalg.lstsq(precision, gram[:, -1], rcond=1e-15)[0].astype(np.float64)
        residuals, noise = whitened[-1] - coefficients @ whitened[:-1], variance[self._sketch.own]
        scores = -log_sds - (residuals**2 + self._repeats * np.log(noise) + self._scatter / noise) / 2
        height = weights @ scores - (coefficients @ coefficients + np.linalg.slogdet(precision)[1]) / 2
        height += self._space.log_prior(position)
        return SketchRows(height, scores, log_sds, residuals, np.log(noise), coefficients)

    def at_each(self, positions: Floats) -> list[SketchRows]:
        return on_threads(self.at, positions, len(self._sketch.weights) >= _ROWS_FOR_THREADS)

    def climb(self, position: Floats, bar: float = -math.inf) -> Generator[Mode, None, Sketched]:
        """It gives up once it plainly will not rise to `bar`."""
        weights, identity = self._sketch.weights, np.eye(self._space.size)
        here, information, damping = self.at(position), identity, 0.0
        for count in range(_MOST_STEPS if len(position) and math.isfinite(here.height) else 0):
            slope, information, *_ = self.derivatives(position, here)
            for _ in range(12):  # Levenberg and Marquardt's damping
                step = np.linalg.solve(information + damping * identity, slope)
                if (
                    np.abs(step).max() < _LONGEST_STEP
                    and (there := self.at(position + step)).height > here.height
                ):
                    break
                damping = max(5 * damping, 1.0)
            else:
                break
            gain, position, here, damping = there.height - here.height, position + step, there, damping / 10
            yield Mode(position, here.height, pinvh(information))
            if gain < _LEAST_GAIN * weights.mean() or (count > 1 and here.height + _HOPE * gain < bar):
                break
        return Sketched(Mode(position, here.height, pinvh(information)), here, weights, self._order)

    def derivatives(self, position: Floats, here: SketchRows) -> Derivatives:
        moved = self.at_each(position + _DIFFERENCE * np.eye(len(position)))
        moved = [each if math.isfinite(each.height) else here for each in moved]
        slope, weights = np.array([each.height - here.height for each in moved]), self._sketch.weights
        changes = (
            np.reshape([each.changes_from(here) for each in moved], (-1, 3 * len(weights))) / _DIFFERENCE
        )
        weighted = changes * np.concatenate([weights, 2 * weights, weights * self._repeats / 2])
        fisher = weighted @ changes.T
        known = 1 / pinvh(fisher + np.eye(len(position))).diagonal().clip(1e-300) - 1
        rest = 1 + np.maximum(self._space.wall_curvature(position) - known, 0)
        return Derivatives(slope / _DIFFERENCE, fisher + np.diag(rest), weighted, rest)


def sketched_mode(
    marginal: JointMarginal,
    space: Space,
    observed: Observed,
    start: Floats,
    most: int,
    order: Ints | None = None,
    bar: float = -math.inf,
) -> Generator[Mode, None, Sketched]:
    """With no `order` to keep, the sites are ordered again until the order suits the kernel that is found."""
    model = marginal.model
    places = Places(model.frame.sites, model.kernel(space.theta(start)), SKETCH_NEIGHBOURS, order)
    for _ in range(_MOST_ORDERS):
        found = yield from Scoring(marginal, space, observed, places, most, start).climb(start, bar)
        start = found.mode.position
        kernel = model.kernel(space.theta(start))
        if places.suits(kernel) or found.mode.log_density < bar:
            break
        places = Places(model.frame.sites, kernel, SKETCH_NEIGHBOURS, order)
    return found
