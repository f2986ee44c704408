"""One factor of a term: a unit-variance GP over an input, a map, or the year or season of a date."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from fifagp_explore import kernels
from fifagp_explore._types import Floats, Ints
from fifagp_explore.data import Data, Variable
from fifagp_explore.errors import DataError, SettingsError
from fifagp_explore.hodlr.tree import build_tree, order_points
from fifagp_explore.kernels.stationary import KERNELS
from fifagp_explore.model import coordinates
from fifagp_explore.model.coordinates import DAYS_A_YEAR
from fifagp_explore.model.defaults import guess_period, length_scale_range, shortest_in_product, site_means
from fifagp_explore.model.formula import ParsedFactor
from fifagp_explore.model.settings import Settings

MOST_PLACES = 10_000
# With no grid given, the scan searches these many values: fine enough to pass for a continuum.
_SEARCHED_LENGTH_SCALES = 8193
_GRID_STEP, _MOST_GRID_VALUES = 1.2, 60


@dataclass(frozen=True, eq=False)
class TermFactor:
    """The data as one GP sees them.

    Attributes:
        columns: The inputs that it is a function of.
        locate: From those inputs, of shape (m, len(columns)), to its own coordinates.
        units: Of its length-scale.
        sites: The distinct coordinates in the data, as rows in the order of the HODLR tree.
        site_of_row: For each observation, its index in `sites`.
        candidates: The length-scale grid, or the values among which the scan will place one.
    """

    spelling: ParsedFactor
    columns: tuple[int, ...]
    locate: Callable[[Floats], Floats]
    units: str
    sites: Floats
    site_of_row: Ints
    kernel_name: str
    period: float | None
    candidates: Floats
    grid_is_given: bool

    @property
    def name(self) -> str:
        return self.spelling.name

    @property
    def keys(self) -> list[str]:
        """Those of `length_scales` that apply to it, the most particular first."""
        return grid_names(self.spelling)

    @property
    def is_analytic(self) -> bool:
        """Whether its functions are polynomials, to rounding, over short stretches of one coordinate."""
        return self.sites.shape[1] == 1 and self.kernel_name in ("squared_exponential", "periodic")

    def located(self, points: Floats) -> tuple[Floats, Ints]:
        """Its distinct coordinates among points of shape (m, inputs), and each point's index in them."""
        return coordinates.distinct(self.locate(points[:, list(self.columns)]))

    def kernel(self, length_scale: float) -> kernels.Kernel:
        if self.period is not None:
            return kernels.Periodic(length_scale, self.period)
        return KERNELS[self.kernel_name](length_scale)


def build_factor(
    spelling: ParsedFactor,
    data: Data,
    settings: Settings,
    is_alone: bool,
    partners: int,
    known_period: float | None,
) -> TermFactor:
    """`is_alone` if it is the whole model, with normal noise. `partners` is the fewest that multiply it."""
    columns = tuple(column_of(data, name) for name in spelling.inputs)
    if spelling.role == "place" and set(globe := coordinates.globe_columns(data) or ()) == set(columns):
        columns = tuple(globe)
    variable, inputs, role = data.inputs[columns[0]], data.x[:, list(columns)], spelling.role
    kernel, period, units = spelling.kernel or settings.usual_kernel, None, variable.distance_units
    locate: Callable[[Floats], Floats]
    if role in ("year", "season") and not coordinates.is_calendar(variable, inputs):
        raise SettingsError(
            f"{spelling.name} needs dates or decimal years, and {variable.name!r} holds neither."
        )
    if role != "input" and kernel == "periodic":
        raise SettingsError(f"{spelling.name} cannot be periodic. Choose another kernel.")
    year = DAYS_A_YEAR if variable.is_date else 1.0
    if role == "place":
        is_globe = columns == coordinates.globe_columns(data)
        locate, units = (_on_globe, "km") if is_globe else (np.array, units)
    elif role == "season":
        locate, kernel, period = partial(_season, variable, year), "periodic", year
    elif role == "year" and variable.is_date:
        locate = np.floor
    elif kernel == "periodic":
        period = spelling.period or settings.period or known_period or strongest_cycle(inputs, data.y)
        locate = partial(_folded, period)
    else:
        # Condensing makes new points, which rounding would move if they lay far from the origin.
        locate = partial(_shifted, float(np.median(inputs[:: 1 + len(inputs) // 1000])))
    sites, site_of_row = _sites(spelling, locate, inputs, settings.block_size)

    grid = given_grid(grid_names(spelling), settings)
    if grid is not None:
        candidates = np.array(grid, dtype=np.float64)
    else:
        spread = coordinates.distinct(inputs)[0] if role == "input" and period else sites
        least, greatest = length_scale_range(spread, period)
        if role == "year":
            least, greatest = year, max(greatest, 10 * year)  # anything shorter would compete with the season
        elif partners and len(sites) > len(inputs) / 4:
            least = max(least, shortest_in_product(sites, site_of_row, data.y, partners))
        count = min(math.ceil(math.log(greatest / least, _GRID_STEP)) + 1, _MOST_GRID_VALUES)
        candidates = np.geomspace(least, greatest, _SEARCHED_LENGTH_SCALES if is_alone else count)
    return TermFactor(
        spelling, columns, locate, units, sites, site_of_row, kernel, period, candidates, grid is not None
    )


def grid_names(spelling: ParsedFactor) -> list[str]:
    """The keys of `length_scales` that apply to a factor, the most particular first."""
    return [spelling.name, spelling.inputs[0] if spelling.role == "input" else spelling.role]


def given_grid(keys: list[str], settings: Settings) -> object:
    grids = settings.length_scales
    if isinstance(grids, Mapping):
        return next((grids[name] for name in keys if name in grids), None)
    return grids


def column_of(data: Data, name: str) -> int:
    names = [variable.name for variable in data.inputs]
    if name not in names:
        raise SettingsError(f"The model names {name!r}, but the inputs are {', '.join(map(repr, names))}.")
    return names.index(name)


def _sites(
    spelling: ParsedFactor, locate: Callable[[Floats], Floats], inputs: Floats, block_size: int
) -> tuple[Floats, Ints]:
    if spelling.role != "place":
        sites, site_of_row = coordinates.distinct(locate(inputs))
        if len(sites) < 2:
            raise DataError(f"{spelling.name!r} is constant, so nothing varies along it. Choose what varies.")
        return sites, site_of_row
    places, place_of_row = coordinates.distinct(inputs)
    if not 2 <= len(places) <= MOST_PLACES:
        raise SettingsError(
            f"{spelling.name} takes 2 to {MOST_PLACES:,} distinct places, and there are {len(places):,}. "
            "Use products of the inputs, as in terms * a * b."
        )
    sites = locate(places)
    # Single precision hides a sine's last bit, so that a saved run finds the same order on any machine.
    rounded = (sites - sites[0]).astype(np.float32).astype(np.float64)
    order = order_points(rounded, build_tree(len(sites), block_size))
    return sites[order], np.argsort(order)[place_of_row]


def strongest_cycle(inputs: Floats, response: Floats) -> float:
    values, index = coordinates.distinct(inputs)
    return guess_period(values[:, 0], site_means(index, response))


def _on_globe(inputs: Floats) -> Floats:
    return coordinates.on_globe(inputs[:, 0], inputs[:, 1])


def _season(variable: Variable, year: float, inputs: Floats) -> Floats:
    return year * coordinates.split_years(variable, inputs)[1]


def _folded(period: float, inputs: Floats) -> Floats:
    return np.mod(inputs, period)


def _shifted(origin: float, inputs: Floats) -> Floats:
    return inputs - origin
