"""A forecast of so many of the data's own steps."""

from dataclasses import dataclass

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.data.phrases import counted
from fifagp_explore.frames.plane import drawn_values
from fifagp_explore.frames.portraits import portrait_of
from fifagp_explore.frames.requests import Picture
from fifagp_explore.plots import style
from fifagp_explore.plots.fit import padded
from fifagp_explore.plots.marks import Marks
from fifagp_explore.runs.export import as_table
from fifagp_explore.runs.prediction import predict_at
from fifagp_explore.runs.questions.forecasts import forecast_column, forecast_points
from fifagp_explore.ui.ask import tables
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
from fifagp_explore.ui.typed import MOST_STEPS, typed_count

_USUAL_STEPS = {"day": 28, "week": 52, "month": 12, "quarter": 8}  # a cycle or two; otherwise as below
_OTHER_STEPS = 10
_HISTORY = 4  # how much of the past is in view, in lengths of the forecast
_LEAST_STEPS_IN_VIEW = 60


@dataclass(frozen=True)
class Forecast(Enquiry):
    steps: str = ""
    noise: bool = True

    name = "Forecast"
    side = "The forecast"

    @staticmethod
    def suits(data: Data) -> bool:
        return forecast_column(data) is not None and data.step is not None

    def controls(self, scene: Scene, answer: Answer | None, change: Change) -> Controls:
        usual = str(_usual_steps(scene.data))
        return [
            inputs.field("Steps ahead", self.steps, lambda text: change(steps=text), usual),
            noise_check(self.noise, change) if scene.data.exposure is None else None,
        ]

    def answer(self, scene: Scene, picture: Picture) -> Answer:
        data, column = scene.data, forecast_column(scene.data)
        assert column is not None
        steps = typed_count("Steps ahead", self.steps, _usual_steps(data), MOST_STEPS)
        noise = self.noise and data.exposure is None  # a new count's exposure is not known
        points = forecast_points(data, steps)
        found = predict_at(scene.record, points, scene.question(noise))
        rows, end = statistics(found), float(points[-1, column])
        names = [
            ", ".join(_spell(data, axis, value) for axis, value in enumerate(each))
            for each in points[: tables.MOST_ROWS]
        ]
        answer = Answer(
            f"{_spell_steps(data, steps)} ahead, to {_spell(data, column, end)}.",
            f"The intervals are of {'a new observation' if noise else 'the underlying mean'}.",
            tables.by_first_column(as_table(data, found)),
            html=tables.as_html(names, tables.estimate_columns("Mean", rows), len(points)),
            caption=scene.response.label,
            **remarks_of(found),
        )
        if len(points) == steps:
            last = style.spell_estimate(rows[[0, 2, 3], -1], scene.response.units)
            answer = answer._replace(text=f"By then it is {last}. {answer.text}")
        if picture.plane is None:
            return _on_curve(answer, scene, picture, points[:, column], rows)
        if scene.held is None or column in picture.plane.axes:
            return answer
        held = (*scene.held[:column], end, *scene.held[column + 1 :])
        return answer._replace(picture=portrait_of(data, scene.record, held=held))


def _usual_steps(data: Data) -> int:
    assert data.step is not None
    if len(data.inputs) > 2:  # a whole map for each
        return 1
    known = np.ptp(data.x[:, data.time_column]) / data.step.length
    return int(np.clip(known // 2, 1, _USUAL_STEPS.get(data.step.name, _OTHER_STEPS)))


def _spell(data: Data, axis: int, value: float) -> str:
    """Scattered data go on at their usual spacing, whose last figures mean nothing."""
    variable, step = data.inputs[axis], data.step
    if step is not None and axis == data.time_column and not step.is_regular:
        value = style.rounded(variable, value, _LEAST_STEPS_IN_VIEW * step.length)
    return style.spell_value(variable, value)


def _spell_steps(data: Data, steps: int) -> str:
    assert data.step is not None
    assert data.time_column is not None
    if data.step.name and " " not in data.step.name:
        return counted(steps, data.step.name)
    length = style.spell_length(data.step.length, data.inputs[data.time_column].distance_units)
    return f"{counted(steps, 'step')} of {length}"


def _on_curve(answer: Answer, scene: Scene, picture: Picture, x: Floats, rows: Floats) -> Answer:
    """With the forecast marked, and only the recent past in view."""
    data, (mean, _, lower, upper) = scene.data, rows
    assert data.step is not None
    if scene.question().is_exponentiated:  # the plot is of the logarithm
        lower, upper = np.log(lower), np.log(upper)
        mean = (lower + upper) / 2
    known = data.x[:, data.time_column]
    first, last = float(known.min()), float(known.max())
    start = max(first, last - max(_HISTORY * (x[-1] - last), _LEAST_STEPS_IN_VIEW * data.step.length))
    heights = np.concatenate([drawn_values(data)[known >= start], lower, upper])
    is_drawn = picture.curve is not None and picture.curve.x[-1] >= x[-1]
    estimates = {"x": x, "y": mean, "lower": lower, "upper": upper, "colour": [style.ACCENT] * len(x)}
    return answer._replace(
        marks=Marks(estimates=estimates),
        picture=None if is_drawn else portrait_of(data, scene.record, (first, float(x[-1]))),
        view=(padded(np.array([start, x[-1]]), 0.015), padded(heights, 0.06)),
    )
