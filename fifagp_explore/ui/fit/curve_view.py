"""A fit along one input."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.comparing.held import Preview
from fifagp_explore.data import Data
from fifagp_explore.frames.lines import as_series
from fifagp_explore.plots import style
from fifagp_explore.plots.fit import FitPlot, padded
from fifagp_explore.plots.gaps import GapCurve
from fifagp_explore.sampling.watch import Curve
from fifagp_explore.ui.deck import Card
from fifagp_explore.ui.fit.pointer import PlotAxes, Pointer
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.worker import Report

GAP_HEADING = "This minus the exact answer"


class CurveView:
    def __init__(self, session: Session, pointer: Pointer) -> None:
        self._session, self._pointer, self._plot = session, pointer, FitPlot()
        self._shown: tuple[Any, ...] = ()
        self._previewed: tuple[Any, ...] = (None,)
        pointer.equip(self._plot.figure, "width")

    def show(self, report: Report, preview: Preview | None) -> Card:
        """A preview takes the place of the report's own curve."""
        session, split, picture = self._session, self._session.split, report.picture
        if self._shown != (shown := (split, session.view.across)):
            is_same_view = self._shown[1:] == shown[1:] and self._shown[0].whole is split.whole
            self._shown = shown
            self._plot.show_data(split.fitted, split.held_out, span_of(session), keeps_zoom=is_same_view)
            self._plot.mark_left_out(split.left_out)
        if preview is not None:
            if self._previewed[0] is not preview.attempt:
                self._previewed = preview.attempt, *curves_of(preview)
            self._plot.name_curves("mean", "exact")
            self._plot.show(*self._previewed[1:])
        elif picture is None or picture.request.mode == "Curve":
            self._plot.name_curves("mean", "previous fit")
            self._plot.show(picture and picture.curve, session.previous)
            self._plot.mark_doubtful(picture and picture.doubtful)
        data = split.whole
        card = Card(data.title or "Your data", self._plot, describe_data(data), look="main")
        card.on["zoom"] = panning(session)
        if session.controls.likelihood == "probit":
            card.text = f"Ticks are the observations; dots are their local shares of ones. {card.text}"
        if len(data.inputs) > 1:
            card.text = f"The fit is at each row's own covariates. {card.text}"
        plot_axes = PlotAxes((session.view.variable,), (session.view.along,), False, self._places)
        self._pointer.show(card, plot_axes, report)
        return card

    def gap_card(self, preview: Preview) -> Card:
        self._gap.show(preview.attempt, preview.x, self._session.view.variable, has_band=True)
        text = "In its sds. Dashed lines are its own mean and 95% band."
        return Card(GAP_HEADING, self._gap.plot, text, lines=0)

    def light(self, groups: Sequence[Floats]) -> None:
        self._plot.light(groups)

    @cached_property
    def _gap(self) -> GapCurve:
        return GapCurve("gap", leader=self._plot)

    def _places(self) -> Floats:
        data = as_series(self._session.data)
        return np.column_stack([data.x[:, 0] * style.axis_unit(data.inputs[0]), data.y])


def curves_of(preview: Preview) -> tuple[Curve, Curve]:
    """Its own, and the reference's."""
    x, attempt = preview.x, preview.attempt
    return Curve(x, *attempt.estimate[:4], ()), Curve(x, *attempt.reference[:4], ())


def span_of(session: Session) -> tuple[float, float]:
    return padded(np.array(session.view.across), 0.01)


def panning(session: Session) -> Callable[..., None]:
    """A handler for zooming, which has more of the curve worked out where that is needed."""
    unit = style.axis_unit(session.view.variable)
    return lambda left, right, *_heights: session.view.pan_to(left / unit, right / unit)


def describe_data(data: Data) -> str:
    return " ".join([f"{len(data.y):,} observations.", *data.notes])
