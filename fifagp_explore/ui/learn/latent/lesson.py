"""Lesson 11: responses that are not normal, as views of a latent value that is."""

from typing import Any

import numpy as np

from fifagp_explore.plots import style
from fifagp_explore.ui.deck import column, row
from fifagp_explore.ui.learn.common.curves import GRID
from fifagp_explore.ui.learn.common.lesson import NOISE_SD, Lesson, Setting, card, numbers
from fifagp_explore.ui.learn.common.look import GREY, ORANGE
from fifagp_explore.ui.learn.common.sketch import Dots, Line, Sketch
from fifagp_explore.ui.learn.latent.numbers import RESPONSES, X, simulate

_REACH = 4.5  # of z, each way
_MARGIN_PX = 60  # room for an axis and its label
_Z = np.linspace(-_REACH, _REACH, 601)


class LatentLesson(Lesson):
    name = "Latent"
    title = "The curve behind the data"
    text = """
    <p>A Gaussian process can take any value, but a count is never negative, and a day is wet or dry. So the
    process describes a <em>latent</em> value that nobody sees,</p>
    $$z = f(x) + noise$$
    <p>and a <em>link</em> turns it into the response.</p>
    <p>Fitting runs this backwards. A row no longer gives $z$, only a hint of it: a dry day says that $z$ was
    below zero, and not by how much.</p>
    <p>The curve that the Fit page draws is the response's mean, in its own units. Effects, the signal sd and
    the noise sd stay on the latent scale.</p>
    """
    exercise = """Lower the level until nearly every row is 0. The latent curve is as wavy as before, but the
    data no longer show it: that is why a fit's latent scale is so uncertain there."""
    settings = (
        Setting("response", "Response", RESPONSES, "menu"),
        Setting("level", "Level", numbers(np.arange(-2.5, 2.1, 0.5))),
        NOISE_SD,
    )

    response = RESPONSES["Binary"]
    level = 0.0
    noise_sd = 0.5

    def build(self) -> list[Any]:
        self._latent = Sketch("latent", "x", "z", x_range=(0, 1), y_range=(-_REACH, _REACH))
        self._seen = Sketch("latent_seen", "x", x_range=(0, 1), y_range=(0, 1))
        self._link = Sketch("latent_link", "z", x_range=(-_REACH, _REACH), y_range=self._seen.figure.y_range)
        self._latent.figure.min_border_left = self._seen.figure.min_border_left = _MARGIN_PX
        self._cards = {
            "latent": card(
                "What the process describes", self._latent, "Dots are z; orange ones are above 0."
            ),
            "seen": card("What you observe", self._seen, "The line is the response's mean."),
            "link": card("The link", self._link),
        }
        # One is above the other, so that each row's z is straight above what is seen of it.
        return [row(column(self._cards["latent"], self._cards["seen"], share=2.2), self._cards["link"])]

    def draw(self) -> None:
        response, made = self.response, simulate(self.response, self.level, self.noise_sd)
        sides = ((made.z > 0, ORANGE), (made.z <= 0, GREY))
        self._latent.show(
            Line([0, 1], [0, 0], GREY, 1),
            *(Dots(X[rows], made.z[rows], colour) for rows, colour in sides),
            Line(GRID, made.f),
        )
        self._seen.show(
            *(Dots(X[rows], made.y[rows], colour) for rows, colour in sides), Line(GRID, made.mean)
        )
        self._link.show(
            Line(_Z, response.link(_Z)), *(Dots(made.z[rows], made.y[rows], colour) for rows, colour in sides)
        )
        top = max(float(made.y.max()), 1.0)
        style.set_range(self._seen.figure.y_range, -0.08 * top, 1.08 * top)
        style.label_axis(self._seen.figure.yaxis, response.label)
        self._cards["link"].text = response.about
