"""How one tab is looking at its fit. None of this changes a run."""

import numpy as np
import param

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.frames.holding import Split
from fifagp_explore.frames.lines import USUAL_AHEAD, is_series, series_axis
from fifagp_explore.frames.plane import chart_for, default_axes, stops
from fifagp_explore.frames.requests import Request
from fifagp_explore.model.coordinates import is_calendar
from fifagp_explore.sampling.record import Record

PAGES = ("Fit", "Ask", "Data", "Groups", "Runs", "Diagnostics", "Compare", "Learn")
_FURTHEST = 20  # how many times the data's own length a curve can be panned past them


class View(param.Parameterized):
    page = param.String("Fit")
    mode = param.String("Curve", doc="Curve, Map, Side by side or Parts.")
    axes = param.Tuple((0, 1), doc="The chart's coordinates that run across and up.")
    positions = param.Parameter((), doc="For each coordinate, the stop at which it is held.")
    slid = param.Integer(2, doc="The coordinate that the slider moves along.")
    slot = param.Integer(0, doc="The factor whose matrix and traces are shown.")
    ahead = param.Number(
        USUAL_AHEAD, doc="How far a curve reaches past the data, as a share of their length."
    )
    panned = param.Parameter(None, doc="The furthest that a curve has been looked at, each way.")
    window = param.Parameter(None, doc="The part of a map that is in view, if not all.")
    cross = param.Parameter(None, doc="The place on a map that was clicked.")
    layer = param.String("Mean")
    solver = param.String(doc="The one whose answer and matrix are previewed. Empty is the fit's own.")
    length_scale = param.Parameter(None, doc="One that was picked for the slot, to preview.")
    piece = param.Integer(0, doc="Which piece the layer of that name shows.")

    def start_on(self, data: Data) -> None:
        self.chart = chart_for(data)
        self.has_chosen_slot = False
        is_curve = len(data.inputs) == 1
        self.is_series, self.along = is_series(data), series_axis(data)
        self.variable, x = data.inputs[self.along], data.x[:, self.along]
        self.can_reach = is_curve  # covariates are not known beyond the data
        self.stops: list[Floats] = [stops(column) for column in data.x.T] if len(data.inputs) > 2 else []
        self.ends = float(x.min()), float(x.max())
        self.is_time = is_calendar(self.variable, x)
        axes = (0, 1) if is_curve else default_axes(data)
        others = [axis for axis in range(len(data.inputs)) if axis not in axes]
        self.param.update(
            mode="Curve" if self.is_series else "Map",
            axes=axes,
            positions=tuple(len(each) // 2 for each in self.stops),
            slid=max(others, key=lambda axis: (data.inputs[axis].is_date, axis), default=2),
            **dict.fromkeys(["slot", "piece"], 0),
            **dict.fromkeys(["panned", "window", "cross"]),
        )

    def pick(self, length_scale: float) -> None:
        self.length_scale = length_scale

    def turn_to_slot(self, slot: int) -> None:
        self.has_chosen_slot = True
        self.param.update(slot=slot, length_scale=None)

    @property
    def held(self) -> tuple[float, ...]:
        pairs = zip(self.stops, self.positions, strict=True)
        return tuple(float(each[position]) for each, position in pairs) or (0.0, 0.0)

    @property
    def across(self) -> tuple[float, float]:
        """A curve's span before any panning. Time runs on only forwards."""
        first, last = self.ends
        more = self.can_reach * self.ahead * (last - first)
        return (first, last + more) if self.is_time else (first - more / 2, last + more / 2)

    @property
    def reach(self) -> tuple[float, float]:
        ends = [*self.across, *(self.panned or ())]
        return min(ends), max(ends)

    def pan_to(self, left: float, right: float) -> None:
        """With some to spare, so that not every drag costs a new curve."""
        (low, high), (first, last) = self.reach, self.ends
        spare, slack, furthest = (right - left) / 2, 0.03 * (high - low), _FURTHEST * (last - first)
        wanted = left - spare if left < low - slack else low, right + spare if right > high + slack else high
        if wanted != (low, high):
            self.panned = tuple(np.clip(wanted, first - furthest, last + furthest).tolist())

    def request(self, split: Split, pair: tuple[Record, ...]) -> Request:
        """Only what the page shows is asked for, so that other changes leave its picture standing."""
        request = Request(split, "Maps", self.axes, self.held, self.slot)
        reach = self.reach if self.can_reach else None
        if self.page == "Diagnostics":
            return request._replace(mode="Diagnostics")
        if self.page == "Runs":
            return request._replace(mode="Runs", reach=reach, pair=pair)
        if self.mode in ("Curve", "Parts"):
            return request._replace(mode=self.mode, reach=reach)
        extras: dict[str, str | int] = {"Draw": "draw", "Piece": self.piece}
        if self.cross is not None:
            point = list(self.held)
            point[self.axes[0]], point[self.axes[1]] = self.cross
            request = request._replace(clicked=tuple(point))
            if self.stops:
                point[self.slid] = 0.0  # so that sliding along the series does not ask for it again
                request = request._replace(through=(tuple(point), self.slid))
        extra = "draw" if self.mode == "Side by side" else extras.get(self.layer)
        return request._replace(window=self.window, extra=extra)
