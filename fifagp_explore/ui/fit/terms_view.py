"""One term of a sum, and each of its factors."""

from typing import Any

import numpy as np

from fifagp_explore.data import Data
from fifagp_explore.frames.pictures import Part, Picture
from fifagp_explore.plots import maps
from fifagp_explore.plots.fit import FitPlot, padded
from fifagp_explore.plots.maps import LinkedMaps, MapPlot, limits_of
from fifagp_explore.ui.cards import Card, column, row
from fifagp_explore.ui.worker import Report


class _PartCard:
    """A curve or a map, whichever the part is."""

    def __init__(self, name: str, is_map: bool) -> None:
        self._plot: Any = MapPlot(name, maps.DIVERGING) if is_map else FitPlot(name=name, has_legend=False)
        self._linked = LinkedMaps([self._plot]) if isinstance(self._plot, MapPlot) else None
        self._name, self._range = "", (0.0, 0.0)
        self.card = Card("", self._plot.figure)

    def show(self, part: Part, true_aspect: bool) -> None:
        self.card.captions.param.update(heading=part.name, text=part.about)
        if self._linked is not None and part.plane is not None and part.image is not None:
            self._linked.lay_out(part.plane, true_aspect)
            self._plot.show(part.image, limits_of(part.image, symmetric=True))
        elif part.curve is not None and part.variable is not None:
            low, high = padded(np.append(part.curve.lower, part.curve.upper), 0.05)
            fits = self._range[0] <= low and high <= self._range[1] and np.ptp(self._range) < 3 * (high - low)
            if part.name != self._name or not fits:
                self._name, self._range = part.name, padded(np.array([low, high]), 0.1)
                nothing = Data(np.empty((0, 1)), np.empty(0), None, (part.variable,), part.response)
                self._plot.show_data(nothing, view=(padded(part.curve.x, 0.01), self._range))
            self._plot.show(part.curve, None)


class TermsView:
    def __init__(self) -> None:
        self.layout, self.true_aspect = row(), True
        self._cards: list[_PartCard] = []
        self._kinds: list[Any] = []
        self._picture: Picture | None = None

    def show(self, report: Report) -> None:
        picture = report.picture
        if picture is self._picture or (picture is not None and picture.request.mode != "Terms"):
            return
        self._picture, parts = picture, picture.parts if picture else ()
        kinds = [part.variable or (part.plane and part.plane.variables) for part in parts]
        if is_new := kinds != self._kinds:
            self._kinds = kinds
            self._cards = [
                _PartCard(f"part_{number}", part.plane is not None) for number, part in enumerate(parts)
            ]
        for card, part in zip(self._cards, parts, strict=True):
            card.show(part, self.true_aspect)
        if is_new:
            cards = [each.card for each in self._cards]
            self.layout.objects = [column(cards[0], share=6), column(*cards[1:], share=5)] if cards else []
