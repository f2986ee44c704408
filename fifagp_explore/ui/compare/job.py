"""A comparison on a background thread: a sweep of one setting, or a short fit on each of several grids."""

import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.comparing import Comparison, Plan, grids
from fifagp_explore.comparing.comparison import Attempt
from fifagp_explore.comparing.held import Canvas, HeldFit, Preview, Wish
from fifagp_explore.comparing.plan import PILOT_TOLERANCE
from fifagp_explore.comparing.steps import brief_fitting, family_at
from fifagp_explore.data import Data
from fifagp_explore.frames.lines import reaching
from fifagp_explore.model import Settings
from fifagp_explore.plots import style
from fifagp_explore.runs import Fitting, Run
from fifagp_explore.runs.api import snapshots
from fifagp_explore.sampling.families import build_family
from fifagp_explore.sampling.record import Record
from fifagp_explore.ui.best_fits import is_small
from fifagp_explore.ui.fit.matrix_card import thinning
from fifagp_explore.ui.previews import STOPS, Fidelity
from fifagp_explore.ui.serving import gate
from fifagp_explore.ui.worker import describe

GRID = "length_scales"
_LISTED = 4  # values, unless the user types others
_RIVAL_TOLERANCE = 0.01  # the paper's, for the compressed GP
# Large data are not swept. Their reference has 60 neighbours or more, so these stay well below that.
_FOR_LARGE_DATA: dict[str, tuple[float, ...]] = {
    "tolerance": (1e-10, 1e-6, 1e-3, 1e-1),
    "block_size": (8, 32, 128, 512),
    "neighbours": (3, 10, 20, 30),
}


class Brief(NamedTuple):
    """What to compare.

    Attributes:
        varied: The name of a setting.
        values: Those that were typed. None leaves them to the data.
        has_rival: Whether to add the compressed GP; or beside neighbours, HODLR.
    """

    data: Data
    settings: Settings
    canvas: Canvas
    slot: int
    varied: str
    values: tuple[Any, ...] | None
    has_rival: bool = False
    has_chains: bool = False


class Entry(NamedTuple):
    """`value` is the varied setting's, or None for a rival. A grid's has the `record` of its own fit."""

    label: str
    value: Any
    attempt: Attempt
    wish: Wish | None = None
    record: Record | None = None


@dataclass(frozen=True)
class Results:
    """All that is known so far.

    Attributes:
        stops: Every value that the sweep will have, rising.
        entries: Those that are solved, in that order, and then any rival.
        listed: The few that have cards of their own.
        details: By label, the same attempts measured in full.
        advice: Of the entries that are of all the data.
    """

    points: Floats
    about: str
    stops: tuple[Any, ...] = ()
    entries: tuple[Entry, ...] = ()
    listed: tuple[Entry, ...] = ()
    details: dict[str, Attempt] = field(default_factory=dict)
    runs: dict[str, Run] = field(default_factory=dict)
    advice: Comparison | None = None
    caveat: str = ""


def spell(varied: str, value: float) -> str:
    if varied == "tolerance":
        return f"Tolerance {style.spell_tolerance(value)}"
    return f"Block size {value}" if varied == "block_size" else f"{value} neighbours"


def where_it_changes(crudest_first: list[Entry]) -> list[Entry]:
    """A few, evenly from the crudest to the first that cannot be told from the reference.

    If even the crudest cannot, they span the whole sweep.
    """
    told = [number for number, each in enumerate(crudest_first) if not each.attempt.is_faithful]
    last = min(max(told[-1] + 1, _LISTED - 1) if told else np.inf, len(crudest_first) - 1)
    return [crudest_first[at] for at in np.unique(np.linspace(0, last, _LISTED).round().astype(np.int64))]


class Job:
    """It starts at once. The page reads its attributes, each of which is replaced whole.

    Args:
        held: A fit of the same data and model, which may spare a pilot.
    """

    def __init__(self, brief: Brief, held: HeldFit | None) -> None:
        self.brief = brief
        self.doing = "Waiting for a free sampler"
        self.problem = ""
        self.results: Results | None = None
        self._held = held if held is not None and self._is_served_by(held.record) else None
        self._cancelled = threading.Event()
        self._has_details = False
        self._start(self._compare)

    @property
    def is_cancelled(self) -> bool:
        return self._cancelled.is_set()

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive() and not self.is_cancelled

    def cancel(self) -> None:
        """The step in hand is finished, and its result dropped."""
        if self._thread.is_alive():
            self._cancelled.set()

    def add_details(self) -> None:
        """Once the sweep is over: the divergences and the entries' errors, which cost far more."""
        if self.results and not (
            self._has_details or self._thread.is_alive() or self.is_cancelled or self.problem
        ):
            self._start(self._measure_in_full)

    def _is_served_by(self, pilot: Record) -> bool:
        is_possible = self.brief.varied != "neighbours" or bool(pilot.family.traits.open_formula)
        return is_possible and pilot.settings.tolerance <= 1.001 * PILOT_TOLERANCE

    def _start(self, steps: Callable[[], Generator[str, None, None]]) -> None:
        self._thread = threading.Thread(target=self._work, args=(steps,), name="fifagp-compare", daemon=True)
        self._thread.start()

    def _work(self, steps: Callable[[], Generator[str, None, None]]) -> None:
        try:
            if gate.SAMPLERS.enter(self, self._cancelled.is_set):
                with closing(steps()) as doings:
                    for doing in doings:
                        self.doing = doing
                        if self.is_cancelled:
                            break
        except Exception as error:
            self.problem = describe(error)
        finally:
            gate.SAMPLERS.leave(self)

    def _compare(self) -> Generator[str, None, None]:
        brief = self.brief
        if self._held is None:
            plan = Plan(brief.settings, neighbours=[] if brief.varied == "neighbours" else None)
            fitting = brief_fitting(build_family(brief.data, plan.pilot_settings()))
            self._held = HeldFit((yield from _fitted(fitting, "Finding common hyperparameters")).record)
        if brief.varied == GRID:
            yield from self._fit_each_grid(self._held.record)
            return
        yield from self._sweep(self._held)
        if brief.has_chains:
            yield from self._measure_in_full()
            yield from self._run_chains(self._held.record)

    def _sweep(self, held: HeldFit) -> Iterator[str]:
        brief, varied = self.brief, self.brief.varied
        typed = brief.values or (() if is_small(held.record.family) else _FOR_LARGE_DATA[varied])
        stops = tuple(sorted({*typed, *(STOPS[varied] if is_small(held.record.family) else ())}))
        accuracy, solver = Fidelity.of(brief.settings), "sparse" if varied == "neighbours" else "hodlr"
        ways: list[tuple[str, Any, Settings | float]] = [
            (spell(varied, value), value, held.way(*accuracy._replace(**{varied: value}), solver))
            for value in (stops[::-1] if varied == "tolerance" else stops)
        ]
        if brief.has_rival and varied == "neighbours":
            ways.append(
                (f"HODLR at {style.spell_tolerance(accuracy.tolerance)}", None, held.way(*accuracy, "hodlr"))
            )
        elif brief.has_rival:
            ways.append(("Compressed GP", None, _RIVAL_TOLERANCE))
        swept: list[Entry] = []
        rivals: list[Entry] = []
        previews: list[Preview] = []
        for label, value, way in ways:
            yield f"Solving: {label}"
            previews.append(preview := held.solve(Wish(way, brief.slot, may_thin=False), brief.canvas))
            (rivals if value is None else swept).append(Entry(label, value, preview.attempt, preview.wish))
            listed = [each for each in swept if each.value in typed] if typed else where_it_changes(swept)
            self.results = Results(
                preview.points,
                previews[0].experiment.about_reference,
                stops,
                (*sorted(swept, key=_value), *rivals),
                (*sorted(listed, key=_value), *rivals),
                advice=_advice(held, previews),
                caveat=thinning(preview),
            )

    def _measure_in_full(self) -> Generator[str, None, None]:
        self._has_details = True
        assert self._held is not None
        for entry in self.results.listed if self.results else ():
            yield f"Measuring in full: {entry.label}"
            if entry.wish is not None and self.results is not None:
                attempt = self._held.solve(entry.wish._replace(is_quick=False), self.brief.canvas).attempt
                self.results = replace(self.results, details=self.results.details | {entry.label: attempt})

    def _run_chains(self, pilot: Record) -> Iterator[str]:
        brief = self.brief
        assert self.results is not None
        for entry in self.results.listed:
            if entry.wish is not None and isinstance(way := entry.wish.way, Settings):
                changes = {brief.varied: entry.value} if entry.value is not None else {}
                solver = way.solver if pilot.family.traits.open_formula else None
                fitting = Fitting(family_at(replace(brief.settings, solver=solver, **changes), pilot))
                run = yield from _fitted(fitting, f"Sampling at {entry.label.lower()}")
                self.results = replace(self.results, runs=self.results.runs | {entry.label: run})

    def _fit_each_grid(self, pilot: Record) -> Iterator[str]:
        brief, plane = self.brief, self.brief.canvas.plane
        factor = grids.factor_at(pilot, brief.slot)[1]
        points = plane.points if plane else reaching(pilot.family, brief.canvas.reach)
        spans = grids.usual_spans(pilot, brief.slot)
        if brief.values is not None:
            spans = {f"Grid {number}": span for number, span in enumerate(brief.values, 1)}
        fitting = brief_fitting(grids.family_on(pilot, brief.settings, brief.slot, None))
        reference = grids.estimate_of(
            (yield from _fitted(fitting, "Fitting on the grid in use")).record, points
        )
        about = f"The reference is a fit on the grid in use. Only the grid of {factor.name} differs."
        entries: tuple[Entry, ...] = ()
        for label, span in spans.items():
            started, fitting = (
                time.perf_counter(),
                brief_fitting(grids.family_on(pilot, brief.settings, brief.slot, span)),
            )
            record = (yield from _fitted(fitting, f"Fitting: {label}")).record
            attempt = grids.attempt_of(record, points, reference, brief.slot, time.perf_counter() - started)
            entries = (*entries, Entry(label, span, attempt, record=record))
            self.results = Results(points, about, tuple(spans.values()), entries, entries)


def _value(entry: Entry) -> float:
    return entry.value


def _advice(held: HeldFit, previews: list[Preview]) -> Comparison | None:
    """Thinned data would ask for other settings than the whole."""
    first, record = previews[0], held.record
    if not (columns := tuple(each.attempt for each in previews if not each.experiment.thinned_from)):
        return None
    is_sparse, experiment = record.family.traits.solver == "sparse", first.experiment
    return Comparison(
        record.data,
        experiment.about_reference,
        experiment.hyperparameters,
        first.points,
        None,
        is_sparse,
        columns,
    )


def _fitted(fitting: Fitting, doing: str) -> Generator[str, None, Run]:
    gate.check_memory(fitting.family)
    with closing(snapshots(fitting)) as steps:
        for snapshot in steps:
            yield f"{doing} ({snapshot.iteration / snapshot.total:.0%})"
    assert snapshot.run is not None
    return snapshot.run
