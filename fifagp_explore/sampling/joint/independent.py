"""Independent draws of a joint GP's hyperparameters from the Laplace approximation, in place of a chain."""

import numpy as np

from fifagp_explore.model import Settings
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.sampling.joint.pilot import Pilot
from fifagp_explore.sampling.joint.space import Grids, Snapped, joined
from fifagp_explore.sampling.joint.states import BLOCK, as_state, as_trace
from fifagp_explore.sampling.state import Purpose, State, Stretch, generator


class IndependentDraws:
    """It has the methods of `JointChain`."""

    def __init__(
        self, model: JointModel, pilot: Pilot, grids: Grids, settings: Settings, trace_type: np.dtype
    ) -> None:
        self._model = model
        self._pilot = pilot
        self._grids = grids
        self._seed = settings.seed
        self._trace_type = trace_type

    def start(self, chain: int) -> State:
        return as_state(self._model, chain, 0, self._grids.snap(self._pilot.modes[0].position[None]), 0)

    def advance(self, state: State, count: int, keep_every: int, proposal: object) -> Stretch:
        stop = state.iteration + count
        skipped = state.iteration % BLOCK
        blocks = [
            self._block(state.chain, each)
            for each in range(state.iteration // BLOCK, (stop - 1) // BLOCK + 1)
        ]
        points = joined(blocks).rows(slice(skipped, skipped + count))
        last = as_state(self._model, state.chain, stop, points, count - 1)
        return Stretch(last, as_trace(self._model, points, self._trace_type))

    def _block(self, chain: int, number: int) -> Snapped:
        assert self._pilot.laplace is not None
        random = generator(self._seed, Purpose.CHAIN, chain, number, 0)
        return self._grids.snap(self._pilot.laplace.draw(self._pilot.modes[0], BLOCK, random)[0])
