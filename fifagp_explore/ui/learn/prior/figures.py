"""Four views of a prior, linked in the browser by a pair of inputs that follows the pointer."""

import numpy as np
from bokeh.events import MouseMove
from bokeh.models import ColumnDataSource, CustomJS

from fifagp_explore._types import Floats
from fifagp_explore.plots import style
from fifagp_explore.ui.learn.common.heat import HeatMap
from fifagp_explore.ui.learn.common.look import BLUE, GREY, ORANGE, SERIES, still_figure
from fifagp_explore.ui.learn.common.sketch import Line, Sketch

# Moves the pair if the pointer is over a figure, then redraws all that depends on it.
_FOLLOW = """
const {x: [a0], y: [b0]} = pair.data
const clamp = (value) => Math.min(Math.max(value, 0), 1)
const pointed = {
  matrix: () => [cb_obj.x, cb_obj.y],
  draws: () => [cb_obj.x, b0],
  kernel: () => { const b = Math.min(b0, 1 - clamp(cb_obj.x)); return [b + cb_obj.x, b] },
  none: () => [a0, b0],
}[over]()
if (!pointed.every(Number.isFinite)) return
const {draws: [draws], correlation: [correlation]} = prior.data
const size = correlation.length, count = draws.length / size
const [i, j] = pointed.map((value) => Math.round(clamp(value) * (size - 1)))
const [a, b, k] = [i / (size - 1), j / (size - 1), correlation[Math.abs(i - j)]]
const at = (index) => Array.from({length: count}, (_, draw) => draws[draw * size + index])
const [first, second] = [at(i), at(j)]
pair.data = {x: [a], y: [b], distance: [Math.abs(a - b)], k: [k], text: [`correlation ${k.toFixed(2)}`]}
cloud.data = {x: first, y: second}
const shown = colours.length
heads.data = {
  a: Array(shown).fill(a), b: Array(shown).fill(b), x: first.slice(0, shown), y: second.slice(0, shown),
  colour: colours,
}
"""
_HEIGHT = 3.6


class PriorViews:
    """Draws, the kernel, the matrix, and the draws' values at the two inputs plotted against each other."""

    def __init__(self, grid: Floats) -> None:
        self._grid = grid
        self.draws = Sketch("prior_draws", "x", "f(x)", x_range=(0, 1), y_range=(-_HEIGHT, _HEIGHT))
        self.kernel = Sketch("prior_kernel", "distance", x_range=(-0.02, 1), y_range=(-0.04, 1.2))
        self.matrix = HeatMap("prior_matrix")
        square = {"x_range": (-_HEIGHT, _HEIGHT), "y_range": (-_HEIGHT, _HEIGHT)}
        self.cloud = still_figure("prior_cloud", "f(a)", "f(b)", **square)
        self._prior = ColumnDataSource({"draws": [], "correlation": []})
        self._pair = ColumnDataSource(name="prior_pair", syncable=False)
        self._cloud = ColumnDataSource(syncable=False)
        self._heads = ColumnDataSource(syncable=False)
        self._draw_pair()
        shared = {"prior": self._prior, "pair": self._pair, "cloud": self._cloud, "heads": self._heads}

        def follow(over: str) -> CustomJS:
            return CustomJS(args={**shared, "colours": list(SERIES), "over": over}, code=_FOLLOW)

        for over, view in (("matrix", self.matrix), ("draws", self.draws), ("kernel", self.kernel)):
            view.figure.js_on_event(MouseMove, follow(over))
        self._prior.js_on_change("data", follow("none"))

    def show(self, correlations: Floats, draws: Floats) -> None:
        """`correlations` is the matrix on the grid, and each of the many draws is a row."""
        self.draws.show(*(Line(self._grid, *each, 2) for each in zip(draws, SERIES, strict=False)))
        self.kernel.show(Line(self._grid, correlations[0]))
        self.matrix.show(correlations)
        if not len(self._prior.data["draws"]):
            self._place_pair(correlations, draws)
        self._prior.data = {"draws": [draws.astype(np.float32).ravel()], "correlation": [correlations[0]]}

    def _place_pair(self, correlations: Floats, draws: Floats) -> None:
        """Its first place. From then on only the browser knows where it is."""
        i, j = round(0.48 * len(self._grid)), round(0.4 * len(self._grid))
        a, b, k, shown = self._grid[i], self._grid[j], correlations[i, j], len(SERIES)
        self._pair.data = {
            "x": [a],
            "y": [b],
            "distance": [a - b],
            "k": [k],
            "text": [f"correlation {k:.2f}"],
        }
        self._cloud.data = {"x": draws[:, i], "y": draws[:, j]}
        heads = {"x": draws[:shown, i], "y": draws[:shown, j], "colour": list(SERIES)}
        self._heads.data = {"a": [a] * shown, "b": [b] * shown, **heads}

    def _draw_pair(self) -> None:
        lettering = {"text_color": GREY, "text_font": {"value": style.FONT}, "text_font_size": "15px"}
        for column, letter, height in (("x", "a", "x"), ("y", "b", "y")):
            plot = self.draws.figure
            plot.vspan(column, source=self._pair, line_color=GREY, line_dash="dashed")
            plot.text(
                column, _HEIGHT, {"value": letter}, source=self._pair, x_offset=5, y_offset=18, **lettering
            )
            plot.scatter(letter, height, source=self._heads, color="colour", size=9)
        self.matrix.figure.scatter("x", "y", source=self._pair, color=ORANGE, size=11)
        self.kernel.figure.scatter("distance", "k", source=self._pair, color=ORANGE, size=11)
        self.kernel.figure.text(0.97, 1.1, "text", source=self._pair, anchor="center_right", **lettering)
        self.cloud.scatter("x", "y", source=self._cloud, color=BLUE, alpha=0.35, size=5, line_color=None)
        self.cloud.scatter("x", "y", source=self._heads, color="colour", size=9)
