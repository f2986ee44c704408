"""A figure of bands, lines and dots, any of which may be absent."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from bokeh.models import ColumnDataSource
from numpy.typing import ArrayLike

from fifagp_explore._types import Floats
from fifagp_explore.ui.learn.common.look import BLUE, GREY, still_figure


class Line(NamedTuple):
    x: ArrayLike
    y: ArrayLike
    colour: str = BLUE
    width: float = 2.5
    alpha: float = 1.0


class Band(NamedTuple):
    """The central 95% of a normal distribution at each x."""

    x: Floats
    mean: Floats
    sd: Floats
    colour: str = BLUE


class Dots(NamedTuple):
    x: ArrayLike
    y: ArrayLike
    colour: str = GREY
    size: float = 5
    alpha: float = 0.7


class Sketch:
    """Its sources are named after it: name_bands, name_lines and name_dots."""

    def __init__(self, name: str, x_label: str = "", y_label: str = "", **options: Any) -> None:
        self.figure = plot = still_figure(name, x_label, y_label, **options)
        self._bands = ColumnDataSource(_band_columns([]), name=f"{name}_bands")
        self._lines = ColumnDataSource(_line_columns([]), name=f"{name}_lines")
        self._dots = ColumnDataSource(_dot_columns([]), name=f"{name}_dots")
        plot.patches("x", "y", source=self._bands, color="colour", fill_alpha=0.2, line_alpha=0)
        plot.scatter("x", "y", source=self._dots, color="colour", size="size", alpha="alpha", line_color=None)
        plot.multi_line(
            "x", "y", source=self._lines, color="colour", line_width="width", alpha="alpha", line_join="round"
        )

    def show(self, *marks: Band | Line | Dots) -> None:
        for source, columns in (
            (self._bands, _band_columns([mark for mark in marks if isinstance(mark, Band)])),
            (self._lines, _line_columns([mark for mark in marks if isinstance(mark, Line)])),
            (self._dots, _dot_columns([mark for mark in marks if isinstance(mark, Dots)])),
        ):
            if len(columns["x"]) or len(source.data["x"]):
                source.data = columns


def _band_columns(bands: Sequence[Band]) -> dict[str, Any]:
    return {
        "x": [np.append(band.x, band.x[::-1]) for band in bands],
        "y": [np.append(band.mean + 1.96 * band.sd, (band.mean - 1.96 * band.sd)[::-1]) for band in bands],
        "colour": [band.colour for band in bands],
    }


def _line_columns(lines: Sequence[Line]) -> dict[str, Any]:
    return {name: [getattr(line, name) for line in lines] for name in Line._fields}


def _dot_columns(groups: Sequence[Dots]) -> dict[str, Any]:
    def joined(name: str) -> Any:
        parts = [np.broadcast_to(getattr(group, name), np.shape(group.x)) for group in groups]
        values = np.concatenate(parts or [np.empty(0)])
        return values.tolist() if name == "colour" else values

    return {name: joined(name) for name in Dots._fields}
