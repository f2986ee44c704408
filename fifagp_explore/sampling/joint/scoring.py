"""Find a joint GP's mode by Fisher scoring on a sketch of its sparse factor, at a cost that ignores its size.

Each of the sketch's rows is a normal density, so differences of their means and sds give the curvature as
well as the slope, and a climb takes a handful of steps.
"""

import math
from collections.abc import Generator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.linalg import pinvh

from fifagp_explore._types import Floats, Ints
from fifagp_explore.sampling.joint.climbing import Density, Mode, heights
from fifagp_explore.sampling.joint.marginal import JointMarginal, Observed
from fifagp_explore.sampling.joint.space import Space
from fifagp_explore.sparse.places import Places
from fifagp_explore.sparse.sketch import Sketch, whiten

SKETCH_NEIGHBOURS, _MOST_ORDERS = 20, 3
_MOST_STEPS, _LONGEST_STEP, _LEAST_GAIN, _HOPE, _DIFFERENCE = 20, 1.2, 0.15, 10.0, 1e-4
_TILTED_STEPS = 3
_SLOPE_STEP, _SETTLED = 0.1, 8.0  # in sds; and a gain after which the next would be slight


class Rows(NamedTuple):
    """The sketch at one position: the log posterior, and each row's part in it."""

    height: float
    scores: Floats
    log_sds: Floats
    residuals: Floats
    log_noise: Floats
    coefficients: Floats


class Sketched(NamedTuple):
    """Where a climb ended. Those with the same `order` and size have the same rows, and can be compared."""

    mode: Mode
    rows: Rows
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
    ) -> None:
        self._model, self._space, self._order = marginal.model, space, places.order
        self._tilt = np.zeros(space.size)
        noise = self._model.noise_variance(space.theta(start), marginal.noise_basis) / observed.weights
        self._sketch = sketch = Sketch(places, most, float(np.median(noise)))
        used, sites = sketch.used, sketch.used[sketch.own]
        self._basis, self._weights = marginal.noise_basis[:, used], observed.weights[used]
        self._rows, self._repeats = observed.rows[:, used], marginal.repeats[sites]
        self._scatter = observed.scatter[sites] if len(observed.scatter) else np.zeros(len(sites))

    def at(self, position: Floats) -> Rows:
        model, theta, weights = self._model, self._space.theta(position), self._sketch.weights
        variance = np.broadcast_to(model.noise_variance(theta, self._basis), len(self._weights))
        factor = self._sketch.factor(model.kernel(theta), variance / self._weights)
        whitened, log_sds = whiten(factor, self._rows), -np.log(factor.diagonal)
        gram = (whitened[:-1] * weights) @ whitened.T
        precision = gram[:, :-1] + np.eye(len(gram))
        if not np.isfinite(gram).all():
            return Rows(-math.inf, log_sds, log_sds, log_sds, log_sds, np.zeros(len(gram)))
        coefficients = np.linalg.lstsq(precision, gram[:, -1], rcond=1e-15)[0].astype(np.float64)
        residuals, noise = whitened[-1] - coefficients @ whitened[:-1], variance[self._sketch.own]
        scores = -log_sds - (residuals**2 + self._repeats * np.log(noise) + self._scatter / noise) / 2
        height = weights @ scores - (coefficients @ coefficients + np.linalg.slogdet(precision)[1]) / 2
        height += self._space.log_prior(position) + self._tilt @ position
        return Rows(height, scores, log_sds, residuals, np.log(noise), coefficients)

    def climb(self, position: Floats, bar: float = -math.inf) -> Generator[Mode, None, Sketched]:
        """It gives up once it plainly will not rise to `bar`."""
        weights, identity = self._sketch.weights, np.eye(self._space.size)
        here, information, damping = self.at(position), identity, 0.0
        for count in range(_MOST_STEPS if len(position) and math.isfinite(here.height) else 0):
            slope, information = self._slope_and_information(position, here)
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

    def corrected(
        self, density: Density, mode: Mode, steps: int, is_threaded: bool
    ) -> Generator[Mode, None, Mode]:
        """The mode of a dear density, which is asked only for its slope.

        The sketch, tilted to have that slope, is climbed in its place. Unlike a Newton step, that follows a
        ridge round its bends.
        """
        mode = mode._replace(log_density=density(mode.position))
        for _ in range(steps if len(mode.position) and math.isfinite(mode.log_density) else 0):
            position, axes = mode.position, _SLOPE_STEP * np.linalg.cholesky(mode.covariance).T
            exact = heights(density, position + axes) if is_threaded else [*map(density, position + axes)]
            own = np.array([self.at(each).height for each in position + axes]) - self.at(position).height
            self._tilt += np.linalg.solve(
                axes, np.nan_to_num(np.array(exact) - mode.log_density - own, neginf=0)
            )
            yield mode
            # The tilt holds only nearby, so the way there is kept to fall back on.
            path = list(islice(self.climb(position), _TILTED_STEPS))
            shorter = [
                path[0]._replace(position=position + share * (path[0].position - position))
                for share in (0.4, 0.15)
                if path
            ]
            for number, found in enumerate([*path[-1:], *path[:-1][:1], *shorter]):
                yield mode
                if (gain := density(found.position) - mode.log_density) > 0:
                    mode, is_settled = (
                        found._replace(log_density=mode.log_density + gain),
                        gain < _SETTLED and not number,
                    )
                    break
            else:
                break
            if is_settled:
                break
        return mode

    def _slope_and_information(self, position: Floats, here: Rows) -> tuple[Floats, Floats]:
        moved = [self.at(position + step) for step in _DIFFERENCE * np.eye(len(position))]
        moved = [each if math.isfinite(each.height) else here for each in moved]
        slope, _, sds, residuals, noise = (
            (np.array([each[field] for each in moved]) - here[field]) / _DIFFERENCE for field in range(5)
        )
        means, weights = residuals + here.residuals * sds, self._sketch.weights
        information = (means * weights) @ means.T + 2 * (sds * weights) @ sds.T
        return slope, information + (noise * weights * self._repeats / 2) @ noise.T + np.eye(len(position))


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
