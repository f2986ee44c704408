"""Lesson 1: a kernel, its matrix and the curves that it draws."""

from typing import Any

from fifagp_explore import kernels
from fifagp_explore.ui.deck import row
from fifagp_explore.ui.learn.common.curves import GRID, correlations, prior_draws
from fifagp_explore.ui.learn.common.lesson import KERNEL, LENGTH_SCALE, Button, Lesson, card
from fifagp_explore.ui.learn.prior.figures import PriorViews

_DRAWS = 200


class PriorLesson(Lesson):
    name = "The prior"
    title = "A distribution over curves"
    text = r"""
    <p>A Gaussian process says that a curve’s values, at any inputs you choose, are jointly normal.
    One function, the <em>kernel</em>, gives the correlation of two values from their distance $d$.
    The squared exponential is</p>
    $$k(d) = \exp({−d^2} / 2ℓ^2)$$
    <p>The length-scale $ℓ$ is how far the curve remembers where it was. Evaluate the kernel at every pair
    of inputs and you have the matrix $K$. Any square root of it turns white noise $z$ into a curve:</p>
    $$K = WW^⊤, \quad f = Wz$$
    <p>Each entry of the matrix describes one pair of inputs, $a$ and $b$.</p>
    """
    exercise = """Move the pointer over the matrix, away from its diagonal, and watch the cloud open from a
    line into a blob. Then choose Matérn 1/2: a corner in the kernel makes every curve rough."""
    settings = (KERNEL, LENGTH_SCALE)
    buttons = (Button("redraw", "New draws"),)
    also_remembered = ("seed",)

    kernel: type[kernels.Kernel] = kernels.SquaredExponential
    length_scale = 0.1
    seed = 0

    def build(self) -> list[Any]:
        self._views = views = PriorViews(GRID)
        return [
            row(
                card(
                    "Five draws from the prior",
                    views.draws.figure,
                    "Before any data. Move the pointer here to move the input a.",
                )
            ),
            row(
                card("The kernel", views.kernel.figure, "Correlation against distance."),
                card("The matrix K", views.matrix.figure, "Point at column a, row b."),
                card("One pair of inputs", views.cloud, f"Their values in {_DRAWS} draws."),
            ),
        ]

    def redraw(self) -> None:
        self.seed += 1

    def draw(self) -> None:
        kernel = self.kernel(self.length_scale)
        self._views.show(correlations(kernel, GRID, GRID), prior_draws(kernel, _DRAWS, self.seed))
