"""Lesson 5: W, built one level at a time."""

from typing import Any

import numpy as np

from fifagp_explore import kernels
from fifagp_explore.ui.deck import row
from fifagp_explore.ui.learn.common.heat import Box, HeatMap
from fifagp_explore.ui.learn.common.lesson import LENGTH_SCALE, Button, Lesson, Setting, card, spotlight
from fifagp_explore.ui.learn.factorisation.numbers import BLOCK_SIZE, DEPTH, DIAGONAL, X, stages

_STEPS = {"Start": 0, "Leaves": 1, "Pairs": 2, "Fours": 3, "Root": 4}
_FACTORS = ("W₃: the leaves", "W₂: pairs", "W₁: fours", "W₀: the root")
_POWER = 0.4  # the updates are small beside the diagonal


class FactorisationLesson(Lesson):
    name = "Factorising"
    title = "A square root, level by level"
    text = f"""
    <p>Draws, solves and determinants all come from one factor of $A = K̃ + {DIAGONAL}I$:</p>
    $$A = WW^⊤, \\quad W = W_3 W_2 W_1 W_0$$
    <ol>
    <li>Cholesky-factor the leaves.</li>
    <li>Join the leaves in pairs.</li>
    <li>Join the pairs in fours.</li>
    <li>Join the two halves.</li>
    </ol>
    <p>Dividing a factor out of both sides turns the diagonal blocks into the identity, and
    the others keep their low rank. So the
    next factor is only the identity plus a low-rank update, which is cheap to find and to invert.</p>
    <p>With ranks that stay small, the whole costs about $n \\log^2 n$ in place of $n^3$.</p>
    """
    exercise = """Step to the root and watch the matrix drain into $W$, until only the identity is left.
    The log-determinant is collected on the way."""
    settings = (Setting("step", "Step", _STEPS), LENGTH_SCALE)
    buttons = (Button("forward", "Next step"), Button("back", "Back"))

    step = 0
    length_scale = 0.2

    def build(self) -> list[Any]:
        self._remainder, self._product = HeatMap("remainder"), HeatMap("product")
        self._factors = [HeatMap(f"level_{level}") for level in range(DEPTH, -1, -1)]
        self._remainder_card = card("What is left of A", self._remainder.figure)
        self._product_card = card("W so far", self._product.figure)
        texts = ["Small and dense.", *["Identity + low rank."] * DEPTH]
        self._factor_cards = [
            card(heading, plot.figure, text)
            for heading, plot, text in zip(_FACTORS, self._factors, texts, strict=True)
        ]
        return [row(self._remainder_card, self._product_card, share=1.55), row(*self._factor_cards)]

    def forward(self) -> None:
        self.step = min(self.step + 1, DEPTH + 1)

    def back(self) -> None:
        self.step = max(self.step - 1, 0)

    def draw(self) -> None:
        every = stages(kernels.SquaredExponential(self.length_scale))
        stage = every[self.step]
        for plot, values in ((self._remainder, stage.remainder), (self._product, stage.product)):
            plot.show(values, power=_POWER)
            plot.outline(_diagonal_boxes(stage.block_size or BLOCK_SIZE))
        for plot, each in zip(self._factors, every[1:], strict=True):
            plot.show(each.factor, power=_POWER)
            plot.outline(_diagonal_boxes(each.block_size))
        spotlight(self._factor_cards, self.step - 1)
        self.item = self.step
        distance = np.abs(stage.remainder - np.eye(len(X))).max()
        self._remainder_card.text = f"Within {distance:.2g} of the identity. Orange is negative."
        self._product_card.text = f"Log-determinant of WWᵀ: {stage.logdet:.2f}, of {every[-1].logdet:.2f}."


def _diagonal_boxes(block_size: int) -> list[Box]:
    side = block_size / len(X)
    return [(start, start + side, start, start + side) for start in np.arange(0, 1, side).tolist()]
