"""Two posteriors at full size, one wiped or flicked over the other."""

from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.frames.lines import as_series, series_axis
from fifagp_explore.frames.outlines import Outlines, outlines_on
from fifagp_explore.frames.plane import Plane
from fifagp_explore.plots import colours, reduce, style
from fifagp_explore.plots.colours import Scale, limits_of
from fifagp_explore.plots.comparing import Divider
from fifagp_explore.plots.fit import FitPlot, padded
from fifagp_explore.plots.maps import MapPlot
from fifagp_explore.sampling.watch import Curve, Estimate
from fifagp_explore.ui.deck import Card, inputs
from fifagp_explore.ui.fit.layers import describe_pixel

_STEPS = 40  # across the picture
_CLOSE_SHARE = 0.03  # of a curve, in a close-up
_FAINT = 0.04  # a band this share of the data's range is a few pixels high


class Wipe:
    """The first is left of the line, and on a curve is also dashed throughout."""

    def __init__(self) -> None:
        self._place = _STEPS // 2
        self._points: Floats | None = None
        self._wants_close: bool | None = None
        self._is_close = False
        self._drawn: tuple[Any, ...] = ()
        self._image = np.empty((0, 0))
        self._outlines: tuple[Plane | None, Outlines | None] = None, None
        self._dividers: dict[bool, Divider] = {}  # by whether it is the curve's

    @cached_property
    def curve(self) -> FitPlot:
        return FitPlot(name="compared", has_legend=False)

    @cached_property
    def map(self) -> MapPlot:
        return MapPlot("compared_map", labelled=False)

    def outlines(self, plane: Plane) -> Outlines | None:
        if self._outlines[0] is not plane:
            self._outlines = plane, outlines_on(plane)
        return self._outlines[1]

    def card(
        self, data: Data, points: Floats, plane: Plane | None, sides: dict[str, Estimate], reference: Estimate
    ) -> Card:
        """`sides` are by label; there is one if both are the same. The reference sets the scale."""
        labels, estimates, axis = list(sides), list(sides.values()), series_axis(data)
        plot, first, second = self.curve if plane is None else self.map, estimates[0], estimates[-1]
        if (plane is None) not in self._dividers:
            self._dividers[plane is None] = Divider(plot.figure)
        if self._points is not points:
            self._points, self._drawn = points, (None, None)
            if plane is None:
                self._frame(as_series(data), points[:, axis], reference, second)
        looks = (self._place, self.curve.view[0] if plane is None else None)
        if self._drawn[0] is not first or self._drawn[1] is not second or self._drawn[2:] != looks:
            self._drawn = (first, second, *looks)
            if plane is None:
                self.curve.name_curves("on screen", labels[0].lower())
                line = self._draw_curves(points[:, axis], first, second) * style.axis_unit(data.inputs[axis])
            else:
                line = self._draw_maps(plane, first, second, reference)
            self._dividers[plane is None].show(line if 0 < self._place < _STEPS else None)
        heading = {0: labels[-1], _STEPS: labels[0]}.get(self._place, f"{labels[0]} │ {labels[-1]}")
        card = Card(heading, plot, f"Dashed: {labels[0].lower()}.", lines=0, look="main")
        card.footer = [
            inputs.button("Flick", self._flick)._replace(hint="Show all of one, and then all of the other."),
            inputs.steps("Wipe", _STEPS + 1, self._place, "", partial(setattr, self, "_place")),
        ]
        if plane is None:
            spans = {"Close up": True, "Whole": False}
            hint = "A close-up is of the place where this setting is furthest off."
            card.controls = [inputs.choice("tabs", "Span", spans, self._is_close, self._choose_span, hint)]
        else:
            card.shape = plane.shape if plane.suits_true_shape else None
            card.on["hover"] = partial(describe_pixel, plane, self._image, data.response.units)
        return card

    def _choose_span(self, is_close: bool) -> None:
        self._wants_close, self._points = is_close, None

    def _frame(self, data: Data, x: Floats, reference: Estimate, other: Estimate) -> None:
        """Close up, unless the user says otherwise, if the difference would not show on the whole."""
        edges = np.maximum(np.abs(other.lower - reference.lower), np.abs(other.upper - reference.upper))
        reach = np.ptp(data.y) or 1.0
        is_faint = np.median(reference.upper - reference.lower) < _FAINT * reach
        self._is_close = bool(is_faint) if self._wants_close is None else self._wants_close
        across = padded(x, 0.01)
        if self._is_close:
            half = _CLOSE_SHARE * np.ptp(x) / 2
            # The line starts in the middle, and right of it is the stretch with most area between the bands.
            area = cumulative_trapezoid(edges, x, initial=0)
            middle = np.clip(x[(np.interp(x + half, x, area) - area).argmax()], x[0] + half, x[-1] - half)
            across = float(middle - half), float(middle + half)
        seen, rows = reduce.in_view(x, across), (data.x[:, 0] >= across[0]) & (data.x[:, 0] <= across[1])
        ends = [
            np.minimum(reference.lower, other.lower)[seen].min(),
            np.maximum(reference.upper, other.upper)[seen].max(),
        ]
        band = np.clip(ends, data.y.min() - reach, data.y.max() + reach)
        self.curve.show_data(data, None, across, padded(np.append(data.y[rows], band), 0.1), labelled=False)

    def _flick(self) -> None:
        self._place = _STEPS if self._place == 0 else 0

    def _draw_curves(self, x: Floats, first: Estimate, second: Estimate) -> float:
        line = float(np.interp(self._place, [0, _STEPS], self.curve.view[0]))
        wiped = (np.where(x < line, left, right) for left, right in zip(first[:4], second[:4], strict=True))
        self.curve.show(Curve._make([x, *wiped, ()]), Curve(x, *first[:4], ()))
        return line

    def _draw_maps(self, plane: Plane, first: Estimate, second: Estimate, reference: Estimate) -> float:
        self.map.lay_out(plane)
        self.map.show_outlines(self.outlines(plane))
        line = float(np.interp(self._place, [0, _STEPS], plane.extent[:2]))
        is_first = (plane.xs < line) | (self._place == _STEPS)
        self._image = np.where(is_first, plane.image(first.mean), plane.image(second.mean))
        self.map.show(self._image, Scale(colours.VALUES, *limits_of(reference.mean), True))
        # The eye misses a small change of colour, but not a contour that leaves the dashed one.
        self.map.show_contours(self._image)
        self.map.show_contours(plane.image(first.mean), "exact")
        return line * style.axis_unit(plane.variables[0])
