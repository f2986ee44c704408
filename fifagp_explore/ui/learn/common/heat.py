"""A matrix or a surface as a square picture."""

from collections.abc import Iterable

import numpy as np
from bokeh.models import ColumnDataSource, DataRange1d, LinearColorMapper

from fifagp_explore._types import Floats
from fifagp_explore.ui.learn.common.look import BLUE, GREY, ORANGE, still_figure

# Zero is transparent, so it takes the colour of the page, light or dark.
_PALETTE = [f"{ORANGE if step < 0 else BLUE}{2 * abs(step):02x}" for step in range(-127, 128)]

Box = tuple[float, float, float, float]  # left, right, top, bottom, as shares of the side


class HeatMap:
    """It fills the unit square. Blue is positive and orange negative; a matrix's rows run down."""

    def __init__(self, name: str, rows_down: bool = True, box_colour: str = GREY, box_width: int = 1) -> None:
        self.figure = plot = still_figure(
            name,
            x_range=DataRange1d(range_padding=0.02),
            y_range=DataRange1d(range_padding=0.02, flipped=rows_down),
            match_aspect=True,
            min_border=4,
            min_border_top=4,
            min_border_right=4,
        )
        plot.axis.visible = plot.grid.visible = False
        self.source = ColumnDataSource({"image": []}, name=f"{name}_image")
        mapper = LinearColorMapper(_PALETTE, low=0, high=len(_PALETTE))
        plot.image("image", x=0, y=0, dw=1, dh=1, source=self.source, color_mapper=mapper)
        plot.quad([0], [1], [0], [1], fill_color=None, line_color=GREY, line_alpha=0.5)
        self._boxes = ColumnDataSource(_columns([]), name=f"{name}_boxes")
        look = {"fill_color": None, "line_color": box_colour, "line_width": box_width}
        plot.quad("left", "right", "top", "bottom", source=self._boxes, **look)

    def show(self, values: Floats, limit: float = 1.0, power: float = 1.0) -> None:
        """Colour is full at ±limit. A power below 1 brings out small values."""
        strength = np.sign(values) * np.minimum(np.abs(values) / limit, 1.0) ** power
        self.source.data = {"image": [np.rint(127 + 127 * strength).astype(np.uint8)]}

    def outline(self, boxes: Iterable[Box]) -> None:
        self._boxes.data = _columns(list(boxes))


def _columns(boxes: list[Box]) -> dict[str, list[float]]:
    names = ("left", "right", "top", "bottom")
    return {name: [box[index] for box in boxes] for index, name in enumerate(names)}
