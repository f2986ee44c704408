"""Which rows to hold out in a cross-validation, so that the test is like the use.

A neighbour in time or space all but gives a row away, so leave-one-out flatters a forecast or a map of
unvisited ground. A series is tested from rolling origins, and a map in blocks (Roberts et al., 2017).
"""

import math
from typing import NamedTuple

import numpy as np

from fifagp_explore._types import Floats, Ints
from fifagp_explore.data import Data
from fifagp_explore.data.names import TIME, mentions
from fifagp_explore.data.phrases import counted
from fifagp_explore.errors import SettingsError, set_to, whole_number
from fifagp_explore.model import coordinates
from fifagp_explore.sampling.automatic.geometry import geometry_of

AUTO = "auto"
LEAVE_ONE_OUT = "leave-one-out"
BLOCKS = "blocks"
ROLLING = "rolling"
SCHEMES = (LEAVE_ONE_OUT, BLOCKS, ROLLING)

_FOLDS = 5  # each is a fit
_LEAST_VALUES = 20  # distinct times or places: with fewer, a fold's fit is too unlike the whole one
_FORECAST_SHARE = 1 / 3  # of a series' times that the origins cover, so that the first fit has the rest
_BLOCKS_A_ROOT = 4  # over the root of the number of places: larger maps get more blocks, and larger ones
_ENOUGH_HELD_OUT = 2000  # rows of a map, after which another fit would hardly move a score
_MOST_SCORED = 5000  # rows of a fold, which give a coverage to a third of a percent
_TRIALS_A_FORECAST = 2  # errors within one forecast go together, and are worth about so many independent ones


class Fold(NamedTuple):
    """Indices of the rows to fit and of those to score. Under leave-one-out, the first is every row."""

    fitted: Ints
    scored: Ints


class FoldPlan(NamedTuple):
    """A scheme's folds.

    Attributes:
        about: A phrase that says what is held out.
        along: The inputs along which the scored rows lie apart from the fitted ones.
        trials: About how many independent tests the scored rows amount to.
    """

    scheme: str
    about: str
    folds: list[Fold]
    along: list[int]
    trials: int


def suited_schemes(data: Data) -> list[str]:
    """Those that the data allow, with the one that suits them best first."""
    place, time = _place_columns(data), _time_column(data)
    has_blocks = bool(place) and _count(data, place) >= _LEAST_VALUES
    has_origins = time is not None and _count(data, [time]) >= _LEAST_VALUES
    is_series = time is not None and has_origins and _is_time(data, time)
    order = {BLOCKS: has_blocks, ROLLING: is_series, LEAVE_ONE_OUT: True}
    return [name for name, suits in order.items() if suits] + [ROLLING] * (has_origins and not is_series)


def plan_folds(data: Data, scheme: str = AUTO, horizon: int | None = None) -> FoldPlan:
    """`horizon` is how many of the data's times each origin forecasts. Giving it implies rolling origins."""
    if not isinstance(scheme, str) or scheme not in (AUTO, *SCHEMES):
        raise SettingsError(f"scheme must be {' or '.join(map(repr, (AUTO, *SCHEMES)))}, not {scheme!r}.")
    allowed = suited_schemes(data)
    if scheme == AUTO:
        scheme = allowed[0] if horizon is None else ROLLING
    if horizon is not None and scheme != ROLLING:
        raise SettingsError(f"horizon is for rolling origins, not {scheme}. Leave it out.")
    if scheme not in allowed:
        need = "Blocks need a map" if scheme == BLOCKS else "Rolling origins need a time"
        raise SettingsError(
            f"{need} with {_LEAST_VALUES} distinct values or more. For these data, "
            + set_to("scheme", allowed[0])
            + "."
        )
    if scheme == LEAVE_ONE_OUT:
        every = np.arange(len(data.y))
        numeric = [column for column, each in enumerate(data.inputs) if not each.levels]
        fold = Fold(every, _some(every))
        return FoldPlan(scheme, "leaving out one row at a time", [fold], numeric, len(fold.scored))
    return _blocks(data) if scheme == BLOCKS else _rolling(data, horizon)


def positions(data: Data, columns: list[int]) -> Floats:
    """Those inputs, with a longitude and a latitude as a point in space, which has no date line."""
    globe = coordinates.globe_columns(data)
    if globe and set(globe) == set(columns):
        return coordinates.on_globe(*data.x[:, list(globe)].T)
    return data.x[:, columns]


def _rolling(data: Data, horizon: int | None) -> FoldPlan:
    column = _time_column(data)
    assert column is not None
    times, rank = coordinates.distinct(data.x[:, [column]])
    if horizon is None:
        horizon = round(_FORECAST_SHARE * len(times) / _FOLDS)
    if whole_number("horizon", horizon, 1) > len(times) // 2:
        raise SettingsError(
            f"horizon is {horizon:,}, and can be at most half of the data's {len(times):,} times. Lower it."
        )
    origins = len(times) - horizon * np.arange(min(_FOLDS, len(times) // 2 // horizon), 0, -1)
    folds = [
        Fold(np.flatnonzero(rank < each), _some(np.flatnonzero((rank >= each) & (rank < each + horizon))))
        for each in origins
    ]
    step = data.step.name if data.step and data.time_column == column else ""
    about = (
        f"forecasting {counted(horizon, step or 'step')} ahead from {counted(len(folds), 'rolling origin')}"
    )
    return FoldPlan(ROLLING, about, folds, [column], len(folds) * min(horizon, _TRIALS_A_FORECAST))


def _blocks(data: Data) -> FoldPlan:
    columns = _place_columns(data)
    places, place_of_row = coordinates.distinct(positions(data, columns))
    block_of_row = _halved(places, int(math.log2(_BLOCKS_A_ROOT * math.sqrt(len(places)))))[place_of_row]
    folds: list[Fold] = []
    is_tested = np.zeros(len(data.y), np.bool_)
    while len(folds) < _FOLDS and is_tested.sum() < _ENOUGH_HELD_OUT:
        is_held = block_of_row % _FOLDS == len(folds)  # blocks with neighbouring numbers are side by side
        folds.append(Fold(np.flatnonzero(~is_held), _some(np.flatnonzero(is_held))))
        is_tested |= is_held
    blocks = len(np.unique(block_of_row[is_tested]))
    size = round(len(places) / (block_of_row.max() + 1))
    about = (
        f"holding out {blocks:,} blocks of about {counted(size, 'neighbouring place')}, "
        f"a fifth of the map at a time"
    )
    return FoldPlan(BLOCKS, about, folds, columns, blocks)


def _halved(places: Floats, times: int) -> Ints:
    """Each place's leaf in a k-d tree. Equal counts suit clustered stations, where equal squares do not."""
    leaves = [np.arange(len(places))]
    for _ in range(times):
        ordered = (own[np.argsort(places[own, np.ptp(places[own], axis=0).argmax()])] for own in leaves)
        leaves = [half for own in ordered for half in np.array_split(own, 2)]
    numbers = np.empty(len(places), np.int64)
    for number, own in enumerate(leaves):
        numbers[own] = number
    return numbers


def _some(rows: Ints) -> Ints:
    return np.sort(np.random.default_rng(0).permutation(rows)[:_MOST_SCORED])


def _count(data: Data, columns: list[int]) -> int:
    return len(coordinates.distinct(data.x[:, columns])[0])


def columns_named(data: Data, names: tuple[str, ...]) -> list[int]:
    return [column for column, each in enumerate(data.inputs) if each.name in names]


def _place_columns(data: Data) -> list[int]:
    geometry = geometry_of(data)
    return columns_named(data, geometry.where[0]) if geometry.has_place else []


def _time_column(data: Data) -> int | None:
    return next(iter(columns_named(data, geometry_of(data).time or ())), None)


def _is_time(data: Data, column: int) -> bool:
    """A dose or a depth can be run along too, but nobody forecasts it."""
    variable = data.inputs[column]
    return coordinates.is_calendar(variable, data.x[:, column]) or mentions(
        variable.name, TIME | {"day", "week", "month", "hour"}
    )
