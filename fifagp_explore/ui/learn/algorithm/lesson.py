"""Lesson 6: the paper's Algorithm 1, with a picture for each line."""

from typing import Any

import numpy as np

from fifagp_explore import kernels
from fifagp_explore.sampling.accuracy import dense_posterior
from fifagp_explore.ui.deck import row
from fifagp_explore.ui.learn.algorithm.numbers import algorithm_one
from fifagp_explore.ui.learn.common.curves import compress_with_nugget, simulate
from fifagp_explore.ui.learn.common.heat import HeatMap
from fifagp_explore.ui.learn.common.lesson import (
    NOISE_SD,
    Button,
    Lesson,
    Setting,
    card,
    numbers,
    spotlight,
)
from fifagp_explore.ui.learn.common.look import BLUE, GREY, ORANGE
from fifagp_explore.ui.learn.common.sketch import Band, Dots, Line, Sketch

_KERNEL, _SIZE = kernels.SquaredExponential(0.1), 128
_LINES = {
    "compressed": ("1. The matrix", f"On {_SIZE} simulated inputs."),
    "normals": ("2. White noise", "a in blue, b in orange."),
    "z": ("3. Z, smooth but too large", "Its part Wb is in orange."),
    "w": ("4. w, the right size", "In the exact 95% band."),
    "r": ("5. The weights r", "The residuals, times τ."),
    "f": ("6. The draw f", "The mean is in orange."),
}


class AlgorithmLesson(Lesson):
    name = "Algorithm 1"
    title = "A draw without its covariance"
    text = r"""
    <p>With noise precision $τ$ and $M = τK̃ + I$, the posterior covariance is $K̃M^{−1}$. Forming it would
    undo the savings. The paper’s Algorithm 1 draws from it with products and solves alone.</p>
    <ol>
    <li>Factorise $K̃ = WW^⊤$, and $M$</li>
    <li>Draw $a, b ∼ \N(0, I)$</li>
    <li>Set $Z = τ^{1/2} K̃a + Wb$</li>
    <li>Solve $Mw = Z$</li>
    <li>Solve $Mr = τy$</li>
    <li>Return $f = w + K̃r$</li>
    </ol>
    <p>The trick is line 3. $Z$ has covariance $τK̃^2 + K̃$, which is $MK̃$, so the solve leaves $w$ with
    exactly $K̃M^{−1}$. Lines 5 and 6 add the mean.</p>
    """
    exercise = """Step to the last line and draw again: $w$ changes, but $r$ and the mean hold still.
    Then raise the noise, and see the prior’s part $Wb$ grow beside the rest of $Z$."""
    settings = (Setting("line", "Line", numbers(range(1, len(_LINES) + 1))), NOISE_SD)
    buttons = (Button("forward", "Next line"), Button("back", "Back"), Button("redraw", "Draw again"))
    also_remembered = ("seed",)

    line = 1
    noise_sd = 0.5
    seed = 0

    def build(self) -> list[Any]:
        matrix = HeatMap("algorithm_matrix")
        compressed, nugget = compress_with_nugget(_KERNEL, simulate(_SIZE, self.noise_sd)[0])
        self._covariance = compressed.to_dense() + nugget * np.eye(_SIZE)
        matrix.show(self._covariance)
        self._plots = {name: Sketch(f"algorithm_{name}", x_range=(0, 1)) for name in list(_LINES)[1:]}
        figures = [matrix.figure, *(plot.figure for plot in self._plots.values())]
        self._cards = [
            card(heading, figure, text)
            for (heading, text), figure in zip(_LINES.values(), figures, strict=True)
        ]
        self._drawn: tuple[float, int] | None = None
        return [row(*self._cards[:3]), row(*self._cards[3:])]

    def forward(self) -> None:
        self.line = min(self.line + 1, len(_LINES))

    def back(self) -> None:
        self.line = max(self.line - 1, 1)

    def redraw(self) -> None:
        self.seed += 1

    def draw(self) -> None:
        spotlight(self._cards, self.line - 1)
        self.item = self.line
        if self._drawn != (self.noise_sd, self.seed):
            self._drawn = (self.noise_sd, self.seed)
            self._draw_vectors()

    def _draw_vectors(self) -> None:
        x, y = simulate(_SIZE, self.noise_sd)
        a, b = np.random.default_rng([6, self.seed]).standard_normal((2, _SIZE))
        made = algorithm_one(_KERNEL, x, y, self.noise_sd, a, b)
        sd, plots = dense_posterior(self._covariance, y, self.noise_sd**2).sd, self._plots
        plots["normals"].show(Dots(x, a, BLUE), Dots(x, b, ORANGE))
        plots["z"].show(Line(x, made.prior_part, ORANGE, 2), Line(x, made.z))
        plots["w"].show(Band(x, np.zeros(_SIZE), sd), Line(x, made.w))
        plots["r"].show(Dots(x, made.r, BLUE))
        plots["f"].show(
            Dots(x, y, GREY, 4, 0.5), Band(x, made.mean, sd), Line(x, made.mean, ORANGE, 2), Line(x, made.f)
        )
