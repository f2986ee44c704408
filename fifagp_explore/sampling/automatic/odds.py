"""The prior over models: every candidate of the search, with its log prior odds against going without it.

A model's score is its log evidence plus the odds of all that it has. Whatever is a matter of degree is not
here: it is always in the model, under a prior that lets it vanish (`model/joint/shrinkage.py`).
"""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class PriorOdds:
    """Each is in nats."""

    # Cycles
    yearly_cycle: float = 3.0  # most dated series have seasons, which a few years may fail to prove
    daily_cycle: float = 0.0
    weekly_cycle: float = -2.0  # only people keep weeks
    other_cycle: float = -3.0  # beside the share of all periods that its peak of the periodogram covers
    # For each one beyond those that a cycle starts with: about the cost of two coefficients.
    harmonic: float = -2.5
    growth: float = -2.0  # of a calendar cycle's size, which a forecast then carries on
    wall_clock: float = 0.0  # in place of the sun's time

    # The linear part
    step: float = -0.7  # beside the chance of its place among all the rows'
    rows_a_step: int = 100  # a shorter series is no likelier to jump at any one row
    event: float = -7.0  # there are some 400 days that one could be on
    spline: float = -1.0  # a covariate's effect that bends

    # The covariance
    roughness: float = -2.0  # for each kernel that is not the usual one for its component
    acceleration: float = -1.0
    rows_an_acceleration: int = 750  # with fewer it is less likely: a short series' bend seldom goes on
    smooth_drift: float = -4.0  # that of a cycle, whose states it doubles
    anisotropy: float = -1.0
    covariate_in_distance: float = -2.0  # an effect that changes from place to place
    one_distance: float = 0.0  # over place and time together, in place of a product
    further_scale: float = -2.0  # a third range, or on a map a second that changes in time
    varying_sd: float = -3.0  # beside the cost of its profile, which is measured from the same rows

    # The noise. Either kind slows the chain, so it must also gain something for each row.
    heavy_tails: float = -4.0
    varying_noise: float = -3.0
    noise_a_row: float = -0.015
    noise_a_place: float = -0.05  # on a map, where either kind can pass the rougher parts off as noise

    def of_period(self, period: float, span: float, spacing: float) -> float:
        """If log periods are equally likely, and a peak is one cycle wide over the span."""
        return self.other_cycle - math.log(span / period * math.log(max(span / spacing / 4, 3.0)))

    def of_acceleration(self, rows: int) -> float:
        """Of a trend, which a forecast then carries on."""
        return self.acceleration + min(math.log(rows / self.rows_an_acceleration), 0.0)

    def of_step(self, places: int) -> float:
        return self.step - math.log(max(places, self.rows_a_step))

    def of_varying_sd(self, places: int) -> float:
        """Its profile is worth about √n free values, and each flatters the evidence by half a nat."""
        return self.varying_sd - math.sqrt(places) / 2

    def of_noise(self, noise: str | None, rows: int, is_series: bool) -> float:
        if noise is None:
            return 0.0
        each = self.noise_a_row if is_series else self.noise_a_place
        return (self.heavy_tails if noise == "student" else self.varying_noise) + each * rows


ODDS = PriorOdds()
