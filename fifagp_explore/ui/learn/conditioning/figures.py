"""Points on a figure that a person adds, drags and removes."""

from typing import Any

import numpy as np
from bokeh.events import Pan, PanEnd, PanStart, Tap
from bokeh.models import ColumnDataSource, CustomJS

from fifagp_explore._types import Floats
from fifagp_explore.ui.learn.common.look import ORANGE

# Bokeh's own tool reports a drag only when it ends, and needs a key to remove a point.
_EDIT = """
const REACH_PX = 14
let held = -1

export default ({plot, points}, event) => {
  const {x_range: across, y_range: up} = plot
  const [x, y] = [Array.from(points.data.x), Array.from(points.data.y)]
  const within = (value, range) => Math.min(Math.max(value, range.start), range.end)
  const [newX, newY] = [within(event.x, across), within(event.y, up)]
  const pixels = x.map((_, index) => Math.hypot(
    (x[index] - event.x) / (across.end - across.start) * plot.inner_width,
    (y[index] - event.y) / (up.end - up.start) * plot.inner_height,
  ))
  const nearest = Math.min(...pixels) <= REACH_PX ? pixels.indexOf(Math.min(...pixels)) : -1
  if (event.event_name === "panstart") {
    held = nearest
  } else if (event.event_name === "tap") {
    if (nearest >= 0) points.data = {x: x.toSpliced(nearest, 1), y: y.toSpliced(nearest, 1)}
    else if (newX === event.x && newY === event.y) points.data = {x: [...x, newX], y: [...y, newY]}
  } else if (held >= 0) {
    points.data = {x: x.with(held, newX), y: y.with(held, newY)}
  }
  const detail = [Array.from(points.data.x), Array.from(points.data.y)]
  Bokeh.index.find_one(plot).el.dispatchEvent(new CustomEvent("edit", {detail, bubbles: true}))
}
"""


class EditablePoints:
    """A click on a point removes it, and a click elsewhere adds one. The figure's ranges must be fixed."""

    def __init__(self, plot: Any, x: Floats, y: Floats) -> None:
        self._source = ColumnDataSource({"x": x, "y": y}, name=f"{plot.name}_points", syncable=False)
        self.xy, self._placings = (x, y), 0
        plot.scatter("x", "y", source=self._source, color=ORANGE, size=14, line_color="white", line_width=1.5)
        edit = CustomJS(args={"plot": plot, "points": self._source}, code=_EDIT, module=True)
        for event in (Tap, PanStart, Pan, PanEnd):
            plot.js_on_event(event, edit)

    def take(self, x: list[float], y: list[float]) -> None:
        """From the browser, which has already moved them."""
        self.xy = np.array(x, np.float64), np.array(y, np.float64)

    def place(self, x: Floats, y: Floats) -> None:
        self.xy = x, y
        self._placings += 1  # so that it is sent, even if it is what the server last sent
        self._source.data = {"x": x, "y": y, str(self._placings): x}
