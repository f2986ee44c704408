"""Everything that a screen shows of f, worked out from a snapshot and kept between frames where it can be."""

from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fifagp_explore._types import Floats
from fifagp_explore.data import Data, Variable
from fifagp_explore.diagnostics.remoteness import Coverage
from fifagp_explore.diagnostics.scores import Score, score
from fifagp_explore.frames.diagnostics import Checkup, check_up
from fifagp_explore.frames.plane import Chart, Plane, chart_for
from fifagp_explore.model import TermFactor
from fifagp_explore.model.coordinates import join_years
from fifagp_explore.runs.snapshot import Snapshot
from fifagp_explore.sampling.family import Engine, Field, Piece
from fifagp_explore.sampling.watch import NORMAL_95, Curve, Estimate, Watch

_MOST_SCORED, _POINTS_ALONG = 5000, 400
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
    about: str
    response: Variable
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
                name: self._kept[name] for name in ("chart", "plane", "empty") if name in self._kept
            }
            return picture
        engine, states, recent = snapshot.glimpse
        if (held_out := request.split.held_out) is not None:
            scored = self._keep("scored", _scored_rows, held_out)
            estimate = self._watch("score", snapshot, scored.x).estimate(states)
            picture = picture._replace(score=score(engine.family.model, scored, estimate))
        if request.mode == "Curve":
            return picture._replace(curve=snapshot.curve)
        if request.mode == "Diagnostics":
            run = snapshot.run
            return picture._replace(checkup=check_up(run.record, engine) if run and run.draws > 1 else None)
        if request.mode == "Terms":
            pieces = engine.pieces(states, request.slot)
            return picture._replace(parts=tuple(self._part(engine, piece, picture.plane) for piece in pieces))
        watch = self._watch("map", snapshot, plane.points)
        most = max(_PRODUCTS_A_FRAME // (len(plane.points) * len(recent[0].grid_indices)), _LEAST_STATES)
        states = states[:: 1 << max(int(np.ceil(np.log2(len(states) / most))), 0)]
        return picture._replace(estimate=watch.estimate(states), draw=watch.draws(recent[:1])[0])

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
        return self._keep(name, Watch, snapshot.glimpse.engine, points, 0)

    def _is_empty(self, plane: Plane, fitted: Data) -> NDArray[np.bool_]:
        if plane.is_grid:
            return np.isnan(plane.cells)
        return plane.image(Coverage.of(fitted).is_far(plane.points))

    def _part(self, engine: Engine, piece: Piece, plane: Plane | None) -> Part:
        model, factor = engine.family.model, piece.factor
        data, column, key = model.data, factor.columns[0] if factor else 0, factor.name if factor else ""
        if factor is not None:
            plane = self._keep(f"plane {key}", _plane_of, data, factor) if len(factor.columns) > 1 else None
        points = plane.points if plane else self._keep(f"line {key}", _along, data, column, factor)
        means, variances = piece.moments(self._keep(f"field {key}", _field, engine, points))
        scale, response = (1.0, Variable("")) if factor else (model.scale, data.response)
        mean = scale * means.mean(axis=1)
        if plane is not None:
            return Part(piece.name, piece.about, response, plane=plane, image=plane.image(mean))
        variable, x = data.inputs[column], points[:, column]
        if factor is not None and factor.spelling.role == "season":
            variable, x = Variable("day of the year"), np.linspace(1, 366, len(x))
        sd = scale * np.sqrt(means.var(axis=1) + variances.mean(axis=1))
        curve = Curve(x, mean, sd, mean - NORMAL_95 * sd, mean + NORMAL_95 * sd, ())
        return Part(piece.name, piece.about, response, variable, curve)


def _field(engine: Engine, points: Floats) -> Field:
    return engine.at(points)


def _along(data: Data, column: int, factor: TermFactor | None) -> Floats:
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


def _plane_of(data: Data, factor: TermFactor) -> Plane:
    first, second = factor.columns
    return Plane(data, Chart(data.inputs, np.asarray, np.asarray), (first, second), tuple(data.x[0]))


def _scored_rows(held_out: Data) -> Data:
    return held_out.rows(np.random.default_rng(0).permutation(len(held_out.y))[:_MOST_SCORED])
