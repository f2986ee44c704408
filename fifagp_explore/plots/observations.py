"""The data on a curve's figure: as markers, as a density where they are many, or as shares of a 0-or-1."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.models import CustomJS, LogColorMapper
from bokeh.palettes import interp_palette

from fifagp_explore._types import Floats, Signs
from fifagp_explore.data import Data
from fifagp_explore.plots import reduce, style

_MOST_MARKERS, _MOST_ERROR_BARS, _DENSITY_SHAPE = 4000, 1200, (160, 320)
_SHARES, _LEAST_A_SHARE, _TICK = 48, 12, 0.02
_ARROW = {"marker": "@arrow", "size": 22, "line_color": style.DATA, "line_width": 1.2, "fill_color": None}
# A bar at the limit, and an arrow down from it.
_ARROW_PATH = """
export default (args, obj, {ctx, i, visuals}) => {
  const r = 11  // its own size, which a legend would shrink to a speck
  const wing = 0.3 * r
  ctx.moveTo(-wing, 0); ctx.lineTo(wing, 0)
  ctx.moveTo(0, 0); ctx.lineTo(0, r)
  ctx.moveTo(-wing, r - 1.3 * wing); ctx.lineTo(0, r); ctx.lineTo(wing, r - 1.3 * wing)
  visuals.line.apply(ctx, i)
}
"""


class ObservationMarks:
    """`renderers` are by the name that a legend gives them."""

    def __init__(self, plot: Any, prefix: str, is_small: bool) -> None:
        self._few = 40 if is_small else 300
        self._density = style.source(f"{prefix}density", "image", "x", "y", "dw", "dh")
        self._points, self._held, self._doubtful = (
            style.source(prefix + name, "x", "y") for name in ("points", "held_out", "doubtful")
        )
        self._bars = style.source(f"{prefix}bars", "x", "low", "high")
        shades = LogColorMapper(interp_palette(["#8b9aa340", "#8b9aa3"], 32), low=1, low_color=(0, 0, 0, 0))
        plot.image("image", "x", "y", "dw", "dh", source=self._density, color_mapper=shades)
        plot.segment("x", "low", "x", "high", source=self._bars, color=style.MUTED, alpha=0.3)
        self.renderers = {
            "data": plot.scatter("x", "y", source=self._points, fill_color=style.DATA, line_color=None)
        }
        self._limits = style.source(f"{prefix}limits", "x", "y", "angle")
        self.renderers["beyond a limit"] = draw_arrows(plot, self._limits)
        self._marker = self.renderers["data"].glyph
        if not is_small:
            self._left_out = style.source(f"{prefix}left_out", "x", "y")
            red = {"line_color": style.HELD_OUT, "fill_color": None}
            self.renderers |= {
                "held out": plot.scatter(
                    "x", "y", source=self._held, color=style.HELD_OUT, size=3.5, alpha=0.6
                ),
                "doubtful": plot.scatter("x", "y", source=self._doubtful, size=9, line_width=1.3, **red),
                "left out": plot.scatter("x", "y", source=self._left_out, **style.LEFT_OUT),
            }

    def add_lights(self, plot: Any) -> None:
        """Last of a figure's glyphs, so that no curve hides them."""
        self._lit = style.lights(plot, "lit", 5)

    @property
    def has_doubtful(self) -> bool:
        return len(self._doubtful.data["x"]) > 0

    def light(self, groups: Sequence[Floats]) -> None:
        """The rows at each group of positions, in its colour. With none, nothing is lit."""
        x = self._data.x[:, 0]
        rows = [np.flatnonzero(np.isin(x, group))[:_MOST_MARKERS] for group in groups]
        style.light(self._lit, [np.column_stack([x[own] * self._unit, self._data.y[own]]) for own in rows])

    def mark_left_out(self, rows: Data | None) -> None:
        self._mark(self._left_out, rows)

    def take(self, data: Data, held_out: Data | None) -> None:
        self._data, self._unit = data, style.axis_unit(data.inputs[0])
        self._seen: np.ndarray | None = None
        self._is_binary = (
            len(data.y) > 2 * _LEAST_A_SHARE and bool(np.isin(data.y, (0, 1)).all()) and not data.is_censored
        )
        self._mark(self._held, held_out)
        self._mark(self._doubtful, None)

    def mark_doubtful(self, rows: np.ndarray | None) -> None:
        self._mark(self._doubtful, None if rows is None or not len(rows) else self._data.rows(rows))

    def draw(self, across: reduce.Interval, up: reduce.Interval) -> None:
        x, y, error = self._data.x[:, 0], self._data.y, self._data.error
        (left, right), (bottom, top) = across, up
        seen = np.flatnonzero((x >= left) & (x <= right) & (y >= bottom) & (y <= top))
        if len(x) <= _MOST_ERROR_BARS and not self._is_binary:
            seen = np.arange(len(x))
        is_dense = len(seen) > _MOST_MARKERS and not self._is_binary
        if not is_dense and self._seen is not None and np.array_equal(seen, self._seen):
            return
        self._seen = seen
        style.empty(self._density)
        style.empty(self._bars)
        limits, seen = seen[self._data.censored[seen] != 0], seen[self._data.censored[seen] == 0]
        if len(limits := limits[:: 1 + len(limits) // _MOST_MARKERS]) or len(self._limits.data["x"]):
            angles = arrow_angles(self._data.censored[limits])
            self._limits.data = {"x": x[limits] * self._unit, "y": y[limits], "angle": angles}
        if is_dense:
            counts = reduce.density(x[seen], y[seen], across, up, _DENSITY_SHAPE)
            box = {"x": left * self._unit, "dw": (right - left) * self._unit, "y": bottom, "dh": top - bottom}
            self._density.data = {name: [value] for name, value in {"image": counts, **box}.items()}
            seen = seen[:0]
        elif self._is_binary and len(seen) > 2 * _LEAST_A_SHARE:
            ticked = seen[:: 1 + len(seen) // _MOST_MARKERS]
            self._draw_bars(x[ticked], y[ticked], _TICK)
            self._draw_points(*_shares(x[seen], y[seen]))
            return
        elif error is not None and len(seen) <= _MOST_ERROR_BARS:
            self._draw_bars(x[seen], y[seen], error[seen])
        self._draw_points(x[seen], y[seen])

    def _draw_points(self, x: Floats, y: Floats) -> None:
        self._marker.update(
            **{"size": 6, "fill_alpha": 0.85} if len(x) < self._few else {"size": 3.5, "fill_alpha": 0.55}
        )
        self._points.data = {"x": x * self._unit, "y": y}

    def _draw_bars(self, x: Floats, y: Floats, reach: Floats | float) -> None:
        self._bars.data = {"x": x * self._unit, "low": y - reach, "high": y + reach}

    def _mark(self, source: Any, data: Data | None) -> None:
        if data is None:
            style.empty(source)
        else:
            rows = slice(None, None, 1 + len(data.y) // _MOST_MARKERS)
            source.data = {"x": data.x[rows, 0] * self._unit, "y": data.y[rows]}


class NoMarks(ObservationMarks):
    """For a figure that never has rows, and so need not pay for their glyphs."""

    has_doubtful = False

    def __init__(self, plot: Any, prefix: str, is_small: bool) -> None:
        self.renderers = {}

    def take(self, data: Data, held_out: Data | None) -> None:
        pass

    def draw(self, across: reduce.Interval, up: reduce.Interval) -> None:
        pass


def draw_arrows(plot: Any, source: Any) -> Any:
    """Censored rows, as arrows from their limits. The source has `x`, `y` and `angle`."""
    return plot.scatter(
        "x", "y", source=source, angle="angle", **_ARROW, defs={"@arrow": CustomJS(code=_ARROW_PATH)}
    )


def arrow_angles(censored: Signs) -> Floats:
    return np.where(censored < 0, 0, np.pi)


def _shares(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The means of runs of neighbouring rows."""
    groups = np.array_split(np.argsort(x), min(_SHARES, len(x) // _LEAST_A_SHARE))
    return np.array([x[group].mean() for group in groups]), np.array([y[group].mean() for group in groups])
