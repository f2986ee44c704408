"""A fit along one input."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fifagp_explore.data import Data
from fifagp_explore.plots import style
from fifagp_explore.plots.fit import FitPlot, padded
from fifagp_explore.ui.deck import Card
from fifagp_explore.ui.fit.boxes import BoxDrawing
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.worker import Report


class CurveView:
    def __init__(self, session: Session, boxes: BoxDrawing) -> None:
        self._session, self._boxes, self._plot = session, boxes, FitPlot()
        self._shown: tuple[Any, ...] = ()
        boxes.equip(self._plot.figure, "width")

    def show(self, report: Report) -> Card:
        session, split, picture = self._session, self._session.split, report.picture
        if self._shown != (shown := (split, session.view.across)):
            self._shown = shown
            self._plot.show_data(split.fitted, split.held_out, span_of(session))
        if picture is None or picture.request.mode == "Curve":
            self._plot.show(picture and picture.curve, session.previous)
            self._plot.mark_doubtful(picture and picture.doubtful)
        data = split.whole
        card = Card(data.title or "Your data", self._plot, describe_data(data), on={"zoom": panning(session)})
        if session.controls.likelihood == "probit":
            card.text = f"Ticks are the observations; dots are their local shares of ones. {card.text}"
        self._boxes.show(card, data.inputs, (0,), False)
        return card


def span_of(session: Session) -> tuple[float, float]:
    return padded(np.array(session.view.across), 0.01)


def panning(session: Session) -> Callable[..., None]:
    """A handler for zooming, which has more of the curve worked out where that is needed."""
    unit = style.axis_unit(session.data.inputs[0])
    return lambda left, right, *_heights: session.view.pan_to(left / unit, right / unit)


def describe_data(data: Data) -> str:
    return " ".join([f"{len(data.y):,} observations.", *data.notes])
