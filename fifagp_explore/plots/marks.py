"""What an answer draws over a curve or a map."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fifagp_explore._types import Floats
from fifagp_explore.plots import style

RISING = style.GROUPS[0]
FALLING = "#8a63d2"
_INK = "#1d2629"
_NUMBER = {"anchor": "center", "text_color": _INK, "text_font_size": "11px", "text_font_style": "bold"}
_NAME = {
    "anchor": "center",
    "text_color": "white",
    "text_font_size": "11px",
    "background_fill_color": f"{_INK}b3",
    "padding": (4, 2),
    "border_radius": 4,
}
_MOST_LARGE_DOTS = 45


class Marks(NamedTuple):
    """Each is a table of columns, in the inputs' own units, or None.

    Attributes:
        strips: `left`, `right` and `colour`: stretches of a curve.
        estimates: `x`, `y`, `lower`, `upper` and `colour`: dots with their intervals.
        outlines: `x` and `y`, with NaN between one line and the next.
        corners: `x` and `y` of a polygon that is still being drawn.
        names, pins: `x`, `y` and `text`. A pin is a numbered disc.
    """

    strips: dict[str, Any] | None = None
    estimates: dict[str, Any] | None = None
    outlines: dict[str, Any] | None = None
    corners: dict[str, Any] | None = None
    names: dict[str, Any] | None = None
    pins: dict[str, Any] | None = None


class MarkLayer:
    """Its sources are named for the figure and for the fields of `Marks`."""

    def __init__(self, plot: Any) -> None:
        self._sources: dict[str, Any] = {}
        self._shown = Marks()

        def over(kind: str, *columns: str) -> dict[str, Any]:
            self._sources[kind] = style.source(f"{plot.name}_{kind}", *columns)
            return {"source": self._sources[kind], "level": "overlay"}

        strips = over("strips", "left", "right", "colour") | {"level": "underlay"}
        plot.vstrip("left", "right", fill_color="colour", fill_alpha=0.2, line_color=None, **strips)
        estimates = over("estimates", "x", "y", "lower", "upper", "colour")
        plot.segment("x", "lower", "x", "upper", color="colour", line_width=1.5, alpha=0.7, **estimates)
        self._dots = plot.scatter("x", "y", fill_color="colour", line_color=None, **estimates).glyph
        # White on dark shows on any colour of a map.
        for lines in (over("outlines", "x", "y"), corners := over("corners", "x", "y")):
            plot.line("x", "y", color=_INK, line_width=3.2, alpha=0.7, **lines)
            plot.line("x", "y", color="white", line_width=1.4, **lines)
        plot.scatter("x", "y", size=8, fill_color="white", line_color=_INK, **corners)
        plot.text("x", "y", "text", **_NAME, **over("names", "x", "y", "text"))
        pins = over("pins", "x", "y", "text")
        plot.scatter("x", "y", size=20, fill_color="#f5b45f", line_color=_INK, **pins)
        plot.text("x", "y", "text", **_NUMBER, **pins)

    def show(self, marks: Marks, across: float, up: float = 1) -> None:
        """`across` and `up` are the figure's units for one of the inputs'."""
        units = {"x": across, "left": across, "right": across, "y": up}
        for kind, columns, before in zip(Marks._fields, marks, self._shown, strict=True):
            if columns is None:
                style.empty(self._sources[kind])
            elif columns is not before:
                self._sources[kind].data = {
                    name: np.multiply(values, units[name], dtype=float) if name in units else values
                    for name, values in columns.items()
                }
        if marks.estimates is not None:
            self._dots.size = 7 if len(marks.estimates["x"]) <= _MOST_LARGE_DOTS else 3.5
        self._shown = marks


def strips_where(x: Floats, holds: dict[str, NDArray[np.bool_]]) -> dict[str, Any]:
    """For each colour, the runs of sorted points at which something holds, out to halfway to the next."""
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    ends = {
        colour: edges[np.flatnonzero(np.diff(each, prepend=False, append=False))].reshape(-1, 2)
        for colour, each in holds.items()
    }
    left, right = np.concatenate(list(ends.values())).T
    return {"left": left, "right": right, "colour": [colour for colour, own in ends.items() for _ in own]}
