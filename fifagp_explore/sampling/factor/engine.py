"""What engines share whose every slot has a HODLR matrix of its own."""

from abc import abstractmethod
from collections.abc import Iterator

from fifagp_explore.model import Model, Settings
from fifagp_explore.sampling.factor.process import Process
from fifagp_explore.sampling.family import Engine
from fifagp_explore.sampling.reports import MatrixInUse
from fifagp_explore.sampling.solution import spot_check
from fifagp_explore.sampling.state import State

_BASIS_ROWS = 90  # For estimating memory: a generous sum of the ranks from the root to a leaf.
_COPIES_A_CHAIN = 3  # A chain works with the matrix, its root and one factor.


class FactorEngine(Engine):
    @abstractmethod
    def process(self, factor: int, index: int) -> Process:
        """The factor's prior at the nodes that serve this grid value."""

    def matrix(self, state: State, slot: int) -> MatrixInUse:
        factor = self.family.model.slots(len(state.signal_variances))[slot].factor
        process, length_scale = self._in_use(factor, int(state.grid_indices[slot]))
        layout = process.matrix(length_scale).layout
        kernel = process.factor.kernel(length_scale)
        sites = process.factor.sites
        return MatrixInUse(layout, length_scale, process.nugget, len(sites), kernel, sites)

    def nugget(self, state: State) -> float:
        return max(self.process(factor, index).nugget for factor, index in self._indices(state))

    def entry_error(self, state: State) -> float:
        in_use = (self._in_use(factor, index) for factor, index in dict(self._indices(state)).items())
        return max(spot_check(process.matrix(length_scale)) for process, length_scale in in_use)

    def _indices(self, state: State) -> Iterator[tuple[int, int]]:
        slots = self.family.model.slots(len(state.signal_variances))
        return ((slot.factor, int(index)) for slot, index in zip(slots, state.grid_indices, strict=True))

    def _in_use(self, factor: int, index: int) -> tuple[Process, float]:
        return self.process(factor, index), float(self.family.grids[factor][index])


def shared_bytes(model: Model, settings: Settings, bytes_a_record: int) -> float:
    """The rows, the cache, the traces and each chain's working matrices."""
    total = 8 * len(model.response) * (6 + 2 * len(model.factors)) + settings.cache_mb * 1e6
    total += settings.chains * (settings.warmup + settings.draws) * bytes_a_record
    for factor in model.factors:
        sites = len(factor.sites)
        width = sites / 2 if factor.sites.shape[1] > 1 else _BASIS_ROWS + min(settings.block_size, sites) / 2
        nodes = min(sites, 100_000) if settings.condense and factor.is_analytic else sites
        total += 8 * nodes * width * _COPIES_A_CHAIN * settings.chains
    return total
