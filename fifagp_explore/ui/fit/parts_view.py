"""The parts of a fit, each on a card of its own."""

from typing import Any

import numpy as np

from fifagp_explore.frames.outlines import outlines_on
from fifagp_explore.frames.plane import Plane
from fifagp_explore.frames.requests import PicturedPart
from fifagp_explore.plots.colours import scale_of_part
from fifagp_explore.plots.fit import FitPlot, padded
from fifagp_explore.plots.maps import MapPlot
from fifagp_explore.ui.deck import Card, Part, column, row
from fifagp_explore.ui.fit.layers import describe_pixel
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.worker import Report

_NONE_YET = "<div class=empty>Press Run. The parts of the fit appear here, each with its own band.</div>"


class PartsView:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._plots: dict[tuple[int, bool], Any] = {}
        self._axes: dict[int, tuple[Any, ...]] = {}
        self._planes: dict[int, Plane] = {}
        self._pictured_parts: tuple[PicturedPart, ...] = ()
        self._cards: list[Card] = []

    def show(self, report: Report) -> Part:
        picture = report.picture
        if picture is None or (
            picture.request.mode == "Parts" and picture.pictured_parts is not self._pictured_parts
        ):
            self._pictured_parts = picture.pictured_parts if picture else ()
            self._cards = [
                self._card(number, pictured) for number, pictured in enumerate(self._pictured_parts)
            ]
        if not (cards := self._cards):
            return Card(name="no parts", html=_NONE_YET, look="bare")
        if any(pictured.is_factor for pictured in self._pictured_parts):
            return row(column(cards[0], share=6), column(*cards[1:], share=5))
        if self._pictured_parts[0].plane is None:
            return column(*cards)
        return column(*(row(*cards[first : first + 2]) for first in range(0, len(cards), 2)))

    def _card(self, number: int, pictured: PicturedPart) -> Card:
        plane, curve, name = pictured.plane, pictured.curve, f"part_{number}"
        if (key := (number, plane is not None)) not in self._plots:
            self._plots[key] = (
                FitPlot(name=name, has_legend=False) if plane is None else MapPlot(f"{name}_map")
            )
        plot = self._plots[key]
        card = Card(pictured.name, plot, pictured.about)
        if plane is not None and (image := pictured.image) is not None:
            plot.lay_out(plane)
            plot.show(image, scale_of_part(image))
            if self._planes.get(number) is not plane:
                self._planes[number] = plane
                plot.show_outlines(outlines_on(plane))
            card.shape = plane.shape if plane.suits_true_shape else None
            card.on["hover"] = lambda x, y: describe_pixel(plane, image, pictured.response.units, x, y)
        elif curve is not None and pictured.variable is not None:
            axes = (
                pictured.name,
                pictured.variable,
                pictured.response,
                padded(np.array(curve.x[[0, -1]]), 0.01),
            )
            if self._axes.get(number) != axes:
                self._axes[number] = axes
                plot.show_nothing_but_axes(*axes[1:], labelled=pictured.is_factor)
            plot.show(curve)
            card.lines = int(pictured.is_factor or not self._session.view.is_series)
        return card
