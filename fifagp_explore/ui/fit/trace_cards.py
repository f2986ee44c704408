"""The hyperparameters' cards: their traces or histograms, and the posterior over the grid."""

from functools import cached_property

import numpy as np

from fifagp_explore.model import Model
from fifagp_explore.plots import style
from fifagp_explore.plots.chains import GridPlot, TracePlot
from fifagp_explore.plots.diagnostics import MarginalPlot
from fifagp_explore.runs import Run
from fifagp_explore.ui.deck import Card
from fifagp_explore.ui.worker import Report

TRACED = {"noise_sd": "Noise sd", "signal_sd": "Signal sd", "length_scale": "Length-scale"}


class TraceCards:
    def __init__(self) -> None:
        self._plots = {name: TracePlot(name) for name in TRACED}
        self._for_grid: tuple[np.ndarray, np.ndarray] | None = None
        self._traced: tuple[Run | None, int] = None, 0
        self._summarise(None, 0)

    def show(self, report: Report, calm: Report, slot: int, is_slim: bool = False) -> list[Card]:
        """The captions and the grid are of `calm`, which may be a little older."""
        if (report.run, slot) != self._traced:
            self._trace(report.run, slot)
        if (calm.run, slot) != self._shown:
            self._summarise(calm.run, slot)
        for name, plot in self._plots.items():  # slim ones are stacked, and share the last one's axis
            plot.number_iterations(not is_slim or name == "length_scale")
        plots = self._histograms if _approximation(report.run) else self._plots
        return [Card(TRACED[name], plots[name], self._texts[name], int(not is_slim)) for name in TRACED]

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
    def _histograms(self) -> dict[str, MarginalPlot]:
        return {name: MarginalPlot(f"{name}_draws") for name in TRACED}

    def grid_card(self, is_slim: bool = False) -> Card:
        """Of the run that was last shown."""
        if self._for_grid is not None:
            self._grid.show(*self._for_grid)
            self._for_grid = None
        run = self._shown[0]
        is_warming_up = run and not run.draws and not _approximation(run)
        text = f"Each length-scale's share of {'warm-up' if is_warming_up else 'the draws'}."
        return Card("Posterior over the grid", self._grid, "" if is_slim else text, int(not is_slim))

    @cached_property
    def _grid(self) -> GridPlot:
        return GridPlot()

    def _summarise(self, run: Run | None, slot: int) -> None:
        self._shown: tuple[Run | None, int] = run, slot
        about = _approximation(run) or ("By iteration; warm-up shaded." if run else "Its draws appear here.")
        self._texts = dict.fromkeys(TRACED, about)
        if run is None:
            self._for_grid = np.empty(0), np.empty(0)
            return
        model, first = run.record.model, run.settings.warmup if run.draws else 0
        kept = {name: trace[:, first:] for name, trace in _traces(run, slot).items()}
        factor = model.slots(run.terms)[_present(run, slot)].factor
        self._for_grid = run.record.family.grids[factor], kept["length_scale"]
        for name in TRACED if run.draws else ():
            values = kept[name][:, :: 1 + run.draws // 5000]
            lower, median, upper = map(style.three_figures, np.quantile(values, [0.025, 0.5, 0.975]))
            units = (
                units_of(model, _present(run, slot)) if name == "length_scale" else run.data.response.units
            )
            self._texts[name] = f"{median} {units} (95%: {lower} to {upper})"
        if about := model.likelihood.about_noise:
            self._texts["noise_sd"] = about


def _approximation(run: Run | None) -> str:
    return run.record.family.outline.approximation if run else ""


def _present(run: Run, slot: int) -> int:
    """The slot, or the last that the run has so far."""
    return min(slot, len(run.record.model.slots(run.terms)) - 1)


def _traces(run: Run | None, slot: int) -> dict[str, np.ndarray]:
    return run.record.slot_traces(_present(run, slot)) if run else dict.fromkeys(TRACED, np.empty((0, 0)))


def units_of(model: Model, slot: int) -> str:
    slots = model.slots(len(model.terms))
    return model.factors[slots[min(slot, len(slots) - 1)].factor].units
