"""The page for judging a run: its mixing, its residuals and its matrix."""

from html import escape
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import panel as pn

from fifagp_explore.data import Data, Variable
from fifagp_explore.frames.diagnostics import Checkup
from fifagp_explore.plots import style
from fifagp_explore.plots.diagnostics import AutocorrelationPlot, MarginalPlot, ScatterPlot
from fifagp_explore.runs import Run
from fifagp_explore.ui.cards import FILL, PAGE, TABLE_STYLE, Card, column, row, table_html
from fifagp_explore.ui.live import Markup
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.verdict import Verdict
from fifagp_explore.ui.worker import Report

_COLUMNS = {
    "median": "Median",
    "lower": "2.5%",
    "upper": "97.5%",
    "ess_bulk": "Bulk ESS",
    "ess_tail": "Tail ESS",
    "r_hat": "R-hat",
}
_MOST_INPUTS = 6


class DiagnosticsPage(pn.viewable.Viewer):
    wants_frames = False

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._verdict, self._body = session, Verdict(session), column()
        self._figures: _Figures | None = None
        self._layout = pn.Column(self._body, self._verdict.layout, styles=PAGE, **FILL)

    def __panel__(self) -> Any:
        return self._layout

    def leave(self) -> None:
        self._figures, self._body.objects = None, []

    def show(self, report: Report) -> None:
        data, picture = self._session.data, report.picture
        if is_new := self._figures is None or self._figures.data is not data:
            self._figures = _Figures(data)
        assert self._figures is not None
        if (checkup := picture.checkup if picture else None) is not self._figures.shown:
            self._figures.show(checkup, picture.snapshot.run if picture and picture.snapshot else None)
        if is_new:
            self._body.objects = self._figures.rows
        self._verdict.show(report)


class _Figures:
    def __init__(self, data: Data) -> None:
        self.data, left = data, Variable("data minus mean", data.response.units)
        self._table = Markup(stylesheets=[TABLE_STYLE], margin=(2, 12, 6, 12), **FILL)
        self._lags = AutocorrelationPlot()
        self._quantiles = ScatterPlot(
            "quantiles", "diagonal", Variable("normal"), Variable("residual / noise sd")
        )
        self._marginals = [MarginalPlot(f"marginal_{number}") for number in range(3)]
        self._pairs = [ScatterPlot(f"pair_{number}") for number in range(3)]
        self._residuals = [
            ScatterPlot(f"residuals_{number}", "zero", variable, left)
            for number, variable in enumerate(data.inputs[:_MOST_INPUTS])
        ]
        self._pair_cards = [Card("Pairs of draws", plot.figure) for plot in self._pairs]
        self._table_card = Card("Estimates and mixing", self._table, lines=2, flex="3 1 0")
        self._marginal_cards = [Card("", plot.figure, lines=0) for plot in self._marginals]
        self._quantile_card = Card("Normal quantile plot", self._quantiles.figure)
        residuals = row(*(Card("Residuals", plot.figure, lines=0) for plot in self._residuals), share=2.5)
        self.rows = [
            row(self._table_card, Card("Autocorrelation", self._lags.figure, lines=0, flex="2 1 0"), share=7),
            row(
                *self._marginal_cards,
                *self._pair_cards,
                share=5,
            ),
            row(residuals, row(self._quantile_card), share=6),
        ]
        self.show(None, None)

    def show(self, checkup: Checkup | None, run: Run | None) -> None:
        self.shown = checkup
        followed = checkup.followed if checkup else {}
        for number, (plot, card) in enumerate(zip(self._marginals, self._marginal_cards, strict=True)):
            name = [*followed, "", "", ""][number]
            plot.show(followed.get(name))
            card.captions.heading = name or "Marginal"
        self._lags.show(checkup.autocorrelations if checkup else {})
        if checkup is None or run is None:
            self._table.html = ""
            self._table_card.captions.text = "Press Run. This page fills in once there are draws."
            self._quantile_card.captions.text = ""
            for each in (*self._pairs, *self._residuals, self._quantiles):
                each.clear()
            return
        for pair, card, (one, other) in zip(
            self._pairs, self._pair_cards, combinations(followed, 2), strict=False
        ):
            pair.show(followed[one], followed[other])
            card.captions.param.update(heading=other, text=f"against {one}")
        left = checkup.residuals
        for number, each in enumerate(self._residuals):
            each.show(run.data.x[left.rows, number], left.raw)
        self._quantiles.show_quantiles(left.standardised)
        self._quantile_card.captions.text = (
            f"{len(left.rows):,} rows. Neighbours correlate at {left.neighbour_correlation:.2f}."
        )
        self._table.html = _table(checkup.table)
        self._table_card.captions.text = (
            "Rank-normalised. Look for R-hat under 1.05 and ESS over 100. "
            f"{run.record.family.outline.about_parameters}"
            f"\nA spot check of the matrix found entries off by at most {checkup.entry_error:.1e}, "
            f"against a tolerance of {run.settings.tolerance:g}."
        )


def _table(table: pd.DataFrame) -> str:
    def cell(column: str, value: float) -> str:
        if np.isnan(value):
            return "<td>–</td>"
        text = (
            f"{value:.3f}"
            if column == "r_hat"
            else f"{value:,.0f}"
            if column.startswith("ess")
            else style.figures(value, 4)
        )
        is_poor = value > 1.05 if column == "r_hat" else column == "ess_bulk" and value < 100
        return f"<td class=poor>{text}</td>" if is_poor else f"<td>{text}</td>"

    rows = [
        (escape(str(name)), [cell(each, values[each]) for each in _COLUMNS], False)
        for name, values in table.iterrows()
    ]
    return table_html(list(_COLUMNS.values()), rows)
