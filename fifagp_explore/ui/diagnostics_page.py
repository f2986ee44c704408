"""The page for judging a run: its mixing, its residuals and its matrix."""

from html import escape
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import panel as pn

from fifagp_explore.data import Variable
from fifagp_explore.plots import style
from fifagp_explore.plots.diagnostics import AutocorrelationPlot, MarginalPlot, ScatterPlot
from fifagp_explore.results import Run
from fifagp_explore.results.checkup import Checkup
from fifagp_explore.ui.cards import FILL, PAGE, TABLE_STYLE, Card, row
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.verdict import Verdict
from fifagp_explore.ui.worker import Report

_COLUMNS = {"median": "Median", "lower": "2.5%", "upper": "97.5%", "ess_bulk": "Bulk ESS", "ess_tail": "Tail ESS", "r_hat": "R-hat"}
_MOST_INPUTS = 6


class DiagnosticsPage(pn.viewable.Viewer):
    wants_frames = False

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._verdict = session, Verdict(session)
        self._table = pn.pane.HTML("", disable_math=True, stylesheets=[TABLE_STYLE], margin=(2, 12, 6, 12), **FILL)
        self._lags, self._quantiles = AutocorrelationPlot(), ScatterPlot("quantiles", "diagonal")
        self._marginals = [MarginalPlot(f"marginal_{number}") for number in range(3)]
        self._pairs = [ScatterPlot(f"pair_{number}") for number in range(3)]
        self._residuals: list[ScatterPlot] = []
        self._table_card = Card("Estimates and mixing", self._table, lines=2, flex="3 1 0")
        self._marginal_cards = [Card("", plot.figure, lines=0) for plot in self._marginals]
        self._quantile_card, self._residual_row = Card("Normal quantile plot", self._quantiles.figure), row(share=3)
        self._layout = pn.Column(
            row(self._table_card, Card("Autocorrelation", self._lags.figure, lines=0, flex="2 1 0"), share=7),
            row(*self._marginal_cards, *(Card("Pairs of draws", plot.figure, lines=0) for plot in self._pairs), share=5),
            row(self._residual_row, row(self._quantile_card), share=6),
            self._verdict.layout,
            styles=PAGE,
            **FILL,
        )
        self._show(None, None)

    def __panel__(self) -> Any:
        return self._layout

    def show(self, report: Report) -> None:
        self._verdict.show(report)
        picture = report.picture
        if (checkup := picture and picture.checkup) is not self._shown:
            self._show(checkup or None, picture.snapshot.run if picture and picture.snapshot else None)

    def _show(self, checkup: Checkup | None, run: Run | None) -> None:
        self._shown, inputs = checkup, self._session.data.inputs[:_MOST_INPUTS]
        if len(inputs) != len(self._residuals):
            self._residuals = [ScatterPlot(f"residuals_{number}", "zero") for number in range(len(inputs))]
            self._residual_row.objects = [Card("Residuals", plot.figure, lines=0).layout for plot in self._residuals]
        followed = checkup.followed if checkup else {}
        for number, (plot, card) in enumerate(zip(self._marginals, self._marginal_cards, strict=True)):
            name = [*followed, "", "", ""][number]
            plot.show(followed.get(name))
            card.captions.heading = name or "Marginal"
        self._lags.show(checkup.autocorrelations if checkup else {})
        if checkup is None or run is None:
            self._table.object, self._table_card.captions.text = "", "Press Run. This page fills in once there are draws."
            self._quantile_card.captions.text = ""
            for each in (*self._pairs, *self._residuals, self._quantiles):
                each.clear()
            return
        for pair, (one, other) in zip(self._pairs, combinations(followed, 2), strict=False):
            pair.show(Variable(one), followed[one], Variable(other), followed[other])
        left = checkup.residuals
        for column, (each, variable) in enumerate(zip(self._residuals, inputs, strict=True)):
            each.show(variable, run.data.x[left.rows, column], Variable("data minus mean", run.data.response.units), left.raw)
        self._quantiles.show_quantiles(left.standardised)
        self._quantile_card.captions.text = f"{len(left.rows):,} rows. Neighbours correlate at {left.neighbour_correlation:.2f}."
        self._table.object = _table(checkup.table)
        self._table_card.captions.text = (
            "Rank-normalised. Look for R-hat under 1.05 and ESS over 100." + " f[i] is the surface at row i." * (not run._model.is_one_gp)
            + f"\nA spot check of the matrix found entries off by at most {checkup.entry_error:.1e}, "
            f"against a tolerance of {run.settings.tolerance:g}."
        )


def _table(table: pd.DataFrame) -> str:
    def cell(column: str, value: float) -> str:
        if np.isnan(value):
            return "<td>–</td>"
        text = f"{value:.3f}" if column == "r_hat" else f"{value:,.0f}" if column.startswith("ess") else style.figures(value, 4)
        is_poor = value > 1.05 if column == "r_hat" else column == "ess_bulk" and value < 100
        return f"<td{' class=poor' * is_poor}>{text}</td>"

    rows = (
        f"<tr><th>{escape(str(name))}</th>{''.join(cell(column, values[column]) for column in _COLUMNS)}</tr>"
        for name, values in table.iterrows()
    )
    head = "".join(f"<th>{label}</th>" for label in _COLUMNS.values())
    return f'<div class="scroll" tabindex="0"><table><thead><tr><th></th>{head}</tr></thead>{"".join(rows)}</table></div>'
