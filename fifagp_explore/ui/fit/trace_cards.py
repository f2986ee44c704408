"""The hyperparameters' cards: their traces or histograms, and the posterior over the grid."""

from functools import cached_property

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.comparing.grids import factor_at, length_scale_draws
from fifagp_explore.model import Model
from fifagp_explore.plots import style
from fifagp_explore.plots.chains import GridPlot, TracePlot
from fifagp_explore.plots.diagnostics import MarginalPlot
from fifagp_explore.runs import Run
from fifagp_explore.sampling.record import Record
from fifagp_explore.ui.deck import Card
from fifagp_explore.ui.grids import length_units
from fifagp_explore.ui.view import View
from fifagp_explore.ui.worker import Report

TRACED = {"noise_sd": "Noise sd", "signal_sd": "Signal sd", "length_scale": "Length-scale"}


class TraceCards:
    def __init__(self, view: View) -> None:
        self._view = view
        self._traced: tuple[Run | None, int] | None = None
        self._gridded: tuple[Record | None, int] | None = None
        self._summarise(None, 0)

    def show(self, report: Report, calm: Report, is_slim: bool = False) -> list[Card]:
        """The captions are of `calm`, which may be a little older."""
        slot = self._view.slot
        if (report.run, slot) != self._traced:
            self._trace(report.run, slot)
        if (calm.run, slot) != self._shown:
            self._summarise(calm.run, slot)
        for name, plot in self._plots.items():  # slim ones are stacked, and share the last one's axis
            plot.number_iterations(not is_slim or name == "length_scale")
        plots = self._histograms if _approximation(report.run) else self._plots
        return [Card(TRACED[name], plots[name], self._texts[name], int(not is_slim)) for name in TRACED]

    def grid_card(self, calm: Report, is_slim: bool = False) -> Card:
        """Of the run, or else of the few draws that the opening fit made."""
        run, slot, picked = calm.run, self._view.slot, self._view.length_scale
        record = run.record if run else calm.held.record if calm.held else None
        size, units = unit_of(record, slot) if record else (1.0, "")
        if (record, slot) != self._gridded:
            self._gridded, grid, draws = (record, slot), np.empty(0), np.empty(0)
            if record is not None:
                grid, draws = grid_of(record, slot), length_scale_draws(record, slot)
            self._grid.show(grid / size, draws / size)
        self._grid.mark(picked and picked / size)
        is_warming_up = run and not run.draws and not _approximation(run)
        text = f"Each length-scale's share of {'warm-up' if is_warming_up else 'the draws'}."
        card = Card("Posterior over the grid", self._grid, "" if is_slim else text, int(not is_slim))
        if calm.held is not None and record is not None:
            values = grid_of(record, slot)
            card.on["tap"] = lambda x, _y: self._view.pick(
                float(values[np.abs(np.log(values / size / x)).argmin()])
            )
            parts = (f"In {units}." * bool(units), "Click one to try it.", "" if run else "Rough until Run.")
            card.text = " ".join(filter(None, parts))
        return card

    def _trace(self, run: Run | None, slot: int) -> None:
        self._traced = run, slot
        warmup = run.settings.warmup if run else 0
        for name, trace in _traces(run, slot).items():
            if _approximation(run):  # a trace of independent draws would pass for a chain that mixes well
                draws = trace[:, warmup:].reshape(1, -1)
                self._histograms[name].show(draws if draws.size else None)
            else:
                self._plots[name].show(trace, warmup)

    @cached_property
    def _plots(self) -> dict[str, TracePlot]:
        return {name: TracePlot(name) for name in TRACED}

    @cached_property
    def _histograms(self) -> dict[str, MarginalPlot]:
        return {name: MarginalPlot(f"{name}_draws") for name in TRACED}

    @cached_property
    def _grid(self) -> GridPlot:
        return GridPlot()

    def _summarise(self, run: Run | None, slot: int) -> None:
        self._shown: tuple[Run | None, int] = run, slot
        about = _approximation(run) or ("By iteration; warm-up shaded." if run else "Its draws appear here.")
        self._texts = dict.fromkeys(TRACED, about)
        if run is None:
            return
        for name, trace in _traces(run, slot).items() if run.draws else ():
            values = trace[:, run.settings.warmup :: 1 + run.draws // 5000]
            lower, median, upper = map(style.three_figures, np.quantile(values, [0.025, 0.5, 0.975]))
            units = unit_of(run.record, slot)[1] if name == "length_scale" else run.data.response.units
            self._texts[name] = f"{style.with_units(median, units)} (95%: {lower} to {upper})"
        if about := run.record.model.likelihood.about_noise:
            self._texts["noise_sd"] = about


def _approximation(run: Run | None) -> str:
    return run.record.family.traits.approximation if run else ""


def _present(record: Record, slot: int) -> int:
    """The slot, or the last that the run has so far."""
    return min(slot, len(record.model.slots(record.terms)) - 1)


def _traces(run: Run | None, slot: int) -> dict[str, Floats]:
    """The length-scale is in its natural unit."""
    if run is None:
        return dict.fromkeys(TRACED, np.empty((0, 0)))
    traces = run.record.slot_traces(_present(run.record, slot))
    return traces | {"length_scale": traces["length_scale"] / unit_of(run.record, slot)[0]}


def unit_of(record: Record, slot: int) -> tuple[float, str]:
    """By the middle of the grid, so that it stays the same throughout a run."""
    grid = grid_of(record, slot)
    return style.natural_unit(grid[len(grid) // 2], length_units(record.model, factor_at(record, slot)[1]))


def grid_of(record: Record, slot: int) -> Floats:
    return record.family.grids[factor_at(record, slot)[0]]


def units_of(model: Model, slot: int) -> str:
    slots = model.slots(len(model.terms))
    return length_units(model, model.factors[slots[min(slot, len(slots) - 1)].factor])
