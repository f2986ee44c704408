"""Lesson 2: the posterior, given points that the reader places."""

from typing import Any

import numpy as np

from fifagp_explore import kernels
from fifagp_explore.data.phrases import counted
from fifagp_explore.ui.deck import row
from fifagp_explore.ui.learn.common.curves import GRID, condition, true_curve
from fifagp_explore.ui.learn.common.lesson import KERNEL, LENGTH_SCALE, NOISE_SD, Button, Lesson, card
from fifagp_explore.ui.learn.common.sketch import Band, Line, Sketch
from fifagp_explore.ui.learn.conditioning.figures import EditablePoints

_FIRST_INPUTS = np.array([0.1, 0.22, 0.45, 0.85])


class ConditioningLesson(Lesson):
    name = "Conditioning"
    title = "Data pin the curves down"
    text = """
    <p>Observe the curve at a few inputs, with noise of standard deviation $s$. Of all the prior’s curves,
    those that pass near the points remain plausible, and they form another Gaussian process.</p>
    <p>If $k$ holds the correlations between a new input and the observed ones, the curve there has mean
    $m$ and variance $v$:</p>
    $$m = k^⊤ (K + s^2 I)^{−1} y$$
    $$v = 1 − k^⊤ (K + s^2 I)^{−1} k$$
    <p>That solve is the catch. For $n$ points it takes time in proportion to $n^3$, and a sampler needs
    thousands of them. The next lessons make it cheap.</p>
    """
    exercise = """Drag a point up and down. The band follows but keeps its width, since $y$ is not in the
    variance. Then put two points close together at different heights, and turn the noise down."""
    settings = (KERNEL, LENGTH_SCALE, NOISE_SD)
    buttons = (Button("add", "Add"), Button("remove", "Remove"), Button("clear", "Clear"))
    also_remembered = ("xy",)

    kernel: type[kernels.Kernel] = kernels.SquaredExponential
    length_scale = 0.1
    noise_sd = 0.1
    xy = (_FIRST_INPUTS, true_curve(_FIRST_INPUTS))

    def build(self) -> list[Any]:
        self._plot = Sketch("posterior", "x", "f(x)", x_range=(0, 1), y_range=(-3, 3))
        self._points = EditablePoints(self._plot.figure, *self.xy)
        how = "Click to add a point, drag to move it, and click it to remove it."
        self._card = card("", self._plot.figure, how)
        self._card.on["edit"] = self.redrawing(self._points.take)
        return [row(self._card)]

    def add(self) -> None:
        """Observe the lessons' simulated curve where the band is widest."""
        x, y = self._points.xy
        inner = slice(4, -4)  # a point on the frame would be hard to grab
        new = GRID[inner][self._sd[inner].argmax()]
        self._points.place(np.append(x, new), np.append(y, true_curve(new)))

    def remove(self) -> None:
        self._points.place(*(values[:-1] for values in self._points.xy))

    def clear(self) -> None:
        self._points.place(np.empty(0), np.empty(0))

    def draw(self) -> None:
        x, y = self.xy = self._points.xy
        mean, self._sd, draws = condition(self.kernel(self.length_scale), x, y, self.noise_sd)
        faint = (Line(GRID, draw, width=1.2, alpha=0.5) for draw in draws)
        self._plot.show(Band(GRID, mean, self._sd), *faint, Line(GRID, mean, width=3.5))
        given = f"Given {counted(len(x), 'made-up point')}" if len(x) else "The prior"
        self._card.heading = f"{given}: the mean, its 95% band and {len(draws)} draws"
