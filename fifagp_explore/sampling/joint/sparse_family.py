"""A joint GP on the sparse solver, whose order and neighbours are chosen to suit its mode."""

import math
from copy import copy
from typing import Self

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.errors import set_to
from fifagp_explore.model import Settings
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.sampling.history import History
from fifagp_explore.sampling.joint.family import JointGP
from fifagp_explore.sampling.joint.pilot import Pilot
from fifagp_explore.sampling.joint.solvers.sparse import SparseSolver
from fifagp_explore.sampling.reports import Finding
from fifagp_explore.sparse.places import Places

_WORST_MEAN_ERROR = 0.25  # in posterior sds, which adds 3% to a prediction's own error
_WORST_SD_ERROR = 0.1  # as a share, which takes a 95% interval's coverage to 92%


class SparseGP(JointGP):
    """It checks itself against twice the neighbours.

    Attributes:
        guide: The position whose kernel the order and the neighbours suit.
        errors: How far twice the neighbours move the mean, in posterior sds, and the sd, as a share.
    """

    unused_settings = ("tolerance", "block_size", "condense")

    def __init__(self, model: JointModel, settings: Settings, pilot: Pilot | None = None) -> None:
        super().__init__(model, settings, pilot)
        self.errors = np.full(2, math.nan)
        self._follow(np.zeros(self.space.size))

    def _follow(self, guide: Floats) -> None:
        self.guide = guide
        kernel = self.model.kernel(self.space.theta(guide))
        self._places = Places(self.model.frame.sites, kernel, self.settings.neighbours)

    def solver(self) -> SparseSolver:
        return SparseSolver(self.model.frame.sites, self._places)

    @property
    def places(self) -> Places:
        return self._places

    def guided_by(self, position: Floats) -> Self:
        if position is self.guide:
            return self
        family = copy(self)
        family._follow(position)
        return family

    def finished(self, pilot: Pilot) -> Self:
        family = super().finished(pilot)
        theta = self.space.theta(pilot.modes[0].position)
        noise, (rows,), *_ = pilot.observed(self.design).merged(theta[None])
        rest = rows[-1] - np.linalg.lstsq(rows[:-1].T, rows[-1], rcond=1e-3)[0] @ rows[:-1]
        family.errors = self.solver().check(self.model.kernel(theta), noise[0], rest)
        return family

    def saved(self) -> dict[str, np.ndarray]:
        return super().saved() | {"sparse_guide": self.guide, "sparse_errors": self.errors}

    def restored(self, arrays: dict[str, np.ndarray]) -> Self:
        family = super().restored(arrays).guided_by(arrays.get("sparse_guide", np.zeros(0)))
        family.errors = arrays["sparse_errors"]
        return family

    def notes(self, history: History) -> list[str]:
        mean, sd = self.errors
        return [
            *super().notes(history),
            f"The solver is a sparse factor with {self.settings.neighbours} neighbours. With twice as many, "
            f"the mean moves by {mean:.2g} of its sd and the sd by {sd:.1%} (root mean squares).",
        ]

    def faults(self, history: History) -> list[Finding]:
        mean, sd = self.errors
        if mean <= _WORST_MEAN_ERROR and sd <= _WORST_SD_ERROR:
            return super().faults(history)
        more = max(2 * self.settings.neighbours, Settings.neighbours)
        text = (
            f"The sparse factor has too few neighbours for these data: twice as many move the mean by "
            f"{mean:.2g} of its sd, and the sd by {sd:.0%}. To mend that, "
        )
        finding = Finding(text + set_to("neighbours", more) + ".", "More neighbours", {"neighbours": more})
        return [finding, *super().faults(history)]
