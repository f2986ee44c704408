"""The hyperparameters' cards: their traces, and the posterior over the grid."""

from functools import cached_property

import numpy as np

from fifagp_explore.model import Model
from fifagp_explore.plots import style
from fifagp_explore.plots.chains import GridPlot, TracePlot
from fifagp_explore.runs import Run
from fifagp_explore.ui.deck import Card
from fifagp_explore.ui.worker import Report

TRACED = {"noise_sd": "Noise sd", "signal_sd": "Signal sd", "length_scale": "Length-scale"}


class TraceCards:
    def __init__(self) -> None:
        self._plots = {name: TracePlot(name) for name in TRACED}
        self._for_grid: tuple[np.ndarray, np.ndarray] | None = None
        self._show_run(None, 0)

    def show(self, report: Report, slot: int, is_slim: bool = False) -> list[Card]:
        if (report.run, slot) != self._shown:
            self._show_run(report.run, slot)
        for name, plot in self._plots.items():  # slim ones are stacked, and share the last one's axis
            plot.number_iterations(not is_slim or name == "length_scale")
        return [
            Card(TRACED[name], plot, self._texts[name], int(not is_slim))
            for name, plot in self._plots.items()
        ]

    def grid_card(self, is_slim: bool = False) -> Card:
        """Of the run that was last shown."""
        if self._for_grid is not None:
            self._grid.show(*self._for_grid)
            self._for_grid = None
        run = self._shown[0]
        text = f"Each length-scale's share of {'warm-up' if run and not run.draws else 'the draws'}."
        return Card("Posterior over the grid", self._grid, "" if is_slim else text, int(not is_slim))

    @cached_property
    def _grid(self) -> GridPlot:
        return GridPlot()

    def _show_run(self, run: Run | None, slot: int) -> None:
        self._shown: tuple[Run | None, int] = run, slot
        self._texts = dict.fromkeys(TRACED, "By iteration; warm-up shaded.")
        traces, warmup, grid = dict.fromkeys(TRACED, np.empty((0, 0))), 0, np.empty(0)
        if run is not None:
            slots = run.record.model.slots(run.terms)
            slot = min(slot, len(slots) - 1)
            traces, warmup = run.record.slot_traces(slot), run.settings.warmup
            grid = run.record.family.grids[slots[slot].factor]
        kept = {name: trace[:, warmup:] if run and run.draws else trace for name, trace in traces.items()}
        self._for_grid = grid, kept["length_scale"]
        for name, plot in self._plots.items():
            plot.show(traces[name], warmup)
            if run is not None and run.draws:
                values = kept[name][:, :: 1 + run.draws // 5000]
                lower, median, upper = map(style.three_figures, np.quantile(values, [0.025, 0.5, 0.975]))
                units = (
                    units_of(run.record.model, slot) if name == "length_scale" else run.data.response.units
                )
                self._texts[name] = f"{median} {units} (95%: {lower} to {upper})"
        if run is not None and (about := run.record.model.likelihood.about_noise):
            self._texts["noise_sd"] = about


def units_of(model: Model, slot: int) -> str:
    slots = model.slots(len(model.terms))
    return model.factors[slots[min(slot, len(slots) - 1)].factor].units
