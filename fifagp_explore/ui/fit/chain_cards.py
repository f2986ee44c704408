"""The cards that every view of a run has: the rank map, the traces and the posterior over the grid."""

import numpy as np

from fifagp_explore.model import Model
from fifagp_explore.plots import style
from fifagp_explore.plots.chains import GridPlot, TracePlot
from fifagp_explore.plots.rank_map import RankMap
from fifagp_explore.runs import Run
from fifagp_explore.ui.cards import Card
from fifagp_explore.ui.worker import Report

_TRACED = {"noise_sd": "Noise sd", "signal_sd": "Signal sd", "length_scale": "Length-scale"}


class ChainCards:
    def __init__(self, is_small: bool) -> None:
        self._ranks, self._grid = RankMap(is_small=is_small), GridPlot()
        self._traces = {name: TracePlot(name) for name in _TRACED}
        self.ranks = Card("HODLR ranks", self._ranks.figure, lines=3)
        self.traces = {name: Card(_TRACED[name], plot.figure) for name, plot in self._traces.items()}
        self.grid = Card("Posterior over the grid", self._grid.figure)
        self._show_run(None, 0)

    def show(self, report: Report, slot: int) -> None:
        self._show_matrix(report, slot)
        if (report.run, slot) != self._shown:
            self._show_run(report.run, slot)

    def _show_matrix(self, report: Report, slot: int) -> None:
        matrix, model = report.matrix, report.model
        self._ranks.show(matrix.layout if matrix else None)
        text = "Compressing…" if report.state != "failed" else ""
        if matrix is not None and matrix.layout is not None and model is not None:
            size, stored, rows = int(matrix.layout.tree.stop[0]), matrix.layout.nbytes, len(model.response)
            dense = 8 * size**2
            length_scale = f"{style.three_figures(matrix.length_scale)} {_units(model, slot)}".strip()
            if size < matrix.sites:
                origin = f"{rows:,} observations condensed to {size:,}."
            else:
                origin = f"{size:,} distinct inputs. Orange blocks are dense."
            memory = f"{style.in_bytes(stored)} against {style.in_bytes(dense)} dense ({stored / dense:.1%})."
            if len(matrix.layout.rank) == 1:
                memory = f"They fit in one dense block, of {style.in_bytes(stored)}."
            text = f"{origin}\n{memory}\nLength-scale {length_scale}, nugget {matrix.nugget:.2g}."
        self.ranks.captions.text = text

    def _show_run(self, run: Run | None, slot: int) -> None:
        self._shown: tuple[Run | None, int] = run, slot
        traces, warmup, grid = dict.fromkeys(_TRACED, np.empty((0, 0))), 0, np.empty(0)
        if run is not None:
            slots = run.record.model.slots(run.terms)
            slot = min(slot, len(slots) - 1)
            traces = run.record.slot_traces(slot)
            warmup = run.settings.warmup
            grid = run.record.family.grids[slots[slot].factor]
        has_draws = run is not None and run.draws > 0
        kept = {name: trace[:, warmup:] if has_draws else trace for name, trace in traces.items()}
        for name, plot in self._traces.items():
            plot.show(traces[name], warmup)
            text = "By chain; warm-up shaded."
            if run is not None and has_draws:
                values = kept[name][:, :: 1 + run.draws // 5000]
                lower, median, upper = map(style.three_figures, np.quantile(values, [0.025, 0.5, 0.975]))
                units = _units(run.record.model, slot) if name == "length_scale" else run.data.response.units
                text = f"{median} {units} (95%: {lower} to {upper})"
                if name == "noise_sd":
                    text = run.record.model.likelihood.about_noise or text
            self.traces[name].captions.text = text
        self._grid.show(grid, kept["length_scale"])
        self.grid.captions.text = f"Shares of {'warm-up' if run and not has_draws else 'the draws'}."


def _units(model: Model, slot: int) -> str:
    slots = model.slots(len(model.terms))
    return model.factors[slots[min(slot, len(slots) - 1)].factor].units
