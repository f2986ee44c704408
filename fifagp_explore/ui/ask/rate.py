"""How fast a curve changes, and where it surely rises or falls."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from fifagp_explore._types import Floats
from fifagp_explore.data import Data, Variable
from fifagp_explore.frames.lines import is_series, series_axis
from fifagp_explore.frames.plane import Window
from fifagp_explore.frames.requests import Picture
from fifagp_explore.frames.stretches import stretch_of
from fifagp_explore.model.coordinates import DAYS_A_YEAR
from fifagp_explore.plots import style
from fifagp_explore.plots.fit import padded
from fifagp_explore.plots.marks import FALLING, RISING, Marks, strips_where
from fifagp_explore.plots.reduce import Interval
from fifagp_explore.runs.export import as_table
from fifagp_explore.runs.points import STATISTICS, stated_units
from fifagp_explore.runs.questions.rates import rate_at
from fifagp_explore.sampling.watch import Curve
from fifagp_explore.ui.ask import tables
from fifagp_explore.ui.ask.enquiry import (
    Answer,
    Change,
    Controls,
    Enquiry,
    Scene,
    Strip,
    remarks_of,
    statistics,
)
from fifagp_explore.ui.deck import inputs

_MOST_POINTS = 2500  # a few for each pixel; a longer curve is worked out again on each zoom
_LEAST_POINTS = 300
_SAMPLES = 1000  # of data that have no steps
_LEAST_STEPS_A_SPAN = 3
_USUAL_STEPS_A_SPAN = 30
_DURATIONS = {
    "an hour": 1 / 24,
    "a day": 1.0,
    "a week": 7.0,
    "a month": DAYS_A_YEAR / 12,
    "a year": DAYS_A_YEAR,
    "ten years": 10 * DAYS_A_YEAR,
}


@dataclass(frozen=True)
class Rate(Enquiry):
    """`over` is a step's length, 0 for the shortest, or None for the usual. `span` is the part in view."""

    over: float | None = None
    span: Interval | None = None

    name = "Rate"
    hint = "Orange is where it surely rises, and violet where it surely falls."
    has_strip = True

    @staticmethod
    def suits(data: Data) -> bool:
        return is_series(data)

    def controls(self, scene: Scene, answer: Answer | None, change: Change) -> Controls:
        hint = "The mean rate over a cycle's length leaves that cycle out."
        options = {"the shortest step": 0.0, **_steps_on_offer(scene)}
        return [inputs.choice("menu", "Over", options, self._over(scene), lambda new: change(over=new), hint)]

    def _over(self, scene: Scene) -> float:
        """A rough curve's change over one of its own steps is mostly noise, and hides the trend."""
        if self.over is not None:
            return self.over
        axis = series_axis(scene.data)
        longest = (
            np.ptp(scene.data.x[:, axis]) / _USUAL_STEPS_A_SPAN * bool(scene.record.model.roughness(axis))
        )
        return max((each for each in _steps_on_offer(scene).values() if each <= longest), default=0.0)

    def in_view(self, scene: Scene, window: Window | None) -> "Rate":
        is_long = window is not None and len(scene.data.y) > _MOST_POINTS
        return replace(self, span=window[:2] if window and is_long else None)

    def answer(self, scene: Scene, picture: Picture) -> Answer:
        data, axis = scene.data, series_axis(scene.data)
        points, is_listed = _points(data, self.span)
        found = rate_at(scene.record, points, scene.question(), scene.along.name, self._over(scene) or None)
        found = in_natural_units(scene, axis, found)
        x, units = points[:, axis], found["mean"].attrs["units"]
        curve = Curve._make([x, *statistics(found), ()])
        sure = {RISING: curve.lower > 0, FALLING: curve.upper < 0}
        rising, falling = (np.average(each, weights=np.gradient(x)) for each in sure.values())
        strips = strips_where(x, sure)
        # A band can flare in a gap, which must not flatten all the rest.
        heights = [0, *curve.mean, np.quantile(curve.lower, 0.02), np.quantile(curve.upper, 0.98)]
        remarks = remarks_of(found)
        return Answer(
            f"It surely rises over {rising:.0%} of {'this stretch' if self.span else 'the data'}, "
            f"and surely falls over {falling:.0%}.",
            _extremes(scene, curve, units),
            tables.by_first_column(as_table(data, found)[is_listed]),
            marks=Marks(strips),
            strip=Strip(
                f"Rate of change, in {units}",
                found.attrs.get("note", "The derivative.") + " “Surely” is where the 95% band leaves out 0.",
                Variable("", units),
                padded(np.array(heights), 0.08),
                Marks(strips),
                curve,
            ),
            **remarks,
        )


def _points(data: Data, span: Interval | None) -> tuple[Floats, NDArray[np.bool_]]:
    """Enough to draw the rate, and which of them to list: the data's own steps, if they have any."""
    known = data.x[:, series_axis(data)]
    first, last = np.clip(span or (-np.inf, np.inf), known.min(), known.max())
    steps = stretch_of(data, first, last, _SAMPLES).points
    if len(steps) < 2 and span is not None:
        return _points(data, None)
    steps = steps[:: -(-len(steps) // _MOST_POINTS)]
    if len(data.inputs) > 1 or len(steps) > _LEAST_POINTS:
        return steps, np.ones(len(steps), np.bool_)
    between = np.linspace(steps[:-1, 0], steps[1:, 0], -(-_LEAST_POINTS // len(steps)), endpoint=False)
    x = np.append(between.T.ravel(), steps[-1])
    return x[:, None], np.isin(x, steps)


def in_natural_units(scene: Scene, column: int, found: xr.Dataset) -> xr.Dataset:
    """A rate along dates is per year or per hour, if that suits the data better than per day."""
    variable = scene.data.inputs[column]
    size, name = 1.0, stated_units(variable) or variable.name
    if variable.is_date:
        size, name = style.natural_unit(np.ptp(scene.data.x[:, column]), "days")
        name = name.removesuffix("s")
    units = f"{scene.response.units} per {name}".strip()
    return found.assign({each: (size * found[each]).assign_attrs(units=units) for each in STATISTICS})


def _steps_on_offer(scene: Scene) -> dict[str, float]:
    step, span = scene.data.step, float(np.ptp(scene.data.x[:, series_axis(scene.data)]))
    lengths = _DURATIONS
    if not scene.along.is_date:
        powers = 10.0 ** (np.floor(np.log10(span)) - np.arange(3, -1, -1))
        lengths = {f"{each:g} {stated_units(scene.along)}".strip(): float(each) for each in powers}
    shortest = step.length if step else 0
    return {name: each for name, each in lengths.items() if shortest < each < span / _LEAST_STEPS_A_SPAN}


def _extremes(scene: Scene, curve: Curve, units: str) -> str:
    said = []
    for verb, margins in (("rises", curve.lower), ("falls", -curve.upper)):
        if margins[at := margins.argmax()] > 0:
            place = style.spell_place(
                [scene.along], [style.rounded(scene.along, curve.x[at], np.ptp(curve.x))]
            )
            rate = style.spell_estimate((curve.mean[at], curve.lower[at], curve.upper[at]), units)
            said.append(f"It {verb} fastest near {place}: {rate}.")
    return " ".join(said)
