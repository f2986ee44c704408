"""What a comparison holds in common: each factor, given the hyperparameters and the rest."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr.sweeps import NO_MIXERS
from fifagp_explore.model import Factor
from fifagp_explore.model.coordinates import distinct
from fifagp_explore.results.posterior import Posterior, SumAt
from fifagp_explore.results.run import Run
from fifagp_explore.sampling import chebyshev
from fifagp_explore.sampling.evidence import Evidence, evidence_from, gather
from fifagp_explore.sampling.state import Purpose, State, generator
from fifagp_explore.sampling.sums.sweep import Sweeps

_MOST_FACTORS = 12


class Problem(NamedTuple):
    """One factor, times its term's scale.

    Attributes:
        shown: The factor's distinct coordinates among the points of the picture.
        place, multiplier: A change d in the factor changes the picture by multiplier × d[place].
    """

    factor: Factor
    evidence: Evidence
    length_scale: float
    signal_variance: float
    noise_variance: float
    shown: Floats
    place: Ints
    multiplier: Floats

    @property
    def ratio(self) -> float:
        return self.noise_variance / self.signal_variance

    def spread_sites(self, most: int) -> Ints:
        """At most so many of the observed sites, evenly spaced in the tree's order."""
        observed = np.flatnonzero(self.evidence.weights > 1e-12 * self.evidence.weights.max())
        return observed[np.unique(np.linspace(0, len(observed) - 1, most).astype(np.int64))]


def problems(pilot: Run, posterior: Posterior, points: Floats) -> list[Problem]:
    """At the pilot's median hyperparameters; for a sum, the leading factors of its last state."""
    model = pilot._model
    if not model.is_one_gp:
        return _of_a_sum(pilot, posterior, points, pilot._history.states[0])
    (factor,), kept = model.factors, pilot._kept.ravel()
    index = np.sort(kept["grid_index"][:, 0])[len(kept) // 2]
    alike = kept[kept["grid_index"][:, 0] == index]
    variances = float(np.median(alike["signal_variance"])), float(np.median(alike["noise_variance"]))
    evidence = gather(factor, model.response, model.weights)
    return [
        _problem(factor, evidence, float(pilot._grids[0][index]), *variances, points, np.ones(len(points)))
    ]


def _of_a_sum(pilot: Run, posterior: Posterior, points: Floats, state: State) -> list[Problem]:
    model, at = pilot._model, posterior.at(points)
    assert isinstance(at, SumAt)
    assert isinstance(posterior.parts, list)
    slots = model.slots(pilot.terms)
    order = sorted(
        range(len(slots)),
        key=lambda slot: (
            -state.signal_variances[slots[slot].term],
            -len(model.factors[slots[slot].factor].sites),
        ),
    )
    chosen, found = order[:_MOST_FACTORS], []
    every = Sweeps(model, pilot.settings, posterior.parts).sums_at(
        state, chosen, generator(0, Purpose.DISPLAY)
    )
    for slot, (weights, sums) in zip(chosen, every, strict=True):
        (term, number), multiplier = slots[slot], np.ones(len(points))
        for other, (own_term, own_number) in enumerate(slots):
            if own_term == term and other != slot:
                multiplier *= at.factor_at_points([state], other, own_number)[0][:, 0]
        evidence = evidence_from(
            weights, chebyshev.reduce(chebyshev.SITES, weights, sums).targets, NO_MIXERS, 0.0, len(weights)
        )
        hyperparameters = (
            float(pilot._grids[number][state.grid_indices[slot]]),
            float(state.signal_variances[term]),
            state.noise_variance,
        )
        found.append(_problem(model.factors[number], evidence, *hyperparameters, points, multiplier))
    return found


def _problem(
    factor: Factor,
    evidence: Evidence,
    length_scale: float,
    signal: float,
    noise: float,
    points: Floats,
    multiplier: Floats,
) -> Problem:
    shown, index = distinct(factor.locate(points[:, list(factor.columns)]))
    # The rows are no longer needed, and a problem may be sent to a worker.
    return Problem(
        replace(factor, site_of_row=np.empty(0, np.int64)),
        evidence,
        length_scale,
        signal,
        noise,
        shown,
        index,
        multiplier,
    )
