"""Where the settings or the size of the data leave only the paper's model."""

from collections.abc import Mapping

from fifagp_explore.model import coordinates
from fifagp_explore.sampling.automatic.designs import Designer
from fifagp_explore.sampling.automatic.geometry import count_sites

MOST_INPUTS = 20  # in one distance: among more, no point has near neighbours to go by
MOST_GRID_CELLS = 300_000  # in three or more coordinates, past which a joint GP takes many minutes
_MOST_HODLR_PLACES = 2_000  # at which one likelihood takes a second


def why_the_papers_model(designer: Designer) -> str:
    """A note, or nothing if a joint GP can be searched for."""
    data = designer.data
    settings = designer.settings
    geometry = designer.geometry
    has_own = {
        "method": settings.method == "paper",
        "terms": settings.terms != "auto",
        "kernel": settings.kernel == "periodic",
    }
    for name in (name for name, is_set in has_own.items() if is_set):
        return f"With {name}={getattr(settings, name)!r}, the model is the paper's own."
    reason = "" if geometry.is_series or settings.why_joint(data) else _reason(designer)
    return reason and f"The paper's products are kept: {reason}."


def _reason(designer: Designer) -> str:
    data = designer.data
    settings = designer.settings
    geometry = designer.geometry
    rows, inputs = data.x.shape
    grids = settings.length_scales if isinstance(settings.length_scales, Mapping) else {}
    if len(geometry.where) > MOST_INPUTS:
        return f"among {inputs} inputs no point has near neighbours for a joint GP to go by"
    if settings.solver == "hodlr" and count_sites(data) > _MOST_HODLR_PLACES:
        return "HODLR was asked for, and one matrix of so many places would be slow"
    if geometry.has_place and any(name in grids for name in geometry.where[0]):
        return "length_scales gives a grid for one coordinate of a place"
    if inputs > 2 and rows > MOST_GRID_CELLS:
        sizes = [len(coordinates.distinct(column[:, None])[0]) for column in data.x.T]
        if coordinates.is_lattice(sizes, rows):
            return f"on {rows:,} cells in {inputs} coordinates, a joint GP would take many times as long"
    return ""
