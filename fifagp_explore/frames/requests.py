"""What a screen asks for, and what it is given."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fifagp_explore._types import Floats, Ints
from fifagp_explore.data import Variable
from fifagp_explore.frames.diagnostics import Checkup
from fifagp_explore.frames.geostatistics import Ellipse, Neighbourhood, Variogram
from fifagp_explore.frames.holding import Scored, Split
from fifagp_explore.frames.plane import Plane, Window
from fifagp_explore.runs.snapshot import Snapshot
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.reports import EffectSize
from fifagp_explore.sampling.watch import Curve, Estimate

Mode = Literal["Curve", "Maps", "Parts", "Diagnostics", "Runs"]


class Request(NamedTuple):
    """`axes` and `held` are as for `Plane`, and `slot` is the factor in focus.

    Attributes:
        reach: How far a curve must run, each way, if that is past the data.
        window: The part of a map that is in view, if not all.
        extra: What a map needs beside its mean and sd: "draw", or the number of a part.
        through: A point in the chart and an axis, for the series through it along that axis.
        clicked: A point in the data's inputs, for the neighbours of the place nearest to it.
        pair: The runs to set side by side.
    """

    split: Split
    mode: Mode
    axes: tuple[int, int] = (0, 1)
    held: tuple[float, ...] = (0.0, 0.0)
    slot: int = 0
    reach: tuple[float, float] | None = None
    window: Window | None = None
    extra: str | int | None = None
    through: tuple[tuple[float, ...], int] | None = None
    clicked: tuple[float, ...] | None = None
    pair: tuple[Record, ...] = ()


class PicturedPart(NamedTuple):
    """A part of f: a curve along a variable, or an image on a plane. `is_factor` if it has no units."""

    name: str
    about: str
    response: Variable
    is_factor: bool
    variable: Variable | None = None
    curve: Curve | None = None
    plane: Plane | None = None
    image: Floats | None = None


class Picture(NamedTuple):
    """Only what the request's mode shows is filled in.

    Attributes:
        is_rough: Whether time ran out, so that painting the same snapshot again would improve it.
        doubtful: Rows of the fitted data that heavy tails all but ignore.
        curve: Along the one input, or the series that `through` asks for.
        is_empty: The cells that are masked, or far from any data.
        names: Of the parts that a map could show.
        minor: The names of the components that have shrunk away.
        amplitude: The sd of those that vary in size, at the plane's points.
        pair: A curve or an estimate for each of the request's runs.
    """

    request: Request
    snapshot: Snapshot | None
    is_rough: bool = False
    scored: Scored | None = None
    notes: tuple[str, ...] = ()
    doubtful: Ints | None = None
    curve: Curve | None = None
    plane: Plane | None = None
    is_empty: NDArray[np.bool_] | None = None
    estimate: Estimate | None = None
    draw: Floats | None = None
    names: tuple[str, ...] = ()
    pictured_parts: tuple[PicturedPart, ...] = ()
    ellipses: tuple[Ellipse, ...] = ()
    variogram: Variogram | None = None
    neighbourhood: Neighbourhood | None = None
    minor: tuple[str, ...] = ()
    amplitude: Floats | None = None
    effects: tuple[EffectSize, ...] = ()
    checkup: Checkup | None = None
    pair: tuple[Curve | Estimate, ...] = ()
