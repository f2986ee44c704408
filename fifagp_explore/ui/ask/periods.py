"""Means or totals by year, month or another period of the calendar."""

from dataclasses import dataclass

import numpy as np

from fifagp_explore.data import Data, Variable
from fifagp_explore.data.phrases import counted
from fifagp_explore.frames.lines import is_series, series_axis
from fifagp_explore.frames.requests import Picture
from fifagp_explore.frames.stretches import has_steps, period_edges, periods_of, stretch_of
from fifagp_explore.plots import style
from fifagp_explore.plots.fit import padded
from fifagp_explore.plots.marks import Marks
from fifagp_explore.runs.questions.totals import aggregate_at
from fifagp_explore.ui.ask import tables
from fifagp_explore.ui.ask.enquiry import (
    Answer,
    Change,
    Controls,
    Enquiry,
    Scene,
    Strip,
    noise_check,
    remarks_of,
    statistics,
)
from fifagp_explore.ui.deck import inputs

_SAMPLES = 12_000  # of data that have no steps; at least a dozen for each period
_SAMPLES_A_PERIOD = 12
_LEAST_PERIODS = 4  # in the period that is chosen at first
_MOMENT = 1e-7  # days, or years: a period ends just before the next begins


@dataclass(frozen=True)
class Periods(Enquiry):
    period: str = ""
    how: str = "mean"
    noise: bool = False

    name = "Periods"
    side = "Each period"
    has_strip = True

    @staticmethod
    def suits(data: Data) -> bool:
        return is_series(data) and bool(periods_of(data))

    def controls(self, scene: Scene, answer: Answer | None, change: Change) -> Controls:
        period = self._period(scene.data)
        hows = {"Mean": "mean", "Total": "sum"} if _can_add(scene.data, period) else {}
        return [
            inputs.choice("menu", "Each", periods_of(scene.data), period, lambda new: change(period=new)),
            inputs.choice("tabs", "Mean or total", hows, self.how, lambda how: change(how=how)),
            noise_check(self.noise, change) if hows else None,
        ]

    def _period(self, data: Data) -> str:
        offered = periods_of(data)
        if self.period in offered:
            return self.period
        return next((each for each in offered if len(period_edges(data, each)) > _LEAST_PERIODS), offered[-1])

    def answer(self, scene: Scene, picture: Picture) -> Answer:
        data, axis, period = scene.data, series_axis(scene.data), self._period(scene.data)
        how, noise = (self.how, self.noise) if _can_add(data, period) else ("mean", False)
        edges = period_edges(data, period) - _MOMENT
        points = stretch_of(data, edges[0], edges[-1], max(_SAMPLES, _SAMPLES_A_PERIOD * len(edges))).points
        x = points[:, axis]
        found = aggregate_at(scene.record, points, scene.question(noise), period, how)
        lasts = found["points"].values.cumsum() - 1
        firsts = lasts + 1 - found["points"].values
        is_partial = _is_partial(data, edges)[np.searchsorted(edges, x[firsts]) - 1]
        rows, middles = statistics(found), (x[firsts] + x[lasts]) / 2
        what, units = "Total" if how == "sum" else "Mean", scene.response.units
        labels = [str(each) for each in found["group"].values]
        names = [f"{label} *" if each else label for label, each in zip(labels, is_partial, strict=True)]

        def describe(at: int) -> str:
            return f"{labels[at]}, {style.spell_estimate(rows[[0, 2, 3], at], units)}"

        whole = np.flatnonzero(~is_partial | is_partial.all())
        highest, lowest = whole[rows[0, whole].argmax()], whole[rows[0, whole].argmin()]
        colours = [style.MUTED if each else style.PRIMARY for each in is_partial]
        filling = "the fit fills in the rest" if len(data.inputs) == 1 else "only their rows count"
        return Answer(
            f"{what}s of {counted(len(labels), period)}.",
            f"Highest: {describe(highest)}. Lowest: {describe(lowest)}.",
            tables.group_table(scene, found, period).assign(how=how, partial=is_partial),
            html=tables.as_html(names, tables.estimate_columns(what, rows), len(names)),
            caption=scene.response.label,
            strip=Strip(
                f"{what} for each {period}, with its 95% interval",
                f"Grey ones (*) reach past the data, and {filling}." if is_partial.any() else "",
                Variable("", units),
                padded(rows[2:], 0.08),
                Marks(
                    estimates={
                        "x": middles,
                        "y": rows[0],
                        "lower": rows[2],
                        "upper": rows[3],
                        "colour": colours,
                    }
                ),
                hover=lambda at: describe(int(np.abs(middles - at).argmin())),
            ),
            **remarks_of(found),
        )


def _can_add(data: Data, period: str) -> bool:
    return data.exposure is None and has_steps(data, float(np.ptp(period_edges(data, period))))


def _is_partial(data: Data, edges: np.ndarray) -> np.ndarray:
    """For each period, whether it has room for a step before the data's first or after their last."""
    assert data.step is not None
    x = data.x[:, series_axis(data)]
    before = (
        data.step.near(x.min(keepdims=True))[0, 1] if data.step.is_regular else x.min() - data.step.length
    )
    return (edges[:-1] < before) | (edges[1:] > data.next_stamps(1)[0])
