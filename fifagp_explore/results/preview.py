"""The matrices that a run would use, without the run."""

from typing import NamedTuple

import numpy as np

from fifagp_explore.data import Data
from fifagp_explore.model import Model, Settings, build_model
from fifagp_explore.results.posterior import MatrixInUse, Posterior


class Preview(NamedTuple):
    model: Model
    posterior: Posterior

    def matrix(self, factor: int, near: float | None) -> MatrixInUse:
        """At the possible length-scale nearest to `near`, or at the middle one."""
        candidates = self.posterior.grids[factor]
        index = len(candidates) // 2 if near is None else int(np.abs(np.log(candidates / near)).argmin())
        return self.posterior.matrix(factor, index)


def preview(data: Data, settings: Settings) -> Preview:
    model = build_model(data, settings)
    return Preview(
        model, Posterior.afresh(model, settings, tuple(factor.candidates for factor in model.factors))
    )
