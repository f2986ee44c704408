"""Everything that a screen shows of f, worked out from a snapshot and kept between frames where it can be."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fifagp_explore._types import Floats, Ints
from fifagp_explore.data import Data, Variable
from fifagp_explore.diagnostics.remoteness import Coverage
from fifagp_explore.diagnostics.scores import row_scores
from fifagp_explore.frames import geostatistics, lines
from fifagp_explore.frames.diagnostics import check_up
from fifagp_explore.frames.holding import Scored, Split
from fifagp_explore.frames.plane import Chart, Plane, chart_for
from fifagp_explore.frames.requests import Picture, PicturedPart, Request
from fifagp_explore.linalg import blas
from fifagp_explore.model import TermFactor
from fifagp_explore.model.joint.names import LEVEL
from fifagp_explore.runs.run import Run
from fifagp_explore.runs.snapshot import Snapshot
from fifagp_explore.sampling.family import Engine, Field, FitPart, FitPreview
from fifagp_explore.sampling.mixtures import Question
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.reports import EffectSize
from fifagp_explore.sampling.state import State
from fifagp_explore.sampling.watch import NORMAL_95, Curve, Estimate, Watch

_PRODUCTS_A_FRAME, _LEAST_STATES, _DRAWS_SHOWN, _STATES_FOR_MEDIANS = 6e7, 16, 3, 60
# Time for new states: in one picture of a run that is going, and of one that has ended; and for its parts.
_LIVE_SECONDS, _RESTING_SECONDS, _PARTS_SECONDS = 0.012, 0.3, 1.5
_LIVE_PARTS_SECONDS, _DRAWS_A_STATE = 0.15, 16
_OF_THE_DATA = ("chart", "whole", "plane", "empty", "rows", "pairs", "is series")


class Painter:
    def __init__(self) -> None:
        self._kept: dict[str, tuple[tuple[Any, ...], Any]] = {}
        self._seconds_a_state: dict[str, float] = {}
        self._is_live = self._is_rough = False

    def paint(
        self, request: Request, snapshot: Snapshot | None, is_live: bool = False, has_draws: bool = True
    ) -> Picture:
        self._is_live, self._is_rough = is_live, False
        if snapshot is None and request.mode != "Runs":
            self._kept = {name: self._kept[name] for name in _OF_THE_DATA if name in self._kept}
            self._seconds_a_state = {}
        picture = self._with_plane(Picture(request, snapshot))
        if snapshot is not None and request.split.held_out is not None:
            picture = picture._replace(scored=self._scored(request.split, snapshot.preview))
        if snapshot is not None and snapshot.run is not None:
            notes, doubtful = self._keep("remarks", _remarks, snapshot.run)
            picture = picture._replace(notes=notes, doubtful=doubtful)
        if snapshot is not None:
            picture = picture._replace(minor=_minor_terms(snapshot.preview))
        if snapshot is not None and snapshot.run is not None and snapshot.run.draws and not is_live:
            picture = picture._replace(effects=self._keep("effects", _effects, snapshot.run))
        if request.mode == "Runs":
            picture = picture._replace(pair=self._pair(request, picture.plane))
        elif snapshot is not None:
            picture = self._with_fit(picture, snapshot, has_draws)
        return picture._replace(is_rough=self._is_rough)

    def _with_plane(self, picture: Picture) -> Picture:
        request, split = picture.request, picture.request.split
        if request.mode != "Maps" and (
            request.mode == "Diagnostics" or self._keep("is series", lines.is_series, split.whole)
        ):
            return picture
        chart = self._keep("chart", chart_for, split.whole)
        whole = self._keep("whole", Plane, split.whole, chart, request.axes, request.held, split.is_fitted)
        plane = self._keep("plane", Plane.within, whole, request.window)
        return picture._replace(plane=plane, is_empty=self._keep("empty", empty_cells, plane, split.fitted))

    def _with_fit(self, picture: Picture, snapshot: Snapshot, has_draws: bool) -> Picture:
        request, plane, (engine, states, recent) = picture.request, picture.plane, snapshot.preview[:3]
        if request.mode == "Diagnostics":
            run = snapshot.run
            return picture._replace(checkup=check_up(run.record, engine) if run and run.draws > 1 else None)
        if request.mode == "Parts":
            return picture._replace(pictured_parts=self._pictured_parts(engine, states, request, plane))
        if plane is None:
            points = self._keep("line", lines.reaching, engine.family, request.reach)
            curve = self._curve("curve", engine, points, lines.series_axis(request.split.whole), states)
            draws = self._draws(self._watch("curve", engine, points), snapshot) if has_draws else ()
            return picture._replace(curve=curve._replace(draws=draws))
        most = max(_PRODUCTS_A_FRAME // (len(plane.points) * len(recent[0].grid_indices)), _LEAST_STATES)
        states = states[:: 1 << max(int(np.ceil(np.log2(len(states) / most))), 0)]
        picture = picture._replace(
            estimate=self._estimate("map", engine, plane.points, states),
            names=tuple(part.name for part in engine.parts(states, request.slot) if part.factor is None),
        )
        picture = self._with_geostatistics(picture, _typical(snapshot))
        if request.through is not None:
            points = self._keep("through", lines.through, request.split.whole, *request.through)
            picture = picture._replace(
                curve=self._curve("series", engine, points, request.through[1], states)
            )
        if request.extra == "draw":
            return picture._replace(draw=self._watch("map", engine, plane.points).draws(recent[:1])[0])
        if isinstance(request.extra, int) and picture.names:
            only = min(request.extra, len(picture.names) - 1)
            return picture._replace(
                pictured_parts=self._pictured_parts(engine, snapshot.preview.states, request, plane, only)
            )
        return picture

    def _with_geostatistics(self, picture: Picture, preview: FitPreview) -> Picture:
        request = picture.request
        plane = picture.plane
        assert plane is not None
        picture = picture._replace(amplitude=geostatistics.varying_sd(preview, plane.points))
        if not (ellipses := geostatistics.ellipses(preview)):
            return picture
        ellipses = geostatistics.in_a_corner(
            preview, [each for each in ellipses if each.name not in picture.minor], plane.whole
        )
        pairs = self._keep("pairs", geostatistics.Pairs, request.split.fitted)
        # Its hundred thousand pairs would slow a live map, and it changes little.
        era = len(preview.states).bit_length() if self._is_live else id(picture.snapshot)
        variogram = self._keep(
            "variogram", lambda *_: geostatistics.variogram(preview, pairs), preview.engine, era
        )
        near = None
        if request.clicked is not None:
            clicked = np.array(request.clicked)
            near = self._keep(
                "near",
                lambda *_: geostatistics.neighbours_of(preview, clicked),
                preview.engine,
                request.clicked,
            )
        return picture._replace(ellipses=tuple(ellipses), variogram=variogram, neighbourhood=near)

    def _scored(self, split: Split, preview: FitPreview) -> Scored:
        rows, held = self._keep("rows", _scored_rows, split)
        estimate = self._estimate("score", preview.engine, held.x, preview.states)
        family = preview.engine.family
        return Scored(rows, row_scores(family.model, held, estimate, family.freedom(preview.states)))

    def _pair(self, request: Request, plane: Plane | None) -> tuple[Curve | Estimate, ...]:
        found: list[Curve | Estimate] = []
        for number, record in enumerate(request.pair):
            name, states = f"run {number}", record.family.representatives(record.history)
            engine = self._keep(f"{name} engine", Record.engine, record)
            if plane is None:
                points = self._keep(f"{name} line", lines.reaching, record.family, request.reach)
                found.append(
                    self._curve(name, engine, points, lines.series_axis(request.split.whole), states)
                )
            else:
                found.append(self._estimate(name, engine, plane.points, states[:: 1 + len(states) // 33]))
        return tuple(found)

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

    def _watch(self, name: str, engine: Engine, points: Floats) -> Watch:
        return self._keep(name, Watch, engine, points, engine.family.settings.seed)

    def _affordable(self, name: str, states: Sequence[State], seconds: float) -> list[State]:
        """As many as there is time for, evenly spaced. One is tried first, to learn what it costs."""
        count = int(np.clip(seconds / self._seconds_a_state.get(name, np.inf), 1, len(states)))
        return [states[place * len(states) // count] for place in range(count)] if states else []

    def _estimate(self, name: str, engine: Engine, points: Floats, states: Sequence[State]) -> Estimate:
        """From the states that are already known, and as many more as there is time for."""
        watch = self._watch(name, engine, points)
        known = [state for state in states if watch.knows(state)]
        new = [state for state in states if not watch.knows(state)]
        taken = (
            self._affordable(name, new, _LIVE_SECONDS if self._is_live else _RESTING_SECONDS) if new else []
        )
        self._is_rough |= len(taken) < len(new)
        started = time.perf_counter()
        estimate = watch.estimate([*known, *taken])
        if taken:
            self._seconds_a_state[name] = (time.perf_counter() - started) / len(taken)
        return estimate

    def _curve(self, name: str, engine: Engine, points: Floats, along: int, states: Sequence[State]) -> Curve:
        return Curve(points[:, along], *self._estimate(name, engine, points, states)[:4], ())

    def _draws(self, watch: Watch, snapshot: Snapshot) -> tuple[Floats, ...]:
        """While the run goes on, one is new in each frame."""
        recent = snapshot.preview.recent
        if not self._is_live:
            return watch.draws(recent[:_DRAWS_SHOWN])
        shown, stock = self._keep("drawn", lambda _: ([], []), watch)
        stock[:] = stock or watch.several(recent[0], _DRAWS_A_STATE if snapshot.run else 1)
        shown[:] = [stock.pop(), *shown][:_DRAWS_SHOWN]
        return tuple(shown)

    def _pictured_parts(
        self,
        engine: Engine,
        states: Sequence[State],
        request: Request,
        plane: Plane | None,
        only: int | None = None,
    ) -> tuple[PicturedPart, ...]:
        """No state's part in them is kept, so they use only as many states as there is time for."""
        self._is_rough |= "parts" not in self._seconds_a_state
        states = self._affordable("parts", states, _LIVE_PARTS_SECONDS if self._is_live else _PARTS_SECONDS)
        started, parts = time.perf_counter(), engine.parts(states, request.slot)
        chosen = parts if only is None else [[part for part in parts if part.factor is None][only]]
        pictured_parts = tuple(self._pictured(engine, part, plane, request.reach) for part in chosen)
        self._seconds_a_state["parts"] = (time.perf_counter() - started) / len(states)
        return pictured_parts

    def _pictured(
        self, engine: Engine, part: FitPart, plane: Plane | None, reach: tuple[float, float] | None
    ) -> PicturedPart:
        model, factor = engine.family.model, part.factor
        data, key = model.data, factor.name if factor else ""
        column = factor.columns[0] if factor else lines.series_axis(data)
        if factor is not None:
            plane = self._keep(f"plane {key}", _plane_of, data, factor) if len(factor.columns) > 1 else None
        if plane is not None:
            points = plane.points
        elif factor is None:
            points = self._keep("line", lines.reaching, engine.family, reach)
        else:
            points = self._keep(f"line {key}", lines.along_factor, data, factor)
        means, variances = part.moments(self._keep(f"field {key}", _field, engine, points))
        scale, response = (1.0, Variable("")) if factor else (model.scale, data.response)
        mean = scale * means.mean(axis=1)
        pictured = PicturedPart(part.name, part.about, response, bool(factor))
        if plane is not None:
            return pictured._replace(plane=plane, image=plane.image(mean))
        variable, x = data.inputs[column], points[:, column]
        if factor is not None and factor.spelling.role == "season":
            variable, x = Variable("day of the year"), np.linspace(1, 366, len(x))
        sd = scale * np.sqrt(means.var(axis=1) + variances.mean(axis=1))
        curve = Curve(x, mean, sd, mean - NORMAL_95 * sd, mean + NORMAL_95 * sd, ())
        return pictured._replace(variable=variable, curve=curve)


def _typical(snapshot: Snapshot) -> FitPreview:
    """A map is pictured from a few states, whose median hyperparameters would stray from the run's."""
    if (run := snapshot.run) is None or not run.draws:
        return snapshot.preview
    history, step = run.record.history, 1 + run.draws // _STATES_FOR_MEDIANS
    iterations = range(run.settings.warmup, history.trace.shape[1], step)
    states = tuple(
        history.state_at(chain, each) for chain in range(run.settings.chains) for each in iterations
    )
    return snapshot.preview._replace(states=states)


def _minor_terms(preview: FitPreview) -> tuple[str, ...]:
    """The names of a joint model's components that have shrunk away."""
    family = preview.engine.family
    if family.traits.takes_terms:
        return ()
    parts = {part.name.lower() for part in preview.engine.parts(preview.states, 0)}
    names = map(family.model.term_name, range(len(family.model.terms)))
    return tuple(name for name in names if name != LEVEL and name.lower() not in parts)


def _effects(run: Run) -> tuple[EffectSize, ...]:
    """A series' own slope is only a part of its trend, and would mislead by itself."""
    with blas.one_thread():
        effects = run.record.engine().effects(run.record.history, Question())
    own = run.data.inputs[lines.series_axis(run.data)].name if lines.is_series(run.data) else None
    return tuple(each for each in effects if (each.kind, each.name) != ("slope", own))


def _remarks(run: Run) -> tuple[tuple[str, ...], Ints]:
    notes = sorted(run.notes, key=lambda note: run.model in note)  # words before the formula
    return tuple(notes), run.record.family.doubtful(run.record.history)


def empty_cells(plane: Plane, fitted: Data) -> NDArray[np.bool_]:
    if plane.is_grid:
        return plane.is_missing
    # The margin round the data is not a gap in them.
    return plane.image(
        Coverage.of(fitted).is_far(np.clip(plane.points, fitted.x.min(axis=0), fitted.x.max(axis=0)))
    )


def _field(engine: Engine, points: Floats) -> Field:
    return engine.at(points)


def _plane_of(data: Data, factor: TermFactor) -> Plane:
    first, second = factor.columns[:2]
    return Plane(data, Chart(data.inputs, np.asarray, np.asarray), (first, second), tuple(data.x[0]))


def _scored_rows(split: Split) -> tuple[np.ndarray, Data]:
    return (rows := split.scored_rows()), split.whole.rows(rows)
