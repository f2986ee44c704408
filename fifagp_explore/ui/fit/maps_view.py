"""A fit on a plane: one large map with a choice of layer, or five side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.comparing.held import Preview
from fifagp_explore.frames.outlines import Outlines, outlines_on
from fifagp_explore.frames.plane import Plane, drawn_values, nearest
from fifagp_explore.plots import style
from fifagp_explore.plots.colours import PALETTES, Scale, limits_of
from fifagp_explore.plots.gaps import show_gap_map
from fifagp_explore.plots.maps import MapPlot
from fifagp_explore.plots.variogram import VariogramPlot
from fifagp_explore.ui.deck import Card, Part, column, inputs, row
from fifagp_explore.ui.fit.curve_view import GAP_HEADING, describe_data
from fifagp_explore.ui.fit.cuts import SERIES, Cut, guide
from fifagp_explore.ui.fit.layers import Layer, describe_pixel, describe_place, layer_of, nearest_marker
from fifagp_explore.ui.fit.overlays import describe_overlays, draw_overlays, ellipses_on
from fifagp_explore.ui.fit.pointer import PlotAxes, Pointer
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.worker import Report

_MOST_MARKED = 1500  # more observations than this would hide the mean
_VARIOGRAM = SERIES + 1
_WHOLE = 0.9  # a view of this share of each axis needs no window


@dataclass(frozen=True)
class Colouring:
    """The user's choices for one layer, as typed. Empty ones are automatic."""

    palette: str = ""
    low: str = ""
    high: str = ""


@dataclass(frozen=True)
class Looks:
    """`dims` is None until the user chooses. `way` is that of the cut through the map."""

    observations: bool
    true_shape: bool
    threshold: str
    contours: bool = False
    coasts: bool = True
    dims: bool | None = None
    ranges: bool = True
    way: int = _VARIOGRAM


class MapsView:
    def __init__(self, session: Session, pointer: Pointer) -> None:
        self._session, self._pointer = session, pointer
        self._preview: Preview | None = None
        self._taken: tuple[Any, ...] = (None, None)
        self._gap_shown: Preview | None = None
        self._maps = {"large": MapPlot("map")}
        self._cuts: dict[str, Cut] = {}
        self._drawn: dict[str, tuple[tuple[Any, ...], Layer, float | None]] = {}
        self._colourings: dict[str, Colouring] = {}
        self._subject: tuple[Any, ...] = ()
        self._outlines: tuple[Any, Outlines | None] = None, None
        pointer.equip(self._maps["large"].figure, "both")

    def take(self, report: Report, preview: Preview | None) -> bool:
        """Whether there is a picture of the data and the axes in hand. It must be called first.

        A preview takes the place of the report's own estimate. The last one stands until there is one of
        the place that is now in view.
        """
        picture, wanted = report.picture, (self._session.data, self._session.view.axes)
        if picture is not None and picture.plane is not None and picture.request.mode == "Maps":
            if (subject := (picture.plane.data, picture.plane.axes)) != self._subject:
                self._subject, self._taken = subject, (None, None)
                self._start_on(picture.plane)
            is_late = preview is not None and preview.canvas.plane is not picture.plane
            is_new = self._taken[0] is not picture or self._taken[1] is not preview
            if self._taken[0] is None or (is_new and not is_late):
                self._taken = picture, preview
                self._picture, self._plane, self._preview = picture, picture.plane, None
                if preview is not None and not is_late:
                    self._picture = picture._replace(
                        estimate=preview.attempt.estimate, draw=None, ellipses=()
                    )
                    self._preview = preview
        elif picture is None and self._subject and self._picture.estimate is not None:
            self._picture = self._picture._replace(estimate=None, curve=None, variogram=None)
            self._preview = None
        return self._subject == wanted

    @property
    def natural_shape(self) -> float | None:
        return self._plane.shape

    def large(self, name: str = "", ways: list[int] | None = None) -> Card:
        name, data = name or self._session.view.layer, self._plane.data
        card, layer, step = self._card("large", name)
        own = self._colourings.get(name, Colouring())
        typed = [own.low, own.high, self._looks.threshold if name == "Exceedance" else ""]
        said = [
            f"“{text}” is not a number, and is not used."
            for text in typed
            if text and np.isnan(_number(text, np.nan))
        ]
        said += describe_overlays(self._picture, self._looks.ranges)
        if self._preview is not None and name == "Mean":
            said.insert(0, "Dashed contours are the exact answer's.")
        if step:
            units = "" if name == "Exceedance" else data.response.units
            said.append(f"Contours every {f'{step:g} {units}'.strip()}.")
        card.text, card.lines = " ".join([*said, f"{data.title or 'Your data'}.", describe_data(data)]), 1
        card.controls, card.footer = self._layer_controls(name), self._appearance(name, layer)
        self._maps["large"].show_marks(
            "guide",
            guide(self._plane, self._cross, ways or [way for way in [self._way] if way != _VARIOGRAM]),
        )
        card.look = "main"
        self._pointer.show(card, PlotAxes(self._plane.variables, self._plane.axes, True, self._places))
        return card

    def gap_card(self, preview: Preview) -> Card | None:
        if (plane := preview.canvas.plane) is None:
            return None
        if preview is not self._gap_shown:
            self._gap_shown = preview
            show_gap_map(self._gap, plane, preview.attempt.difference)
            self._gap.show_outlines(self._coasts if plane.axes == self._plane.axes else None)
        hover = partial(describe_pixel, plane, plane.image(preview.attempt.difference), "sds")
        shape = plane.shape if self._looks.true_shape else None
        return Card(GAP_HEADING, self._gap, "In its sds.", shape=shape, on={"hover": hover})

    def light(self, groups: Sequence[Floats]) -> None:
        self._maps["large"].light(groups)

    @cached_property
    def _gap(self) -> MapPlot:
        return MapPlot("gap_map", labelled=False, leader=self._maps["large"], has_axes=False)

    def _places(self) -> Floats:
        return self._plane.project(self._plane.data.x) * [*map(style.axis_unit, self._plane.variables)]

    def cut_card(self) -> Card:
        picture, variogram = self._picture, self._picture.variogram
        ways = {f"Along {variable.name}": way for way, variable in enumerate(self._plane.variables)}
        if picture.request.through is not None:
            ways[f"Along {self._plane.data.inputs[self._session.view.slid].name}"] = SERIES
        if variogram is not None:
            ways["Variogram"] = _VARIOGRAM
        if variogram is not None and self._way == _VARIOGRAM:
            self._variogram.show(variogram)
            card = Card(
                "Variogram",
                self._variogram,
                f"By {variogram.units or 'distance'}. Dots are the data; the line, the fit.",
            )
        else:
            card = self._cut("cut", self._way)
        card.controls = [inputs.choice("menu", "Along", ways, self._way, self._setter("way"))]
        return card

    def side_by_side(self) -> Part:
        mean = self.large("Mean", [0, 1])
        mean.footer = ()
        data, draw, sd, left = (self._card(name, name)[0] for name in ("Data", "Draw", "Sd", "Residuals"))
        cuts = row(self._cut("cut", 0), self._cut("second_cut", 1))
        return row(column(row(mean, share=2.4), cuts), column(row(data, draw), row(sd, left), share=1.1))

    def _start_on(self, plane: Plane) -> None:
        self._limits, self._colourings = limits_of(drawn_values(plane.data)), {}
        middle = style.rounded(
            plane.data.response, float(np.median(drawn_values(plane.data))), 50 * np.ptp(self._limits)
        )
        is_few = plane.has_markers and len(plane.x) <= _MOST_MARKED
        self._looks = Looks(is_few, plane.suits_true_shape, f"{middle:.12g}")

    @property
    def _cross(self) -> tuple[float, float]:
        return self._session.view.cross or (
            float(np.median(self._plane.xs)),
            float(np.median(self._plane.ys)),
        )

    @property
    def _way(self) -> int:
        """The one chosen, if there is such a picture."""
        picture, way = self._picture, self._looks.way
        is_there = {SERIES: picture.request.through is not None, _VARIOGRAM: picture.variogram is not None}
        return way if is_there.get(way, True) else 0

    @cached_property
    def _variogram(self) -> VariogramPlot:
        return VariogramPlot()

    @property
    def _dims(self) -> bool:
        """The holes in a grid are there to be filled, by a model that can fill them."""
        snapshot = self._picture.snapshot
        is_doubted = snapshot is not None and bool(snapshot.preview.engine.family.traits.far_warning)
        is_needed = is_doubted or not self._plane.is_grid or self._coasts is not None
        return is_needed if self._looks.dims is None else self._looks.dims

    @property
    def _coasts(self) -> Outlines | None:
        if self._outlines[0] != (key := (*self._subject, self._plane.extent)):
            self._outlines = key, outlines_on(self._plane)
        return self._outlines[1]

    def _cut(self, name: str, way: int) -> Card:
        if name not in self._cuts:
            self._cuts[name] = Cut(name)
        return self._cuts[name].show(self._picture, self._cross, way)

    def _card(self, key: str, name: str) -> tuple[Card, Layer, float | None]:
        """With its layer, and the spacing of any contours."""
        if key not in self._maps:
            self._maps[key] = MapPlot(f"{key.lower()}_map", labelled=False, leader=self._maps["large"])
        plot, picture = self._maps[key], self._picture
        wanted = (
            name,
            id(picture),
            self._looks,
            self._colourings.get(name),
            [picture],
        )  # the list keeps its id in use
        if key not in self._drawn or self._drawn[key][0][:4] != wanted[:4]:
            if key in self._drawn and self._drawn[key][0][0] != name:
                plot.forget_whole()
            self._drawn[key] = (wanted, *self._draw(plot, name, key == "large"))
        _, layer, step = self._drawn[key]
        handlers = {
            "hover": partial(describe_place, picture, layer),
            "tap": self._tapped,
            "zoom": self._zoomed,
        }
        shape = self._plane.shape if self._looks.true_shape else None
        heading = (
            layer.heading if key == "large" else {"Draw": "One draw", "Sd": "Posterior sd"}.get(name, name)
        )
        return Card(heading, plot, lines=0, shape=shape, on=handlers), layer, step  # type: ignore[arg-type]

    def _draw(self, plot: MapPlot, name: str, is_large: bool) -> tuple[Layer, float | None]:
        plane, picture, looks = self._plane, self._picture, self._looks
        threshold = _number(looks.threshold, sum(self._limits) / 2)
        layer = layer_of(name, picture, self._limits, threshold)
        if not is_large and name != "Data" and picture.estimate is None:
            layer = layer._replace(image=None, markers=None)
        own = self._colourings.get(name, Colouring())
        palette, low, high, is_exact = layer.scale
        low, high = sorted((_number(own.low, low), _number(own.high, high)))
        layer = layer._replace(
            scale=Scale(own.palette or palette, low, high, is_exact or name in self._colourings)
        )
        plot.lay_out(plane)
        plot.show(layer.image, layer.scale, picture.is_empty if layer.is_fit and self._dims else None)
        is_marked = is_large and layer.is_fit and looks.observations and plane.has_markers
        is_comparable = layer.reading in ("", "this draw")
        plot.show_markers(plane.values if is_marked else layer.markers, is_marked and not is_comparable)
        exact = self._preview.attempt.reference if self._preview and name == "Mean" else None
        if is_large:
            draw_overlays(plot, picture, looks.ranges)
            plot.show_contours(exact and plane.image(exact.mean), "exact")
        plot.show_outlines(self._coasts if looks.coasts else None)
        return layer, plot.show_contours(
            layer.image if is_large and (looks.contours or exact) and layer.is_fit else None
        )

    def _layer_controls(self, name: str) -> list[inputs.Control | None]:
        view = self._session.view
        if name == "Exceedance":
            return [inputs.field("Above", self._looks.threshold, self._setter("threshold"))]
        pieces = {each: number for number, each in enumerate(self._picture.names if name == "Piece" else ())}
        return [inputs.choice("menu", "Which", pieces, view.piece, partial(setattr, view, "piece"))]

    def _appearance(self, name: str, layer: Layer) -> list[inputs.Control | None]:
        plane, looks, own = self._plane, self._looks, self._colourings.get(name, Colouring())
        has_gaps = layer.is_fit and self._picture.is_empty is not None and self._picture.is_empty.any()
        checks = [
            ("Observations", "observations", looks.observations, layer.is_fit and plane.has_markers),
            ("Contours", "contours", looks.contours, layer.is_fit),
            ("Coasts", "coasts", looks.coasts, self._coasts is not None),
            ("Ranges", "ranges", looks.ranges, bool(ellipses_on(self._picture))),
            ("Fade gaps", "dims", self._dims, has_gaps),
            ("True shape", "true_shape", looks.true_shape, plane.shape is not None),
        ]

        def colour(field: str, value: str) -> None:
            self._colourings[name] = replace(self._colourings.get(name, own), **{field: value})

        return [
            *(
                inputs.check(label, value, self._setter(field))
                for label, field, value, is_apt in checks
                if is_apt
            ),
            inputs.GAP,
            inputs.choice("menu", "Colours", list(PALETTES), layer.scale.palette, partial(colour, "palette")),
            inputs.field("from", own.low, partial(colour, "low"), "auto"),
            inputs.field("to", own.high, partial(colour, "high"), "auto"),
        ]

    def _setter(self, field: str) -> inputs.Action:
        return lambda value: setattr(self, "_looks", replace(self._looks, **{field: value}))

    def _tapped(self, x: float, y: float) -> None:
        """A series is taken at an observed place, if one is under the pointer."""
        plane, view = self._plane, self._session.view
        x_unit, y_unit = map(style.axis_unit, plane.variables)
        if plane.has_markers and (marker := nearest_marker(plane, x, y)) is not None:
            place = plane.x[marker], plane.y[marker]
        else:
            place = plane.xs[nearest(plane.xs, x / x_unit)], plane.ys[nearest(plane.ys, y / y_unit)]
        if view.cross is None or self._looks.way == _VARIOGRAM:
            self._looks = replace(self._looks, way=SERIES if view.stops else self._way % _VARIOGRAM)
        view.cross = float(place[0]), float(place[1])

    def _zoomed(self, *edges: float) -> None:
        units = np.repeat([*map(style.axis_unit, self._plane.variables)], 2)
        window = np.sort((edges / units).reshape(2, 2))
        is_whole = (np.diff(window) >= _WHOLE * np.diff(np.reshape(self._plane.whole.extent, (2, 2)))).all()
        self._session.view.window = None if is_whole else tuple(window.ravel().tolist())


def _number(text: str, otherwise: float) -> float:
    try:
        return float(text) if np.isfinite(float(text)) else otherwise
    except ValueError:
        return otherwise
