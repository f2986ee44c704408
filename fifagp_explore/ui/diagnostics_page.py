"""The page for judging a run: its mixing, its residuals, its cross-validation and its matrix."""

from functools import partial
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from fifagp_explore.data import Data, Variable
from fifagp_explore.frames.diagnostics import Checkup, autocorrelation
from fifagp_explore.plots import style
from fifagp_explore.plots.diagnostics import AutocorrelationPlot, MarginalPlot, ScatterPlot
from fifagp_explore.runs import Run
from fifagp_explore.ui.deck import Bar, Card, Part, column, inputs, row, table_html
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.validation_cards import ValidationCards
from fifagp_explore.ui.verdict import verdict
from fifagp_explore.ui.worker import Report

_MIXING = {"r_hat": "R-hat", "ess_bulk": "Bulk ESS", "ess_tail": "Tail ESS"}
_ESTIMATES = {"median": "Median", "lower": "2.5%", "upper": "97.5%"}
_NONE_YET = "<div class=empty>Press Run. Once there are draws, this page shows how far to trust them.</div>"


class DiagnosticsPage:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._chosen = {"Parameter": "", "Against": "", "Input": ""}
        self._plots: dict[str, Any] = {}
        self._shown: tuple[Any, ...] = ()
        self._parts: list[Part] = []
        self._validation = ValidationCards(session)
        self.wants_frames = False

    def show(self, report: Report) -> Part:
        picture = report.picture
        run = picture.snapshot.run if picture and picture.snapshot else None
        if picture is not None and picture.checkup is not None and run is not None:
            if self._shown != (shown := (picture.snapshot, *self._chosen.values())):
                self._shown, self._parts = shown, self._fill(picture.checkup, run)
        elif report.run is None or report.run.draws < 2:
            self._shown, self._parts = (), [Card(name="no draws", html=_NONE_YET, look="bare")]
        validation, self.wants_frames = None, False
        if self._shown:
            cards = self._validation.show(None if report.state == "running" else report.run)
            validation, self.wants_frames = row(*cards, share=7), self._validation.wants_frames
        return column(*self._parts or [row()], validation, verdict(self._session, report))

    def _fill(self, checkup: Checkup, run: Run) -> list[Part]:
        self._plots = plots = self._plots or {
            "lags": AutocorrelationPlot(),
            "marginal": MarginalPlot("marginal"),
            "pair": ScatterPlot("pair"),
            "residuals": ScatterPlot("residuals", has_guide=True),
            "quantiles": ScatterPlot("quantiles", has_guide=True),
        }
        data, left, labels = run.data, checkup.residuals, _labels(checkup, run.data)
        options = {label: name for name, label in labels.items()}
        worst_first = list(checkup.table.sort_values("ess_bulk").index)
        name = self._pick("Parameter", worst_first)
        other = self._pick("Against", [each for each in worst_first if each != name] or [name])
        names = [variable.name for variable in data.inputs]
        along = names.index(self._pick("Input", names))
        traits, own, others = run.record.family.traits, checkup.draws[name], checkup.draws[other]
        if traits.approximation:
            own, others = own.reshape(1, -1), others.reshape(1, -1)
            heading, columns, lags, source = "Estimates", _ESTIMATES, None, "Its draws."
            advice = (
                f"The draws are from the {traits.approximation}. With no chain, there is no mixing to judge."
            )
        else:
            plots["lags"].show(autocorrelation(own))
            heading, columns, source = "Estimates and mixing", _MIXING | _ESTIMATES, "Its draws, by chain."
            lags = Card("Autocorrelation", plots["lags"], f"Of {labels[name]}.")
            advice = "Look for R-hat under 1.05 and ESS over 100."
        plots["marginal"].show(own)
        plots["pair"].show(others, own, Variable(labels[other]), Variable(""))
        up = Variable("residual", data.response.units)
        plots["residuals"].show(data.x[left.rows, along], left.raw, data.inputs[along], up)
        plots["quantiles"].show_quantiles(left.standardised)
        about = f"{advice} {traits.about_parameters}\n{_spot_check(checkup, run)}"
        html = _table(checkup.table, columns, labels, name)
        on = {"click": partial(self._chosen.__setitem__, "Parameter")}
        table = Card(heading, None, about, 2, 4, html=html, name="estimates", on=on)  # type: ignore[arg-type]
        alike = f"{len(left.rows):,} rows. Neighbours correlate at {left.neighbour_correlation:.2f}."
        pickers = [self._menu("Parameter", options, name), self._menu("Against", options, other)]
        residuals = Card(
            "Leave-one-out residuals",
            plots["residuals"],
            alike,
            share=1.7,
            controls=[self._menu("Input", names, names[along])],
        )
        return [
            Bar("parameters", pickers),
            row(table, Card(labels[name], plots["marginal"], source, share=2), share=6),
            row(
                lags,
                Card("Pairs of draws", plots["pair"], f"Upwards: {labels[name]}."),
                residuals,
                Card("Normal quantile plot", plots["quantiles"], "On the line if the noise is as modelled."),
                share=6,
            ),
        ]

    def _pick(self, what: str, names: list[str]) -> str:
        """The user's choice if it still exists, or else the first. That stays, whatever the order does."""
        if self._chosen[what] not in names:
            self._chosen[what] = names[0]
        return self._chosen[what]

    def _menu(self, what: str, options: inputs.Options, value: str) -> inputs.Control | None:
        return inputs.choice("menu", what, options, value, partial(self._chosen.__setitem__, what))


def _spot_check(checkup: Checkup, run: Run) -> str:
    is_promised = "tolerance" not in run.record.family.unused_settings
    promise = f", against a tolerance of {run.settings.tolerance:g}" if is_promised else ""
    found = (
        f"entries off by at most {checkup.entry_error:.1e}{promise}" if checkup.entry_error else "no error"
    )
    return f"A spot check of the matrix found {found}."


def _labels(checkup: Checkup, data: Data) -> dict[str, str]:
    """By each parameter's name. A value of f is called after its place or date."""
    labels, spans = {name: name for name in checkup.draws}, np.ptp(data.x, axis=0)
    for name, own in checkup.rows.items():
        values = map(style.rounded, data.inputs, data.x[own], spans)
        label = f"f at {style.spell_place(data.inputs, list(values))}"
        labels[name] = f"{label} (row {own})" if label in labels.values() else label
    return labels


def _table(table: pd.DataFrame, columns: dict[str, str], labels: dict[str, str], chosen: str) -> str:
    def cell(heading: str, value: float) -> str:
        if np.isnan(value):
            return "<td>–</td>"
        if heading == "r_hat":
            text, is_poor = f"{value:.3f}", value > 1.05
        elif heading.startswith("ess"):
            text, is_poor = f"{value:,.0f}", heading == "ess_bulk" and value < 100
        else:
            text, is_poor = style.figures(value, 4), False
        return f"<td class=poor>{text}</td>" if is_poor else f"<td>{text}</td>"

    rows = [
        (
            f'<button data-click="{escape(name)}">{escape(labels[name])}</button>',
            [cell(each, values[each]) for each in columns],
            name == chosen,
        )
        for name, values in table.iterrows()
    ]
    return table_html(list(columns.values()), rows)
