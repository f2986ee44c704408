"""A fit on a plane: five linked maps, and slices through the point that was clicked."""

from typing import Any

import numpy as np
from bokeh.events import Tap

from fifagp_explore.data import Data, Variable
from fifagp_explore.frames.pictures import Picture
from fifagp_explore.frames.plane import Plane, nearest
from fifagp_explore.plots import maps, style
from fifagp_explore.plots.fit import FitPlot, padded
from fifagp_explore.plots.maps import LinkedMaps, MapPlot, limits_of
from fifagp_explore.sampling.watch import Curve
from fifagp_explore.ui.cards import Card, column, row
from fifagp_explore.ui.fit.box import BoxDrawing
from fifagp_explore.ui.fit.curve_view import describe_data
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.worker import Report

_PALETTES = {
    "mean": maps.VALUES,
    "data": maps.VALUES,
    "draw": maps.VALUES,
    "sd": maps.SPREAD,
    "residuals": maps.DIVERGING,
}
_HEADINGS = {"data": "Data", "draw": "One draw", "sd": "Posterior sd", "residuals": "Data minus mean"}


class MapsView:
    def __init__(self, session: Session) -> None:
        self._session, self.true_aspect = session, True
        self._maps = {
            name: MapPlot(f"{name}_map", palette, labelled=name == "mean")
            for name, palette in _PALETTES.items()
        }
        self._linked = LinkedMaps(list(self._maps.values()))
        self._slices = [FitPlot(name=name, has_legend=False) for name in ("across", "up")]
        self._cards = {
            name: Card("", plot.figure, lines=int(name == "mean")) for name, plot in self._maps.items()
        }
        self._slice_cards = [Card("", plot.figure, lines=0) for plot in self._slices]
        cards = self._cards
        self.layout = row(
            column(row(cards["mean"], share=2), row(*self._slice_cards), share=10),
            column(row(cards["data"], cards["draw"]), row(cards["sd"], cards["residuals"]), share=11),
        )
        self.box = BoxDrawing(self._maps["mean"].figure, session, "both")
        self._picture: Picture | None = None
        self._plane: Plane | None = None
        self._cross = (0.0, 0.0)
        for plot in self._maps.values():
            plot.figure.on_event(Tap, self._tapped)

    def show(self, report: Report) -> None:
        picture = report.picture
        if picture is None or picture.plane is None or picture.request.mode != "Maps":
            if self._picture is not None and (
                picture is None or picture.request.split is not self._picture.request.split
            ):
                self._show_fit(None)
            return
        plane = picture.plane
        self._linked.lay_out(plane, self.true_aspect)
        self.box.show(plane.variables, plane.axes, True)
        if plane is not self._plane:
            self._show_plane(picture, plane)
        if picture is not self._picture:
            self._show_fit(picture)

    def _show_plane(self, picture: Picture, plane: Plane) -> None:
        before, self._plane, data = self._plane, plane, plane.data
        if before is None or (before.data, before.axes) != (data, plane.axes):
            self._limits = limits_of(data.y)
            self._cross = (float(np.median(plane.xs)), float(np.median(plane.ys)))
            self._value_range = padded(np.array(self._limits), 0.15)
            units = f" ({data.response.units})" if data.response.units else ""
            for name, heading in _HEADINGS.items():
                self._cards[name].captions.heading = heading + units
            self._cards["mean"].captions.param.update(
                heading=f"Posterior mean of {data.response.label}",
                text="{heading}. {text}".format(**describe_data(picture.request.split)),
            )
        self._maps["data"].show(plane.values if plane.has_markers else plane.cells, self._limits)
        self._cut()

    def _show_fit(self, picture: Picture | None) -> None:
        self._picture, plane, estimate = picture, self._plane, picture and picture.estimate
        assert plane is not None
        if picture is None or not estimate:
            for name in ("mean", "draw", "sd", "residuals"):
                self._maps[name].show(None)
                self._maps[name].dim(None)
        else:
            assert picture.draw is not None
            assert picture.is_empty is not None
            near, sd = ~picture.is_empty | picture.is_empty.all(), plane.image(estimate.sd)
            residuals = plane.residuals(estimate.mean)
            self._maps["residuals"].show(residuals, limits_of(residuals, symmetric=True))
            # The mean shares the data's colours, unless noise would leave it only a few of them.
            own = limits_of(plane.image(estimate.mean)[near])
            is_washed_out = len(plane.data.inputs) <= 2 and np.ptp(own) < 0.6 * np.ptp(self._limits)
            limits = own if is_washed_out else self._limits
            shown = {
                "mean": (plane.image(estimate.mean), limits),
                "draw": (plane.image(picture.draw), limits),
            }
            for name, (values, ends) in (shown | {"sd": (sd, (0.0, limits_of(sd[near])[1] * 1.3))}).items():
                self._maps[name].show(values, ends)
                self._maps[name].dim(picture.is_empty)
        self._show_slices()

    def _tapped(self, event: Any) -> None:
        if self._plane is not None:
            x_unit, y_unit = map(style.axis_unit, self._plane.variables)
            self._cross = event.x / x_unit, event.y / y_unit
            self._cut()
            self._show_slices()

    def _cut(self) -> None:
        """Move the cross to the raster, and show the data near each of its arms."""
        plane = self._plane
        assert plane is not None
        self._cell = int(nearest(plane.xs, self._cross[0])), int(nearest(plane.ys, self._cross[1]))
        at = float(plane.xs[self._cell[0]]), float(plane.ys[self._cell[1]])
        self._maps["mean"].mark(*at)
        for along, (plot, card) in enumerate(zip(self._slices, self._slice_cards, strict=True)):
            x, y = plane.near_line(along, at[1 - along])
            other, raster = plane.variables[1 - along], (plane.xs, plane.ys)[along]
            # Along a slice that moves with a slider, one fixed scale shows the change.
            values = padded(y, 0.15) if len(y) > 5 and len(plane.data.inputs) <= 2 else self._value_range
            plot.show_data(
                Data(x[:, None], y, None, (plane.variables[along],), Variable("")),
                view=(padded(raster, 0.01), values),
            )
            card.captions.heading = f"At {other.name} = {style.spell_value(other, at[1 - along])}"

    def _show_slices(self) -> None:
        plane, estimate = self._plane, self._picture and self._picture.estimate
        for along, plot in enumerate(self._slices):
            curve = None
            if plane is not None and estimate:
                line = np.s_[self._cell[1], :] if along == 0 else np.s_[:, self._cell[0]]
                curve = Curve._make(
                    [(plane.xs, plane.ys)[along], *(plane.image(values)[line] for values in estimate[:4]), ()]
                )
            plot.show(curve, None)
