"""The family of a joint model, by its solver, and the sizes past which each is refused."""

from fifagp_explore.data import Data
from fifagp_explore.errors import SettingsError, set_to
from fifagp_explore.model import Settings
from fifagp_explore.model.coordinates import distinct
from fifagp_explore.model.factors import MOST_PLACES, column_of
from fifagp_explore.model.joint.formula import JointFormula
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.sampling.joint.family import JointGP
from fifagp_explore.sampling.joint.solvers.hodlr import map_seconds
from fifagp_explore.sampling.joint.solvers.sparse import sparse_bytes, sparse_seconds
from fifagp_explore.sampling.joint.sparse_family import SparseGP

MOST_SPARSE_SITES = 2_000_000  # with the default neighbours, which take about 4 GB
MOST_NEIGHBOURS = 300  # a thousand times the work of the default
# What a fit and a prediction cost, for the estimates in a refusal.
_LIKELIHOODS_A_SPARSE_FIT = 20
_LIKELIHOODS_A_HODLR_FIT = 300


def joint_family(model: JointModel, settings: Settings) -> JointGP:
    return (SparseGP if model.parsed.solver == "sparse" else JointGP)(model, settings)


def check_size(data: Data, settings: Settings, parsed: JointFormula) -> None:
    """Before anything slow is built."""
    calls = [call for component in parsed.components for call in component.factors]
    columns = sorted({column_of(data, name) for call in calls for group in call.groups for name in group})
    is_sparse = (parsed.solver or settings.solver) == "sparse"
    count = settings.neighbours
    most = (
        MOST_SPARSE_SITES * Settings.neighbours // max(count, Settings.neighbours)
        if is_sparse
        else MOST_PLACES
    )
    if is_sparse and min(count, len(data.y)) > MOST_NEIGHBOURS:
        raise SettingsError(
            f"neighbours can be at most {MOST_NEIGHBOURS}: the time grows as its cube. Lower it."
        )
    if len(data.y) <= most or not (is_sparse or len(columns) > 1):
        return
    if (sites := len(distinct(data.x[:, columns])[0])) <= most:
        return
    if not is_sparse:
        hours = _LIKELIHOODS_A_HODLR_FIT * map_seconds(sites, len(calls)) / 3600
        raise SettingsError(
            f"HODLR takes at most {most:,} distinct places, and these {sites:,} would need about "
            f"{hours:,.0f} hours and {24e-9 * sites**2:,.0f} GB. For a map of this size, "
            + set_to("solver", "sparse")
            + "."
        )
    minutes = _LIKELIHOODS_A_SPARSE_FIT * sparse_seconds(sites, count, len(calls)) / 60
    gigabytes = 1.5e-9 * sparse_bytes(sites, count)
    remedy = (
        "Use fewer neighbours"
        if sites <= MOST_SPARSE_SITES
        else "Fit the paper's products, which model=None gives"
    )
    raise SettingsError(
        f"With {count} neighbours the sparse solver takes at most {most:,} distinct places, and these "
        f"{sites:,} would need about {minutes:,.0f} minutes and {gigabytes:,.1f} GB. "
        f"{remedy}, or load a smaller region or fewer of the cells."
    )
