"""Lesson 10: the sparse inverse factor, a place at a time, beside HODLR."""

from typing import Any

import numpy as np

from fifagp_explore.plots import style
from fifagp_explore.plots.rank_map import RankMap
from fifagp_explore.ui.deck import row
from fifagp_explore.ui.learn.common.heat import HeatMap
from fifagp_explore.ui.learn.common.lesson import Lesson, Setting, card, numbers
from fifagp_explore.ui.learn.common.look import BLUE, GREY, ORANGE
from fifagp_explore.ui.learn.common.sketch import Dots, Line, Sketch
from fifagp_explore.ui.learn.neighbours.numbers import COUNTS, NEIGHBOURS, factored, ranks

_SHARES = (0.02, 0.03, 0.05, 0.08, 0.12, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0)


class NeighboursLesson(Lesson):
    name = "Neighbours"
    title = "A few neighbours are enough"
    text = """
    <p>On a map, HODLR’s ranks grow with the number of places. Large maps use another idea. Put the places
    in order, coarse to fine, and predict each from those before it:</p>
    $$p(f) = p(f_1) p(f_2 | f_1) p(f_3 | f_1, f_2) ⋯$$
    <p>That is exact. But near places screen off far ones, so keep only $m$ <em>neighbours</em> in each
    condition. Each is then a small regression, and fills one row of a sparse triangle $U$:</p>
    $$K^{−1} ≈ U^⊤ U$$
    <p>Early places lean on far neighbours, and carry the long range. Late ones fill in the detail. Memory
    and time grow only in proportion to the number of places.</p>
    """
    exercise = """Slide along the order, or click a place, and watch its neighbours close in. Then add places:
    HODLR’s memory for each keeps rising, and the sparse factor’s does not."""
    settings = (
        Setting("share", "Along the order", {f"{each:.0%}": each for each in _SHARES}),
        Setting("neighbours", "Neighbours", numbers(NEIGHBOURS)),
        Setting("count", "Places", numbers(COUNTS)),
    )
    needs_everything = True

    share = 0.2
    neighbours = 10
    count = 256

    def build(self) -> list[Any]:
        self._map = Sketch("order", x_range=(-0.03, 1.03), y_range=(-0.03, 1.03))
        self._pattern, self._ranks = HeatMap("pattern", box_colour=ORANGE), RankMap("map_ranks")
        self._kl = Sketch("sparse_kl", "neighbours", x_axis_type="log", y_axis_type="log")
        self._memory = Sketch("memory", "places", x_axis_type="log")
        self._kl.figure.xaxis.ticker, self._memory.figure.xaxis.ticker = list(NEIGHBOURS), list(COUNTS)
        self._clicked: tuple[tuple[float, int], int] | None = None
        self._cards = {
            "map": card("", self._map, "Blue came before it. Orange are its neighbours."),
            "pattern": card("The sparse factor U", self._pattern),
            "ranks": card("HODLR, for the same kernel", self._ranks),
            "kl": card("What is lost", self._kl),
            "memory": card(
                "Bytes for each place", self._memory, "HODLR in orange, and the sparse factor in blue."
            ),
        }
        self._cards["map"].on["tap"] = self.redrawing(self._choose)
        self._cards["map"].shape = self._cards["ranks"].shape = 1
        cards = list(self._cards.values())
        return [row(*cards[:3], share=1.4), row(*cards[3:])]

    def draw(self) -> None:
        made, layout = factored(self.count, self.neighbours), ranks(self.count)
        place = max(round(self.share * self.count) - 1, 0)
        if self._clicked and self._clicked[0] == (self.share, self.count):
            place = self._clicked[1]
        (x, y), near = made.points.T, made.neighbours_of(place)
        self._map.show(
            *(Line(x[[place, each]], y[[place, each]], ORANGE, 1.2) for each in near),
            Dots(x[place:], y[place:], GREY, 3, 0.35),
            Dots(x[:place], y[:place], BLUE, 5, 0.9),
            Dots(x[near], y[near], ORANGE, 8, 1),
            Dots(x[[place]], y[[place]], style.HELD_OUT, 12, 1),
        )
        self._pattern.show(np.abs(np.sign(made.factor)))
        self._pattern.outline([(0, 1, place / self.count, (place + 1) / self.count)])
        self._ranks.show(layout)
        losses = [factored(self.count, each).kl for each in NEIGHBOURS]
        self._kl.show(Line(NEIGHBOURS, losses, width=1.5), Dots([self.neighbours], [made.kl], ORANGE, 13, 1))
        sparse = [factored(each, self.neighbours).nbytes / each for each in COUNTS]
        self._memory.show(
            Line(COUNTS, [ranks(each).nbytes / each for each in COUNTS], ORANGE),
            Line(COUNTS, sparse),
            Dots([self.count] * 2, [layout.nbytes / self.count, made.nbytes / self.count], GREY, 9, 1),
        )
        self._cards["map"].heading = f"Place {place + 1} of {self.count}"
        self._cards["pattern"].text = f"{style.in_bytes(made.nbytes)}. Its row is outlined."
        self._cards["ranks"].text = f"{style.in_bytes(layout.nbytes)}, with ranks up to {layout.rank.max()}."
        self._cards["kl"].text = f"KL divergence from the exact prior: {made.kl:.2g} nats a place."

    def _choose(self, x: float, y: float) -> None:
        distances = np.linalg.norm(factored(self.count, self.neighbours).points - [x, y], axis=1)
        self._clicked = (self.share, self.count), int(distances.argmin())
