"""Where, or when, to measure next."""

from dataclasses import dataclass

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.data.phrases import counted
from fifagp_explore.frames.lines import series_axis, usual_reach
from fifagp_explore.frames.requests import Picture
from fifagp_explore.frames.stretches import stretch_of
from fifagp_explore.plots import style
from fifagp_explore.plots.marks import Marks
from fifagp_explore.runs.points import given_points
from fifagp_explore.runs.questions.design import MOST_SUGGESTED, region_points, suggested
from fifagp_explore.ui.ask import tables
from fifagp_explore.ui.ask.enquiry import Answer, Change, Controls, Enquiry, Scene, remarks_of
from fifagp_explore.ui.deck import inputs
from fifagp_explore.ui.fit.layers import layer_of
from fifagp_explore.ui.typed import typed_count

_USUAL_COUNT = 5
_MOST_TIMES = 500


@dataclass(frozen=True)
class Suggestions(Enquiry):
    """A series in time can be measured only in the future, unless it has an archive to go back to."""

    count: str = ""
    is_ahead: bool = True

    name = "Measure next"
    hint = "The numbered points are chosen together. The most useful is 1."
    side = "Where to measure"

    @staticmethod
    def suits(data: Data) -> bool:
        return True

    def controls(self, scene: Scene, answer: Answer | None, change: Change) -> Controls:
        spans = {"Ahead": True, "Among the data": False} if _ahead(scene.data) else {}
        return [
            inputs.field("How many", self.count, lambda text: change(count=text), str(_USUAL_COUNT)),
            inputs.choice("tabs", "When", spans, self.is_ahead, lambda new: change(is_ahead=new)),
        ]

    def answer(self, scene: Scene, picture: Picture) -> Answer:
        data, plane = scene.data, picture.plane
        count = typed_count("How many", self.count, _USUAL_COUNT, MOST_SUGGESTED)
        table = suggested(scene.record, count, self._candidates(scene, picture))
        points, numbers = given_points(data, table), [str(each + 1) for each in range(count)]
        if plane is not None:
            x, y = points[:, list(plane.axes)].T
        else:
            assert picture.curve is not None
            x = points[:, series_axis(data)]
            y = np.interp(x, picture.curve.x, picture.curve.mean)
        columns = {
            variable.name: [style.spell_value(variable, style.rounded(variable, each, span)) for each in own]
            for variable, own, span in zip(data.inputs, points.T, np.ptp(data.x, axis=0), strict=True)
        }
        ahead = " and the time ahead" if self.is_ahead and _ahead(data) else ""
        return Answer(
            f"{counted(count, 'more measurement')} would cut the average variance by "
            f"{1 - table.attrs['variance_left']:.0%}.",
            f"The average is over the data’s range{ahead}.",
            table.set_axis(numbers).rename_axis("rank"),
            marks=Marks(pins={"x": x, "y": y, "text": numbers}),
            html=tables.as_html(numbers, columns, count),
            layer=layer_of("Sd", picture, (0, 1), 0) if plane else None,
            **remarks_of(table),
        )

    def _candidates(self, scene: Scene, picture: Picture) -> Floats | None:
        if self.is_ahead and (span := _ahead(scene.data)):
            times = stretch_of(scene.data, *span, _MOST_TIMES).points
            times = times[times[:, 0] > span[0]]
            return (
                times[:: 1 + len(times) // _MOST_TIMES] if len(times) else scene.data.next_stamps(1)[:, None]
            )
        if scene.held is None or picture.plane is None:
            return None
        is_free = np.isin(np.arange(len(scene.held)), picture.plane.axes)  # on the map that is in view
        return np.where(is_free, region_points(scene.data), scene.held)


def _ahead(data: Data) -> tuple[float, float] | None:
    reach = usual_reach(data) if len(data.inputs) == 1 else None
    return reach and (float(data.x.max()), reach[1])
