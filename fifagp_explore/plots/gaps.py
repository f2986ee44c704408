"""A posterior minus a reference's mean, in the reference's sds: as a curve or as a map."""

from typing import Any

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.comparing.comparison import Attempt
from fifagp_explore.data import Variable
from fifagp_explore.frames.plane import Plane
from fifagp_explore.plots import colours
from fifagp_explore.plots.colours import Scale
from fifagp_explore.plots.fit import FitPlot, padded
from fifagp_explore.plots.maps import MapPlot
from fifagp_explore.sampling.watch import NORMAL_95, Curve

_MARGIN_PX = 62  # room for an axis and its label
_LEAST_REACH = 1e-6  # in sds. Below it is rounding, which must not be drawn as if it were a difference


class GapCurve:
    """With its band beside the reference's dashed one; or on its own scale, shaded by what the band gains."""

    def __init__(self, name: str, leader: FitPlot | None = None) -> None:
        self.plot = FitPlot(name=name, has_legend=False, leader=leader, has_rows=False)
        self.plot.name_curves("this", "exact")
        self._shown: tuple[Any, ...] = ()
        if leader is not None:  # so that their frames line up
            leader.figure.min_border_left = self.plot.figure.min_border_left = _MARGIN_PX

    def show(self, attempt: Attempt, x: Floats, variable: Variable, has_band: bool) -> None:
        if self._shown and self._shown[0] is attempt.difference and self._shown[1] == has_band:
            return
        self._shown = attempt.difference, has_band
        ones, band, reference = np.ones(len(x)), NORMAL_95 * np.abs(attempt.width - 1), None
        reach = max(attempt.error, _LEAST_REACH)
        if has_band:
            band = NORMAL_95 * attempt.width
            reference = Curve(x, 0 * ones, ones, -NORMAL_95 * ones, NORMAL_95 * ones, ())
            # A band can flare at a lone point, which must not flatten all the rest.
            reach += max(NORMAL_95, float(np.quantile(band, 0.95)))
        self.plot.show_nothing_but_axes(
            variable, Variable("", "sds"), padded(x, 0.01), up=(-1.15 * reach, 1.15 * reach), labelled=False
        )
        gap = attempt.difference
        self.plot.show(Curve(x, gap, attempt.width, gap - band, gap + band, ()), reference)


def show_gap_map(plot: MapPlot, plane: Plane, values: Floats) -> Floats:
    """On a scale about zero that suits them. A few pixels that are far off must not bleach the rest."""
    image = plane.image(values)
    reach = max(float(np.quantile(np.abs(image), 0.99)), float(np.abs(image).max()) / 10, _LEAST_REACH)
    plot.lay_out(plane)
    plot.show(image, Scale(colours.DIVERGING, -reach, reach, True))
    return image
