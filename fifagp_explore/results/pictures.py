"""Everything that a screen shows of f, worked out from a snapshot and kept between frames where it can be."""

from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fifagp_explore._types import Floats
from fifagp_explore.data import Data, Variable
from fifagp_explore.model import Factor
from fifagp_explore.model.coordinates import join_years
from fifagp_explore.results.checkup import Checkup, check_up
from fifagp_explore.results.coverage import Coverage
from fifagp_explore.results.holdout import Score, score
from fifagp_explore.results.plane import Chart, Plane, chart_for
from fifagp_explore.results.posterior import SumAt
from fifagp_explore.results.snapshot import Snapshot
from fifagp_explore.results.watch import NORMAL_95, Curve, Estimate, Watch
from fifagp_explore.sampling.state import State

_MOST_SCORED, _POINTS_ALONG, _STATES_A_TERM = 5000, 400, 12
_PRODUCTS_A_FRAME, _LEAST_STATES = 6e7, 16
Mode = Literal["Curve", "Maps", "Terms", "Diagnostics"]


class Split(NamedTuple):
    """All the data, the part that is fitted, and the rest. `is_fitted` is None if none are held out."""

    whole: Data
    fitted: Data
    held_out: Data | None = None
    is_fitted: NDArray[np.bool_] | None = None


class Request(NamedTuple):
    """What a screen wants. `axes` and `held` are as for `Plane`, and `slot` is the factor in focus."""

    split: Split
    mode: Mode
    axes: tuple[int, int]
    held: tuple[float, ...]
    slot: int


class Part(NamedTuple):
    """A term or one of its factors: a curve along a variable, or an image on a plane."""

    name: str
    variable: Variable | None = None
    curve: Curve | None = None
    plane: Plane | None = None
    image: Floats | None = None


class Picture(NamedTuple):
    """Only what the request's mode shows is filled in."""

    request: Request
    snapshot: Snapshot | None
    score: Score | None = None
    curve: Curve | None = None
    plane: Plane | None = None
    is_empty: NDArray[np.bool_] | None = None  # the cells that are masked, or far from any data
    estimate: Estimate | None = None
    draw: Floats | None = None
    parts: tuple[Part, ...] = ()
    checkup: Checkup | None = None


class Painter:
    def __init__(self) -> None:
        self._kept: dict[str, tuple[tuple[Any, ...], Any]] = {}

    def paint(self, request: Request, snapshot: Snapshot | None) -> Picture:
        picture, chart = Picture(request, snapshot), self._keep("chart", chart_for, request.split.whole)
        if request.mode == "Maps" or (request.mode == "Terms" and len(request.split.whole.inputs) > 1):
            plane = self._keep(
                "plane",
                Plane,
                request.split.whole,
                chart,
                request.axes,
                request.held,
                request.split.is_fitted,
            )
            picture = picture._replace(
                plane=plane, is_empty=self._keep("empty", self._is_empty, plane, request.split.fitted)
            )
        if snapshot is None:
            self._kept = {
                name: self._kept[name]
                for name in ("chart", "plane", "empty", "coverage")
                if name in self._kept
            }
            return picture
        if (held_out := request.split.held_out) is not None:
            scored = self._keep("scored", _scored_rows, held_out)
            estimate = self._watch("score", snapshot, scored.x).estimate(snapshot._states)
            picture = picture._replace(score=score(snapshot._posterior.model, scored, estimate))
        if request.mode == "Curve":
            return picture._replace(curve=snapshot.curve)
        if request.mode == "Diagnostics":
            run = snapshot.run
            return picture._replace(
                checkup=check_up(run, snapshot._posterior) if run and run.draws > 1 else None
            )
        if request.mode == "Terms":
            return picture._replace(parts=self._parts(request, snapshot, picture.plane))
        watch = self._watch("map", snapshot, plane.points)
        most = max(
            _PRODUCTS_A_FRAME // (len(plane.points) * len(snapshot._recent[0].grid_indices)), _LEAST_STATES
        )
        states = snapshot._states[:: 1 << max(int(np.ceil(np.log2(len(snapshot._states) / most))), 0)]
        return picture._replace(estimate=watch.estimate(states), draw=watch.draws(snapshot._recent[:1])[0])

    def _keep(self, name: str, make: Any, *arguments: Any) -> Any:
        """make(*arguments), unless they are those of the last call under this name."""
        before, value = self._kept.get(name, ((), None))
        is_same = len(before) == len(arguments) and all(
            old is new or (type(new) in (tuple, int) and old == new)
            for old, new in zip(before, arguments, strict=True)
        )
        if not is_same:
            self._kept[name] = arguments, (value := make(*arguments))
        return value

    def _watch(self, name: str, snapshot: Snapshot, points: Floats) -> Watch:
        return self._keep(name, Watch, snapshot._posterior, points, 0)

    def _is_empty(self, plane: Plane, fitted: Data) -> NDArray[np.bool_]:
        if plane.is_grid:
            return np.isnan(plane.cells)
        return plane.image(self._keep("coverage", Coverage, fitted.x).is_far(plane.points))

    def _parts(self, request: Request, snapshot: Snapshot, plane: Plane | None) -> tuple[Part, ...]:
        """From the first chain alone: in another, the same term may play another part."""
        posterior, model = snapshot._posterior, snapshot._posterior.model
        if model.is_one_gp:
            return ()
        states = [state for state in snapshot._states if state.chain == 0]
        # A term drifts and changes sign as the chain runs, so only its latest states describe one thing.
        states = sorted(states, key=lambda state: state.iteration)[-_STATES_A_TERM:]
        slots = model.slots(snapshot.terms)
        term = slots[min(request.slot, len(slots) - 1)].term
        points = self._keep("line", _along, model.data, 0, None) if plane is None else plane.points
        at: SumAt = self._keep("term", posterior.at, points)
        means, variances = at.moments(states, only=term)
        name = f"Term {term + 1} of {snapshot.terms}: {model.term_name(term)}"
        parts = [
            _part(
                name,
                model.data.inputs[0],
                points[:, 0],
                plane,
                model.scale * means,
                model.scale**2 * variances,
            )
        ]
        for slot, (own_term, factor) in enumerate(slots):
            if own_term == term:
                parts.append(self._factor_part(snapshot, states, slot, factor))
        return tuple(parts)

    def _factor_part(self, snapshot: Snapshot, states: list[State], slot: int, number: int) -> Part:
        posterior, data, factor = (
            snapshot._posterior,
            snapshot._posterior.model.data,
            snapshot._posterior.model.factors[number],
        )
        plane = self._keep(f"plane {number}", _plane_of, data, factor) if len(factor.columns) > 1 else None
        points = (
            self._keep(f"line {number}", _along, data, factor.columns[0], factor)
            if plane is None
            else plane.points
        )
        means, variances = self._keep(f"factor {number}", posterior.at, points).factor_at_points(
            states, slot, number
        )
        # A factor's sign is arbitrary, and a small term's can flip between states.
        signs = (
            np.where(means.T @ means[:, -1] < 0, -1.0, 1.0)
            if len(posterior.model.terms[posterior.model.slots(snapshot.terms)[slot].term]) > 1
            else 1.0
        )
        variable, x = data.inputs[factor.columns[0]], points[:, factor.columns[0]]
        if factor.spelling.role == "season":
            variable, x = Variable("day of the year"), np.linspace(1, 366, len(x))
        return _part(f"Factor {factor.name}", variable, x, plane, means * signs, variances)


def _part(
    name: str, variable: Variable, x: Floats, plane: Plane | None, means: Floats, variances: Floats
) -> Part:
    mean = means.mean(axis=1)
    if plane is not None:
        return Part(name, plane=plane, image=plane.image(mean))
    sd = np.sqrt(means.var(axis=1) + variances.mean(axis=1))
    return Part(name, variable, Curve(x, mean, sd, mean - NORMAL_95 * sd, mean + NORMAL_95 * sd, ()))


def _along(data: Data, column: int, factor: Factor | None) -> Floats:
    """Points that vary along one input: over one year, for a season."""
    values = np.unique(data.x[:: 1 + len(data.x) // 200_000, column])
    if factor is not None and factor.spelling.role == "season":
        values = join_years(
            data.inputs[column], np.full(_POINTS_ALONG, 2001.0), np.linspace(0, 1, _POINTS_ALONG)
        )
    elif not 12 <= len(values) <= 2 * _POINTS_ALONG:
        values = np.linspace(values[0], values[-1], _POINTS_ALONG * (5 if factor is None else 1))
    points = np.tile(data.x[0], (len(values), 1))
    points[:, column] = values
    return points


def _plane_of(data: Data, factor: Factor) -> Plane:
    first, second = factor.columns
    return Plane(data, Chart(data.inputs, np.asarray, np.asarray), (first, second), tuple(data.x[0]))


def _scored_rows(held_out: Data) -> Data:
    return held_out.rows(np.random.default_rng(0).permutation(len(held_out.y))[:_MOST_SCORED])
