"""Vecchia's (1988) likelihood of the noisy response: each site given its nearest earlier ones.

With the noise inside the factor it is too rough for a posterior mean. But each of its terms is a true
conditional density, so any weighted sample of them is a composite likelihood, which peaks in the right place.
Its cost is set by the size of that sample, and not by the map's.
"""

import numpy as np

from fifagp_explore._cores import on_threads
from fifagp_explore._types import Floats, Ints
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.sampling.joint.observed import Observed
from fifagp_explore.sampling.joint.solvers.interface import Products, Whitened
from fifagp_explore.sparse.neighbours import Metric
from fifagp_explore.sparse.places import Places
from fifagp_explore.sparse.subsample import SubsampledFactor, Whitener
from fifagp_explore.sparse.tree import maximin_order

NEIGHBOURS = 20  # more change a fitted length-scale by far less than its sd
_ROWS_FOR_THREADS = 1000  # below this, most of the work holds the GIL


def invariant_order(model: JointModel, theta: Floats) -> Ints:
    """A maximin order of the sites that turning or mirroring a map leaves as it is."""
    sites = model.frame.sites
    points = Metric(model.kernel(theta), sites[0]).main(sites)
    points -= points.mean(axis=0)
    points = points @ np.linalg.eigh(points.T @ points)[1]
    return maximin_order(points * np.where(np.sum(points**3, axis=0) < 0, -1, 1))


class VecchiaLikelihood:
    """Its neighbours suit the hyperparameters `guide`, and stay as they are, so it is smooth in them.

    Args:
        rows: At most so many terms are kept.
        stands_for: The number of terms that they are weighted to stand for; None is all the sites.
        nugget: A share of the components' total variance, which is added to the noise.
    """

    def __init__(
        self,
        observed: Observed,
        guide: Floats,
        order: Ints,
        nugget: float,
        rows: int,
        stands_for: int | None = None,
        neighbours: int = NEIGHBOURS,
    ) -> None:
        self._model = model = observed.design.model
        self._nugget = nugget
        self._places = Places(model.frame.sites, model.kernel(guide), neighbours, order)
        noise = float(np.median(observed.merged(guide[None]).noise))
        self._factor = SubsampledFactor(self._places, rows, noise, stands_for)
        self.used = self._factor.used
        self.weights = self._factor.weights

    def whiten(self, thetas: Floats, noise: Floats, rows: Floats) -> Whitened:
        whiteners = [Whitener(each) for each in rows]

        def one(number: int) -> tuple[Floats, Floats]:
            kernel = self._model.kernel(thetas[number])
            factor = self._factor.factor(kernel, noise[number] + self._nugget * kernel.total_weight)
            return whiteners[number % len(rows)](factor), -np.log(factor.diagonal)

        found = on_threads(one, range(len(thetas)), len(self.weights) >= _ROWS_FOR_THREADS)
        return Whitened(*map(np.array, zip(*found, strict=True)))

    def products(self, thetas: Floats, noise: Floats, rows: Floats) -> Products:
        return self.whiten(thetas, noise, rows).products(self.weights)

    def suits(self, theta: Floats) -> bool:
        return self._places.suits(self._model.kernel(theta))
