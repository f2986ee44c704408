"""How much memory a run may take, judged before it starts."""

from fifagp_explore.model import Model, Settings
from fifagp_explore.results.history import BYTES_FOR_STATES
from fifagp_explore.sampling.state import trace_type

_BASIS_ROWS, _COPIES_A_CHAIN = 90, 3  # a generous sum of ranks; the matrix, its root and one factor


def estimate_bytes(model: Model, settings: Settings) -> float:
    """On the high side: it assumes that the cache fills."""
    rows, factors, chains = len(model.response), len(model.factors), settings.chains
    total = 8 * rows * (6 + 2 * factors) + settings.cache_mb * 1e6
    total += chains * (settings.warmup + settings.draws) * trace_type(model).itemsize
    for factor in model.factors:
        sites = len(factor.sites)
        width = sites / 2 if factor.sites.shape[1] > 1 else _BASIS_ROWS + min(settings.block_size, sites) / 2
        nodes = min(sites, 100_000) if settings.condense and factor.is_analytic else sites
        total += 8 * nodes * width * _COPIES_A_CHAIN * chains
        total += 8 * sites * (len(model.terms) + 1) * chains * (not model.is_one_gp)
    return total if model.is_one_gp else total + BYTES_FOR_STATES + 8 * rows * 4 * chains
