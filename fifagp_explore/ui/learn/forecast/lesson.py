"""Lesson 9: the CO₂ model, built by switching its components on."""

from typing import Any

from fifagp_explore.plots.rank_map import RankMap
from fifagp_explore.ui.deck import row
from fifagp_explore.ui.learn.common.lesson import SWITCH, Lesson, Setting, card
from fifagp_explore.ui.learn.common.look import GREY, ORANGE
from fifagp_explore.ui.learn.common.sketch import Band, Dots, Line, Sketch
from fifagp_explore.ui.learn.forecast.numbers import AHEAD, FIRST_HIDDEN, forecast, months


class ForecastLesson(Lesson):
    name = "Forecast"
    title = "Add up what you see"
    text = f"""
    <p>One kernel has one length-scale, but carbon dioxide moves on several at once. A sum of independent
    Gaussian processes is another, whose kernel is the sum of theirs:</p>
    $$k = k_1 + k_2 k_3 + k_4$$
    <p>Here a straight line is always in. To it you can add a trend that bends over years, a yearly cycle,
    and short-range variation. Multiplying the cycle by a slow kernel lets its shape drift.</p>
    <p>Whatever the model lacks, it must call noise. It sees nothing after {FIRST_HIDDEN - 1}.</p>
    <p>The sum is still one HODLR matrix. Ranks add for a sum and multiply for a product, and stay small.</p>
    """
    exercise = """Switch on the cycle, and watch it leave the residuals. Then switch off the trend: the band
    is narrow, and wrong. Let the cycle drift, and see what that does to the ranks."""
    settings = (
        Setting("trend", "Trend", SWITCH, "check"),
        Setting("cycle", "Yearly cycle", SWITCH, "check"),
        Setting("drift", "The cycle drifts", SWITCH, "check"),
        Setting("weather", "Short range", SWITCH, "check"),
    )

    trend = True
    cycle = drift = weather = False

    def build(self) -> list[Any]:
        span = (AHEAD[0], AHEAD[-1])
        self._fit = Sketch("forecast", "", "CO₂ (ppm)", x_range=span, y_range=(308, 385))
        self._left = Sketch("forecast_left", "", "ppm", x_range=(AHEAD[0], FIRST_HIDDEN))
        self._ranks = RankMap("forecast_ranks")
        self._cards = {
            "fit": card("Mauna Loa, by month: orange was hidden from the fit", self._fit),
            "left": card("What is left over", self._left, share=2),
            "ranks": card("Ranks of the sum", self._ranks),
        }
        self._cards["ranks"].shape = 1
        cards = list(self._cards.values())
        return [row(cards[0], share=1.3), row(*cards[1:])]

    def draw(self) -> None:
        years, ppm = months()
        made = forecast(self.trend, self.cycle, self.drift and self.cycle, self.weather)
        is_seen = years < FIRST_HIDDEN
        self._fit.show(
            Band(AHEAD, made.mean, made.sd),
            Dots(years[is_seen], ppm[is_seen], GREY, 3.5),
            Dots(years[~is_seen], ppm[~is_seen], ORANGE, 4, 0.9),
            Line(AHEAD, made.mean, width=1.5),
        )
        self._left.show(Line(years[is_seen], made.left, GREY, 1))
        self._ranks.show(made.layout)
        self._cards["fit"].text = (
            f"The forecast is off by {made.rmse:.2f} ppm, root mean square. "
            f"Its 95% intervals hold {made.coverage:.0%} of the hidden months."
        )
        self._cards["left"].text = f"The model takes this for noise, with an sd of {made.noise_sd:.2f} ppm."
        self._cards["ranks"].text = (
            f"Up to {made.layout.rank.max()}." if made.layout else "A line needs no matrix."
        )
