"""The mean, the total and the change over a stretch of a curve, which is dragged over or typed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from fifagp_explore.data import Data
from fifagp_explore.data.numbers import typed_span
from fifagp_explore.data.phrases import counted
from fifagp_explore.errors import SettingsError
from fifagp_explore.frames.lines import is_series, series_axis
from fifagp_explore.frames.requests import Picture
from fifagp_explore.frames.stretches import has_steps, stretch_of
from fifagp_explore.plots import style
from fifagp_explore.plots.marks import Marks
from fifagp_explore.runs.points import STATISTICS
from fifagp_explore.runs.questions.sums import Sums
from fifagp_explore.runs.questions.totals import aggregate_at, over_groups
from fifagp_explore.ui.ask.enquiry import (
    Answer,
    Change,
    Controls,
    Enquiry,
    Scene,
    noise_check,
    remarks_of,
    statistics,
)
from fifagp_explore.ui.deck import inputs

_SAMPLES = 2000  # of a stretch that has no steps
_PIXELS_A_SPAN = 3  # a dragged end is rounded as if the stretch were a third of the plot


@dataclass(frozen=True)
class StretchEnquiry(Enquiry):
    """A blank end is the data's own."""

    first: str = ""
    last: str = ""
    noise: bool = False

    name = "Stretch"
    hint = "Drag over the curve to choose a stretch, or type its ends."
    figures = ("Mean", "Total", "Change")

    @staticmethod
    def suits(data: Data) -> bool:
        return is_series(data)

    @property
    def drag(self) -> str:
        return "box"

    def controls(self, scene: Scene, answer: Answer | None, change: Change) -> Controls:
        first, last = (_spell(scene, end, np.ptp(_ends(scene))) for end in _ends(scene))
        can_observe = has_steps(scene.data, 0) and scene.data.exposure is None
        return [
            inputs.field("From", self.first, lambda text: change(first=text), first, "date field"),
            inputs.field("To", self.last, lambda text: change(last=text), last, "date field"),
            noise_check(self.noise, change) if can_observe else None,
        ]

    def handlers(self, scene: Scene, picture: Picture, change: Change) -> dict[str, Callable[..., Any]]:
        def dragged(left: float, right: float, *_heights: float) -> None:
            ends = np.sort([left, right]) / style.axis_unit(scene.along)
            first, last = (_spell(scene, end, _PIXELS_A_SPAN * np.ptp(ends)) for end in ends)
            change(first=first, last=last)

        return {"box": dragged}

    def answer(self, scene: Scene, picture: Picture) -> Answer:
        data, record, axis, units = scene.data, scene.record, series_axis(scene.data), scene.response.units
        first, last = self._span(scene)
        points, are_steps = stretch_of(data, first, last, _SAMPLES)
        if not len(points):
            raise SettingsError("That stretch holds none of the data’s steps. Choose a longer one.")
        ends = points[[0, -1]] if are_steps or len(data.inputs) > 1 else np.array([[first], [last]])
        noise = self.noise and are_steps and data.exposure is None
        mean = aggregate_at(record, points, scene.question(noise))
        change = over_groups(record, Sums(ends, csr_array([[-1.0, 1.0]])), scene.question(), ["change"])
        found = {"Mean": (statistics(mean)[:, 0], units)}
        about = ["The change is that of the underlying mean, from the first to the last."]
        if are_steps and data.exposure is None:
            found["Total"] = len(points) * found["Mean"][0], units
            about.insert(
                0, f"The total adds up {counted(len(points), _step_name(data))}{', with noise' * noise}."
            )
        elif data.exposure is None:
            size, name = style.natural_unit(last - first, scene.along.distance_units)
            found["Total"] = (last - first) / size * found["Mean"][0], " × ".join(filter(None, (units, name)))
            about.insert(0, "The total is the area under the curve.")
        found["Change"] = statistics(change)[:, 0], units
        start, end = (scene.along.spell(each) for each in ends[:, axis])
        table = pd.DataFrame([own for own, _ in found.values()], [*map(str.lower, found)], list(STATISTICS))
        labels = {"from": start, "to": end, "response": scene.response.name}
        table = table.assign(**labels, units=[own for _, own in found.values()]).rename_axis("quantity")
        _, _, lower, upper = found["Change"][0]
        trend = "it surely rose" if lower > 0 else "it surely fell" if upper < 0 else "the change is not sure"
        start, end = (_spell(scene, each, _PIXELS_A_SPAN * (last - first)) for each in ends[:, axis])
        return Answer(
            f"From {start} to {end}, {trend}.",
            " ".join(about),
            table,
            marks=Marks({"left": [first], "right": [last], "colour": [style.ACCENT]}),
            readouts=tuple((label, own[[0, 2, 3]], its_units) for label, (own, its_units) in found.items()),
            **remarks_of(mean, change),
        )

    def _span(self, scene: Scene) -> tuple[float, float]:
        variable = scene.along
        first, last = (
            typed_span(text, variable.is_date, variable.name, variable.zone)[side] if text.strip() else usual
            for side, (text, usual) in enumerate(zip((self.first, self.last), _ends(scene), strict=True))
        )
        if not -np.inf < first < last < np.inf:
            raise SettingsError("“From” must come before “To”.")
        return first, last


def _ends(scene: Scene) -> tuple[float, float]:
    x = scene.data.x[:, series_axis(scene.data)]
    return float(x.min()), float(x.max())


def _spell(scene: Scene, value: float, span: float) -> str:
    """As it could be typed."""
    near = style.rounded(scene.along, value, span)
    return scene.along.spell(near) if scene.along.is_date else f"{near:.12g}"


def _step_name(data: Data) -> str:
    if len(data.inputs) > 1:
        return "row"
    return data.step.name if data.step and data.step.name.isalpha() else "step"
