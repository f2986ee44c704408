"""Lesson 3: an off-diagonal block's singular values, factors and error."""

from typing import Any

import numpy as np

from fifagp_explore import kernels
from fifagp_explore.plots import style
from fifagp_explore.plots.rank_map import RankMap
from fifagp_explore.ui.deck import row
from fifagp_explore.ui.learn.common.heat import HeatMap
from fifagp_explore.ui.learn.common.lesson import KERNEL, LENGTH_SCALE, Button, Lesson, Setting, card
from fifagp_explore.ui.learn.common.look import BLUE, GREY, ORANGE, SERIES
from fifagp_explore.ui.learn.common.sketch import Dots, Line, Sketch
from fifagp_explore.ui.learn.low_rank.numbers import (
    BLOCK_SIZE,
    SIZE,
    TOLERANCE,
    BlockStudy,
    MatrixStudy,
    study_matrix,
)

_BLOCKS = {str(number + 1): number for number in range(SIZE // BLOCK_SIZE - 1)}
_FLOOR = 1e-17  # singular values below it are rounding, and may be zero


class LowRankLesson(Lesson):
    name = "Low rank"
    title = "Far blocks have low rank"
    text = """
    <p>Sort the inputs and cut them in half. The block $B$ of the matrix that joins the two halves is
    large, but it says little: all that one half knows of the other passes through a few smooth shapes
    near the cut.</p>
    $$B ≈ UV^⊤ = u_1 v_1^⊤ + ⋯ + u_r v_r^⊤$$
    <p>Its singular values plunge, so a small <em>rank</em> $r$ brings every entry within the tolerance,
    here $10^{−8}$.</p>
    <p>Now cut each half in the same way, and again, until the blocks on the diagonal are small enough to
    keep whole. That is a <em>hierarchical off-diagonal low-rank</em> matrix: HODLR.</p>
    """
    exercise = """Click a block, then shuffle. The entries are the same, but each half now has neighbours
    all through the other. Try Matérn 3/2 too, whose sorted blocks have rank exactly 2."""
    settings = (KERNEL, LENGTH_SCALE, Setting("block", "Block", _BLOCKS))
    buttons = (Button("shuffle", "Shuffle"),)
    also_remembered = ("is_shuffled",)

    kernel: type[kernels.Kernel] = kernels.SquaredExponential
    length_scale = 0.08
    block = 0
    is_shuffled = False

    def build(self) -> list[Any]:
        self._matrix = HeatMap("block_matrix", box_colour=ORANGE, box_width=3)
        self._ranks, self._error = RankMap("block_ranks"), HeatMap("block_error")
        self._values = Sketch(
            "singular", "number", x_axis_type="log", y_axis_type="log", y_range=(_FLOOR / 3, 1e3)
        )
        self._values.figure.xaxis.ticker = [1, 2, 5, 10, 20, 50, 100]
        self._factors = Sketch("factors", "row of U, then of V", x_range=(0, SIZE))
        self._cards = {
            "matrix": card("The matrix", self._matrix.figure, f"{SIZE} inputs. Click a block."),
            "ranks": card("Its ranks", self._ranks),
            "error": card("The block’s error", self._error.figure),
            "values": card("The block’s singular values", self._values.figure),
            "factors": card("The block’s factors", self._factors.figure),
        }
        self._cards["matrix"].on["tap"] = self.redrawing(lambda x, y: self._choose(SIZE * y, SIZE * x))
        self._cards["ranks"].on["tap"] = self.redrawing(lambda x, y: self._choose(y, x))
        cards = list(self._cards.values())
        return [row(*cards[:3], share=1.1), row(*cards[3:])]

    def shuffle(self) -> None:
        self.is_shuffled = not self.is_shuffled

    def button_text(self, button: Button) -> str:
        return "Sort" if self.is_shuffled else "Shuffle"

    def draw(self) -> None:
        study = self._study()
        block = study.blocks[self.block]
        start, split, stop = (edge / SIZE for edge in block[:3])
        self._matrix.show(study.dense)
        self._matrix.outline([(split, stop, start, split)])
        self._ranks.show(study.layout)
        stored = study.layout.nbytes
        share = stored / study.dense.nbytes
        self._cards["ranks"].text = f"{style.in_bytes(stored)}: {share:.0%} of dense."
        largest = np.abs(block.error).max()
        self._error.show(block.error, max(largest, TOLERANCE / 100), power=0.7)  # rounding stays blank
        self._cards["error"].text = f"At most {largest:.1e}."
        self._draw_block(block)

    def _draw_block(self, block: BlockStudy) -> None:
        values, rank = np.maximum(block.singular_values, _FLOOR), block.rank
        counts = np.arange(1, len(values) + 1)
        self._values.show(
            Dots(counts[rank:], values[rank:], GREY), Dots(counts[:rank], values[:rank], BLUE, 8, 1)
        )
        self._cards["values"].text = f"Rank {rank} of {len(values)}: blue are kept."
        sides = (
            (np.arange(block.start, block.split), block.left),
            (np.arange(block.split, block.stop), block.right),
        )
        shown = min(rank, len(SERIES))
        self._factors.show(
            *(
                Line(rows + 0.5, side[:, term] / np.linalg.norm(side[:, term]), SERIES[term], 2)
                for term in reversed(range(shown))
                for rows, side in sides
            )
        )
        self._cards["factors"].text = f"{shown} of the {rank} pairs u, v, at unit length."

    def _study(self) -> MatrixStudy:
        return study_matrix(self.kernel(self.length_scale), self.is_shuffled)

    def _choose(self, matrix_row: float, matrix_column: float) -> None:
        if (block := self._study().block_at(matrix_row, matrix_column)) is not None:
            self.block = block
