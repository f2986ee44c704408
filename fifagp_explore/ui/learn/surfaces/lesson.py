"""Lesson 8: ranks in two dimensions, and a surface as a sum of products of curves."""

from typing import Any

import numpy as np

from fifagp_explore.plots.rank_map import RankMap
from fifagp_explore.ui.deck import row
from fifagp_explore.ui.learn.common.heat import HeatMap
from fifagp_explore.ui.learn.common.lesson import Lesson, Setting, card, numbers
from fifagp_explore.ui.learn.common.look import BLUE, GREEN, ORANGE, PINK
from fifagp_explore.ui.learn.common.sketch import Dots, Line, Sketch
from fifagp_explore.ui.learn.surfaces.numbers import MOST_TERMS, NOISE_SD, SIDE, build_surface, compare_ranks


class SurfacesLesson(Lesson):
    name = "Surfaces"
    title = "Two dimensions are harder"
    text = """
    <p>On a line, two halves meet at a point. In a square they meet along a whole edge, and even a k-d
    order, which always cuts across the widest side, leaves many neighbours apart. The ranks are several
    times higher, and the savings shrink.</p>
    <p>The paper’s way round is never to build that matrix. It makes a surface from products of curves:</p>
    $$f(x_1, x_2) = ∑_k g_k(x_1) h_k(x_2)$$
    <p>Hold all the other curves still, and each is a one-dimensional GP again, with low ranks. Here each
    term is fitted to what the earlier ones left, by smoothing its two curves in turn.</p>
    """
    exercise = """Add points, and compare how the two largest ranks grow. Then add terms: a round hill is
    one product, but the slanting ridge needs several."""
    settings = (
        Setting("count", "Points", numbers([64, 128, 256, 512])),
        Setting("terms", "Terms", numbers(range(1, MOST_TERMS + 1))),
    )

    count = 256
    terms = 2

    def build(self) -> list[Any]:
        self._points = Sketch("kd", x_range=(-0.02, 1.02), y_range=(-0.02, 1.02))
        self._line, self._square = RankMap("line_ranks"), RankMap("square_ranks")
        observed, self._total, self._term = (HeatMap(name, False) for name in ("surface", "total", "term"))
        self._curves = Sketch("term_curves", x_range=(0, 1))
        self._curves.figure.xaxis.ticker = [0, 0.5, 1]
        self._limit = float(np.abs(build_surface().truth).max())
        observed.show(build_surface().observed, self._limit)
        self._cards = {
            "line": card("Ranks on a line", self._line),
            "square": card("Ranks in a square", self._square),
            "points": card("The square’s k-d order", self._points.figure, "Two cuts make four parts."),
            "surface": card("Simulated data", observed.figure, f"Noise sd {NOISE_SD:g}."),
            "total": card("", self._total.figure),
            "term": card("", self._term.figure, "On its own scale."),
            "curves": card("Its two curves", self._curves.figure, "g green, h pink."),
        }
        self._drawn_count = 0
        cards = list(self._cards.values())
        return [row(*cards[:3], share=1.25), row(*cards[3:])]

    def draw(self) -> None:
        if self._drawn_count != self.count:
            self._drawn_count = self.count
            self._draw_ranks()
        surface, last = build_surface(), self.terms - 1
        term = np.outer(surface.down[last], surface.across[last])
        self._total.show(surface.total(self.terms), self._limit)
        self._term.show(term, float(np.abs(term).max()))
        self._curves.show(Line(SIDE, surface.across[last], GREEN), Line(SIDE, surface.down[last], PINK))
        self._cards["total"].heading = f"The sum of {self.terms}"
        self._cards["total"].text = f"RMS error {surface.error(self.terms):.3f}."
        self._cards["term"].heading = f"Term {self.terms}"

    def _draw_ranks(self) -> None:
        ranks = compare_ranks(self.count)
        parts = zip(np.split(ranks.points[ranks.order], 4), (BLUE, GREEN, ORANGE, PINK), strict=True)
        self._points.show(*(Dots(part[:, 0], part[:, 1], colour, 6, 0.9) for part, colour in parts))
        for name, plot, layout in (("line", self._line, ranks.line), ("square", self._square, ranks.square)):
            plot.show(layout)
            share = layout.nbytes / (8 * self.count**2)
            self._cards[name].text = f"Up to {layout.rank.max()}; {share:.0%} of dense memory."
