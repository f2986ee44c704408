"""Where the paper's products are the only affordable model of several inputs, or the better one."""

from collections.abc import Mapping

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.spatial import KDTree

from fifagp_explore.data import Data
from fifagp_explore.data.phrases import counted
from fifagp_explore.model import Settings, coordinates
from fifagp_explore.model.presets import default_formula
from fifagp_explore.model.settings import AUTO
from fifagp_explore.sampling.automatic.geometry import count_sites, geometry_of
from fifagp_explore.sampling.automatic.noise import first_multipliers
from fifagp_explore.sampling.automatic.trials import Decision

MOST_INPUTS, MOST_GRID_CELLS, _MOST_HODLR_SITES = 6, 300_000, 2000
_ROWS_TRIED, _DEGREES, _CELLS, _MOST_PRODUCTS = range(1000, 20_001), 12, 8, 3
_LEAST_SIGNAL = 6.0  # for each coefficient, in noise variances


def needed_products(data: Data, settings: Settings) -> Decision | None:
    """From the size and the settings alone."""
    if settings.solver == "sparse" or settings.noise not in (None, "normal"):
        return None
    rows, inputs = len(data.y), len(data.inputs)
    grids = settings.length_scales if isinstance(settings.length_scales, Mapping) else {}
    if inputs > MOST_INPUTS:
        return _kept(
            data, settings, f"among {inputs} inputs no point has near neighbours for a joint GP to go by"
        )
    if settings.solver == "hodlr" and count_sites(data) > _MOST_HODLR_SITES:
        return _kept(data, settings, "HODLR was asked for, and one matrix of so many places would be slow")
    if grids and any(name in grids for group in geometry_of(data).where if len(group) > 1 for name in group):
        return _kept(data, settings, "length_scales gives a grid for one coordinate of a place")
    if inputs > 2 and rows > MOST_GRID_CELLS:
        sizes = [len(coordinates.distinct(column[:, None])[0]) for column in data.x.T]
        if coordinates.is_lattice(sizes, rows):
            reason = f"on {rows:,} cells in {inputs} coordinates, a joint GP would take many times as long"
            return _kept(data, settings, reason)
    return None


def better_products(data: Data, settings: Settings) -> Decision | None:
    """A smooth surface that a few products make, seen through noise, is fitted by them with half the error.

    No hold-out could show that beside the noise, so the surface's polynomial coefficients are tested instead.
    Maps are left out, since products fill their gaps badly.
    """
    is_free = (settings.kernel, settings.likelihood, settings.neighbours) == (
        AUTO,
        "gaussian",
        Settings.neighbours,
    )
    if (
        not is_free
        or settings.solver == "sparse"
        or settings.noise not in (None, "normal")
        or data.error is not None
    ):
        return None
    if len(data.inputs) != 2 or len(data.y) not in _ROWS_TRIED or coordinates.map_columns(data):
        return None
    x = 2 * (data.x - data.x.min(axis=0)) / np.ptp(data.x, axis=0) - 1
    if not np.histogram2d(x[:, 0], x[:, 1], _CELLS)[0].all() or first_multipliers(data) is not None:
        return None
    first, second = (np.linalg.qr(legvander(each, _DEGREES - 1))[0] for each in x.T)
    design = (first[:, :, None] * second[:, None]).reshape(len(x), -1) * np.sqrt(len(x))
    coefficients, _, rank, _ = np.linalg.lstsq(design, data.y - data.y.mean())
    left = data.y - data.y.mean() - design @ coefficients
    noise, nearest = left @ left / (len(left) - rank), KDTree(x).query(x, 2)[1][:, 1]
    if rank < _DEGREES**2 or not left @ left[nearest] < 2 * noise * np.sqrt(len(left)):
        return None
    across, sizes, up = np.linalg.svd(coefficients.reshape(_DEGREES, _DEGREES))
    for count in range(1, _MOST_PRODUCTS + 1 if sizes @ sizes > _LEAST_SIGNAL * rank * noise else 0):
        rest, freedom = (
            design @ (across[:, count:] * sizes[count:] @ up[count:]).ravel(),
            (_DEGREES - count) ** 2,
        )
        if rest @ rest < noise * (freedom + 3 * np.sqrt(2 * freedom)):
            reason = f"the surface is smooth and close to {counted(count, 'product')}, which they fit better"
            return _kept(data, settings, reason)
    return None


def _kept(data: Data, settings: Settings, reason: str) -> Decision:
    return Decision(default_formula(data, settings), (f"The paper's products are kept: {reason}.",))
