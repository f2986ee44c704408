"""The one screen: the fit, the rank map, the traces and the posterior over the grid."""

from typing import Any

import numpy as np
import panel as pn

from fifagp_explore.data import Data
from fifagp_explore.plots import style
from fifagp_explore.plots.chains import GridPlot, TracePlot
from fifagp_explore.plots.fit import FitPlot
from fifagp_explore.plots.rank_map import RankMap
from fifagp_explore.results import Run
from fifagp_explore.ui import compiling
from fifagp_explore.ui.live import Captions
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.worker import Report

_TRACED = {"noise_sd": "Noise sd", "signal_sd": "Signal sd", "length_scale": "Length-scale"}
_FILL = {"sizing_mode": "stretch_both"}
_CARD = {
    "background": "white",
    "border": f"1px solid {style.RULE}",
    "border-radius": "8px",
    "min-width": "0",
    "min-height": "0",
    "overflow": "hidden",
}


class Card:
    """A figure under its captions."""

    def __init__(self, heading: str, figure: Any, lines: int = 1, **styles: str) -> None:
        height = 17 * (lines + 1)
        self.captions = Captions(
            heading=heading, height=height, sizing_mode="stretch_width", margin=(9, 12, 0, 12)
        )
        pane = pn.pane.Bokeh(figure, margin=(4, 8, 4, 4), **_FILL)
        self.layout = pn.Column(self.captions, pane, margin=5, styles=_CARD | styles, **_FILL)


class FitPage(pn.viewable.Viewer):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._data = session.data
        self._fit, self._ranks, self._grid = FitPlot(self._data), RankMap(), GridPlot()
        self._traces = {name: TracePlot(name) for name in _TRACED}
        self._fit_card = Card("", self._fit.figure, flex="1 1 0")
        self._rank_card = Card("HODLR ranks", self._ranks.figure, lines=2, flex="0 0 min(38%, 50vh)")
        self._trace_cards = {name: Card(_TRACED[name], plot.figure) for name, plot in self._traces.items()}
        self._grid_card = Card("Posterior over the grid", self._grid.figure)
        self._notice = Captions(height=40, sizing_mode="stretch_width", margin=5, css_classes=["notice"])
        small_cards = (card.layout for card in (*self._trace_cards.values(), self._grid_card))
        self._layout = pn.Column(
            pn.Row(
                self._fit_card.layout,
                self._rank_card.layout,
                styles={"flex": "13 1 0", "min-height": "0"},
                **_FILL,
            ),
            pn.Row(*small_cards, styles={"flex": "7 1 0", "min-height": "0"}, **_FILL),
            self._notice,
            styles={"background": "#f5f7f8", "padding": "6px"},
            **_FILL,
        )
        self._show_data()
        self._show_run(None)

    def __panel__(self) -> Any:
        return self._layout

    def show(self, report: Report) -> None:
        if self._session.data is not self._data:
            self._data = self._session.data
            self._fit.show_data(self._data)
            self._show_data()
        snapshot = report.snapshot
        self._fit.show(snapshot.curve if snapshot else None, self._session.previous)
        self._show_matrix(report)
        if (run := snapshot.run if snapshot else None) is not self._run:
            self._show_run(run)
        tone, text = _notice(report, self._session)
        self._notice.param.update(tone=tone, text=text)

    def _show_data(self) -> None:
        data = self._data
        text = " ".join([f"{len(data.y):,} observations.", *data.notes])
        self._fit_card.captions.param.update(heading=data.title or "Your data", text=text)

    def _show_matrix(self, report: Report) -> None:
        shown = report.snapshot or report.preview
        self._ranks.show(shown.layout if shown else None)
        text = "Compressing…" if report.state != "failed" else ""
        if shown is not None:
            size, stored = int(shown.layout.tree.stop[0]), shown.layout.nbytes
            length_scale = (
                f"{style.three_figures(shown.length_scale)} {_units(self._data, 'length_scale')}".strip()
            )
            text = (
                f"{style.in_bytes(stored)} against {style.in_bytes(8 * size**2)} dense "
                f"({stored / (8 * size**2):.1%}). Orange blocks are dense.\n"
                f"Length-scale {length_scale}, nugget {shown.nugget:.2g}."
            )
        self._rank_card.captions.text = text

    def _show_run(self, run: Run | None) -> None:
        self._run: Run | None = run
        traces = run.traces() if run else dict.fromkeys(_TRACED, np.empty((0, 0)))
        warmup = run.settings.warmup if run else 0
        has_draws = traces["noise_sd"].shape[1] > warmup
        kept = {name: trace[:, warmup:] if has_draws else trace for name, trace in traces.items()}
        for name, plot in self._traces.items():
            plot.show(traces[name], warmup)
            text = "By chain; warm-up shaded."
            if has_draws:
                lower, median, upper = map(style.three_figures, np.quantile(kept[name], [0.025, 0.5, 0.975]))
                text = f"{median} {_units(self._data, name)} (95%: {lower} to {upper})"
            self._trace_cards[name].captions.text = text
        self._grid.show(run.length_scales if run else np.empty(0), kept["length_scale"])
        counted = "warm-up" if run and not has_draws else "the draws"
        self._grid_card.captions.text = f"Shares of {counted}."


def _units(data: Data, name: str) -> str:
    return data.inputs[0].distance_units if name == "length_scale" else data.response.units


def _notice(report: Report, session: Session) -> tuple[str, str]:
    """The tone and the text of the line at the foot of the page."""
    run = report.snapshot.run if report.snapshot else None
    if report.problem:
        return "error", report.problem
    if compiling.is_under_way() and report.snapshot is None:
        return (
            "plain",
            "The first launch compiles the sampler, which takes about half a minute. You can press Run now.",
        )
    if run is None:
        if report.state in ("running", "paused"):
            return (
                "plain",
                "Looking for the length-scales that suit the data. The curve is the best fit so far.",
            )
        if session.previous is not None:
            return (
                "plain",
                "The settings have changed. The dashed outline is the previous fit: press Run to compare.",
            )
        return "plain", "Press Run to fit a Gaussian process. Drag a plot to pan it, and scroll to zoom."
    if report.state in ("running", "paused"):
        return "plain", " ".join(run.notes) or "Changing a setting restarts the run."
    if run.warnings:
        return "warning", " ".join(run.warnings + run.notes)
    return "good", " ".join(["The chains show no sign of trouble.", *run.notes])
