"""A chain's working copy of its state: every factor's values at its sites."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from fifagp_explore._types import Floats, Ints
from fifagp_explore.model import Model


class Surface(NamedTuple):
    """f = Σₖ scales[k] Πₐ table[k, starts[a] + site on axis a].

    Row 0 is the constant, and row k + 1 is term k.

    A term has the factors that `uses` marks, and ones in place of the others.
    """

    table: Floats
    scales: Floats
    starts: Ints
    uses: NDArray[np.bool_]

    def factors(self) -> list[Floats]:
        """For each axis, a view of shape (rows, sites)."""
        return np.split(self.table, self.starts[1:-1], axis=1)


def flat_surface(model: Model, terms: int) -> Surface:
    starts = np.cumsum([0, *(len(factor.sites) for factor in model.factors)])
    uses = np.array(
        [[axis in term for axis in range(len(model.factors))] for term in ((), *model.terms[:terms])]
    )
    return Surface(np.ones((terms + 1, starts[-1])), np.zeros(terms + 1), starts, uses)


class Observations(Protocol):
    """The rows, as the factor updates need them. One serves one chain for one block of iterations."""

    def fitted(self) -> Floats:
        """f at each row."""

    def begin(self, response: Floats, fitted: Floats | None) -> tuple[float, float]:
        """Start a sweep towards this response. Returns Σ w r and Σ w r², for the residuals r.

        `fitted` spares working f out again, if the caller has it.
        """

    def shift(self, amount: float) -> None:
        """The constant has risen by this much."""

    def visit(self, axis: int) -> Any:
        """A view for `site_sums`. Until the next visit, only factors on this axis may change."""
