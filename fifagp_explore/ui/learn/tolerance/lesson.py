"""Lesson 4: what the tolerance and the block size cost, and what they do to the posterior."""

from typing import Any

import numpy as np

from fifagp_explore.plots import style
from fifagp_explore.plots.rank_map import RankMap
from fifagp_explore.ui.deck import row
from fifagp_explore.ui.learn.common.heat import HeatMap
from fifagp_explore.ui.learn.common.lesson import Lesson, Setting, card, numbers
from fifagp_explore.ui.learn.common.look import BLUE, ORANGE
from fifagp_explore.ui.learn.common.sketch import Band, Dots, Line, Sketch
from fifagp_explore.ui.learn.tolerance.numbers import TOLERANCES, X, Y, exact_posterior, trial


class ToleranceLesson(Lesson):
    name = "Tolerance"
    title = "How close is close enough?"
    text = """
    <p>The tolerance $ε$ is a promise about every entry of the compressed matrix:</p>
    $$−ε ≤ K̃_{ij} − K_{ij} ≤ ε$$
    <p>Compression can push eigenvalues below zero, so a <em>nugget</em> of the same size goes on the
    diagonal. It acts as white noise in the curve, and widens the band.</p>
    <p>Moran and Wheeler prove that the Kullback–Leibler divergence of the posterior from the exact one
    goes to zero with $ε$. Here it is measured, against dense algebra, for a new
    observation at each input.</p>
    <p>The block size says when to stop halving. It changes the memory far more than the answer.</p>
    """
    exercise = """Tighten the tolerance until the blue and orange bands are one, and see how little rank
    that took. Each further digit costs about one more."""
    settings = (
        Setting("tolerance", "Tolerance", {style.spell_tolerance(each): each for each in sorted(TOLERANCES)}),
        Setting("block_size", "Block size", numbers([8, 16, 32, 64])),
    )

    tolerance = 1e-2
    block_size = 16

    def build(self) -> list[Any]:
        self._fit = Sketch("tolerance_fit", "x", x_range=(0, 1), y_range=(-2.2, 2.2))
        self._gap = Sketch("tolerance_gap", "x", x_range=(0, 1), y_range=(-0.45, 0.45))
        self._ranks, self._error = RankMap("tolerance_ranks"), HeatMap("tolerance_error")
        self._kl = Sketch("kl", "tolerance", x_axis_type="log", y_axis_type="log", x_range=(3e-11, 0.3))
        self._kl.figure.xaxis.ticker = list(TOLERANCES[::3])
        self._cards = {
            "fit": card(f"The posterior, on {len(X)} simulated points", self._fit.figure),
            "gap": card("The same, minus the exact mean", self._gap.figure),
            "ranks": card("Ranks", self._ranks),
            "error": card("Error of each entry", self._error.figure),
            "kl": card("Measured KL divergence", self._kl.figure),
        }
        cards = list(self._cards.values())
        return [row(*cards[:2]), row(*cards[2:])]

    def draw(self) -> None:
        exact, chosen = exact_posterior(), trial(self.tolerance, self.block_size)
        for plot, origin, data in ((self._fit, 0.0, [Dots(X, Y, size=4)]), (self._gap, exact.mean, [])):
            plot.show(
                *data,
                Band(X, chosen.mean - origin, chosen.sd),
                *(Line(X, exact.mean - origin + side * 1.96 * exact.sd, ORANGE, 1.5) for side in (-1, 0, 1)),
                Line(X, chosen.mean - origin, width=2),
            )
        self._ranks.show(chosen.layout)
        largest = np.abs(chosen.entry_errors).max()
        self._error.show(chosen.entry_errors, largest, power=0.6)
        divergences = [trial(each, self.block_size).kl for each in TOLERANCES]
        self._kl.show(
            Line(TOLERANCES, divergences, width=1.5),
            Dots(TOLERANCES, divergences, BLUE, 6, 1),
            Dots([self.tolerance], [chosen.kl], ORANGE, 15, 1),
        )
        stored = chosen.layout.nbytes
        texts = {
            "fit": f"Blue has a nugget of {chosen.nugget:.0e}. Orange is exact.",
            "gap": f"Mean off by up to {chosen.max_mean_error:.2g} sds; "
            f"band {chosen.band_ratio:.2f} times as wide.",
            "ranks": f"{style.in_bytes(stored)}: {stored / (8 * len(X) ** 2):.0%} of dense.",
            "error": f"At most {largest:.1e}.",
            "kl": f"{chosen.kl:.2g} nats.",
        }
        for name, text in texts.items():
            self._cards[name].text = text
