"""How warm-up adapts a joint GP's chain: the proposal is fitted again at the end of each of a few stages."""

import math

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.sampling.joint.pilot import Pilot
from fifagp_explore.sampling.joint.power import PowerCoordinates
from fifagp_explore.sampling.joint.proposal import JointProposal, fitted_proposal
from fifagp_explore.sampling.joint.space import Space

_STAGES = (0.15, 0.35, 0.65, 1.0)  # their ends, as shares of warm-up
_LEAST_ITERATIONS = 40  # fewer say less than Laplace's covariance does
_COORDINATES_A_MOVE = 3.0  # in warm-up: the share of proposals that are accepted falls with the dimension
_AIM = 2.5  # iterations for each independent draw; a longer run finds more than this, and still has 400 or so
_MOST_MOVES = 16  # in an iteration: a proposal that needs more will not be saved by them
_MOST_BETWEEN_REDRAWS = 10  # moves: with more, it is Student-t's weights that hold the chain back
_LEAST_ALLOWED = 3  # moves in an iteration after warm-up, however costly they are
_SECONDS_AN_ITERATION = 0.004  # which any more moves may take
_SURROGATES_A_LIKELIHOOD = 20
_LAGS = 20  # beyond which an autocorrelation is mostly noise
_LEAST_FOR_LAGS = 100  # iterations, to tell an autocorrelation time to a third


class Tuning:
    """Each proposal depends on the trace alone, so a run goes on from a file as if unbroken.

    Args:
        seconds: Roughly what an exact likelihood takes.
    """

    def __init__(self, model: JointModel, space: Space, pilot: Pilot, warmup: int, seconds: float) -> None:
        self._pilot = pilot
        self._coordinates = PowerCoordinates(model, space, pilot.modes[0])
        self._is_redrawn = model.freedom_at is not None
        self._may_rest = bool(pilot.tilt.size) and not self._is_redrawn
        affordable = int(
            _SECONDS_AN_ITERATION / seconds * (_SURROGATES_A_LIKELIHOOD if pilot.tilt.size else 1)
        )
        most = _MOST_BETWEEN_REDRAWS if self._is_redrawn else _MOST_MOVES
        self._most_moves = int(np.clip(affordable, _LEAST_ALLOWED, most))
        self._first_moves = max(min(math.ceil(space.size / _COORDINATES_A_MOVE), affordable), 1)
        self.ends = [end for share in _STAGES if (end := int(share * warmup)) >= _LEAST_ITERATIONS]
        self._proposals: dict[int, JointProposal] = {}

    def proposal(self, positions: Floats) -> JointProposal:
        """For the iterations after these, of shape (chain, iteration, coordinate)."""
        last = max((end for end in self.ends if end <= positions.shape[1]), default=0)
        if last not in self._proposals:
            draws = np.concatenate(positions[:, last // 5 : last])
            proposal = fitted_proposal(self._pilot, self._coordinates, draws, self._first_moves)
            recent = positions[:, int(_STAGES[-2] * last) : last]
            if recent.shape[1] >= _LEAST_FOR_LAGS and last == self.ends[-1]:
                proposal = self._paced(proposal, _autocorrelation_time(recent))
            self._proposals[last] = proposal
        return self._proposals[last]

    def _paced(self, proposal: JointProposal, time: float) -> JointProposal:
        """With as many moves as would bring the autocorrelation time to the aim."""
        needed = proposal.moves * time / _AIM
        if self._may_rest and time < _AIM:  # each iteration that moves needs an exact likelihood
            return proposal._replace(moves=min(2 * math.ceil(needed), self._most_moves), stride=2)
        return proposal._replace(moves=int(np.clip(round(needed), 1, self._most_moves)))


def _autocorrelation_time(positions: Floats) -> float:
    """Each coordinate's sum is cut where it first stops growing (Geyer, 1992).

    It is their root mean square, since the largest of so many rough estimates would be mostly chance.
    """
    centred = positions - positions.mean(axis=(0, 1))
    lags = np.array(
        [np.mean(centred[:, lag:] * centred[:, :-lag], axis=(0, 1)) for lag in range(1, _LAGS + 1)]
    )
    sums = np.sum(lags * np.minimum.accumulate(lags > 0), axis=0)
    times = 1 + 2 * (sums + _LAGS * 1e-300) / (np.mean(centred**2, axis=(0, 1)) + 1e-300)
    return math.sqrt(np.mean(times**2))
