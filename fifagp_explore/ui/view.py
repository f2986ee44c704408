"""How one tab is looking at its fit. None of this changes a run."""

import param

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.frames.plane import chart_for, default_axes, stops


class View(param.Parameterized):
    page = param.String("Fit")
    mode = param.String("Curve", doc="Curve, Maps or Terms.")
    axes = param.Tuple((0, 1), doc="The chart's coordinates that run across and up.")
    positions = param.Parameter((), doc="For each coordinate, the stop at which it is held.")
    slot = param.Integer(0, doc="The factor whose matrix and traces are shown.")

    def start_on(self, data: Data) -> None:
        self.chart = chart_for(data)
        is_curve = len(data.inputs) == 1
        self.stops: list[Floats] = [stops(column) for column in data.x.T] if len(data.inputs) > 2 else []
        positions = tuple(len(each) // 2 for each in self.stops)
        self.param.update(
            mode="Curve" if is_curve else "Maps",
            axes=(0, 1) if is_curve else default_axes(data),
            positions=positions,
            slot=0,
        )

    @property
    def held(self) -> tuple[float, ...]:
        return tuple(
            float(each[position]) for each, position in zip(self.stops, self.positions, strict=True)
        ) or (0.0, 0.0)
