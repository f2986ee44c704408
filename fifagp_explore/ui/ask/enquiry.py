"""What every question on the page is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from fifagp_explore._types import Floats
from fifagp_explore.data import Data, Variable
from fifagp_explore.frames.lines import series_axis
from fifagp_explore.frames.plane import Window
from fifagp_explore.frames.requests import Picture
from fifagp_explore.plots.marks import Marks
from fifagp_explore.plots.reduce import Interval
from fifagp_explore.runs.maps.zones import Zones
from fifagp_explore.runs.points import STATISTICS, stated_units
from fifagp_explore.runs.prediction import question_of
from fifagp_explore.sampling.mixtures import Question
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.watch import Curve
from fifagp_explore.ui.deck import inputs
from fifagp_explore.ui.fit.layers import Layer

Change = Callable[..., None]  # takes new values for some of an enquiry's fields
Controls = list[inputs.Control | None]


class Scene(NamedTuple):
    """All that an answer depends on, beside its question.

    Attributes:
        held: For a map of more than two inputs, a value of each. Those of its two axes are ignored.
        is_original: Whether a logarithm is undone.
    """

    record: Record
    held: tuple[float, ...] | None
    is_original: bool

    @property
    def data(self) -> Data:
        return self.record.data

    @property
    def along(self) -> Variable:
        """A curve's input."""
        return self.data.inputs[series_axis(self.data)]

    @property
    def response(self) -> Variable:
        """On the scale of the answers."""
        own = (self.is_original and self.data.response.logarithm_of) or self.data.response
        per = "per unit of exposure" if self.data.exposure is not None else ""
        return Variable(own.name, f"{stated_units(own)} {per}".strip())

    def question(self, noise: bool = False) -> Question:
        return question_of(self.data, noise, Question().level, self.is_original)


class Strip(NamedTuple):
    """A second plot under the curve, on the same axis."""

    heading: str
    text: str
    response: Variable
    up: Interval
    marks: Marks
    curve: Curve | None = None
    hover: Callable[[float], str] | None = None


class Answer(NamedTuple):
    """All that the page shows of one, ready to draw.

    Attributes:
        table: What is downloaded. Its index is its first column.
        html: The table on the page, in which users' text has been escaped.
        readouts: A label, an estimate and its units for each of a few figures in large type.
        picture, layer, veil, view: What the main plot shows, if not the fit's usual portrait.
        options: What the question's controls may offer, once its file has been read.
    """

    headline: str
    text: str
    table: pd.DataFrame
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    marks: Marks = Marks()
    html: str = ""
    caption: str = ""
    readouts: tuple[tuple[str, Floats, str], ...] = ()
    strip: Strip | None = None
    picture: Picture | None = None
    layer: Layer | None = None
    veil: Floats | None = None
    view: tuple[Interval, Interval] | None = None
    options: tuple[str, ...] = ()
    zones: Zones | None = None


@dataclass(frozen=True)
class Enquiry(ABC):
    """A question, with the user's choices as typed. Two that are equal have the same answer in one scene."""

    name: ClassVar[str]
    hint: ClassVar[str] = ""  # over the main plot
    side: ClassVar[str] = ""  # the heading of its table, if it has one
    has_strip: ClassVar[bool] = False
    figures: ClassVar[tuple[str, ...]] = ()  # the labels of its readouts

    @staticmethod
    @abstractmethod
    def suits(data: Data) -> bool: ...

    @abstractmethod
    def controls(self, scene: Scene, answer: Answer | None, change: Change) -> Controls: ...

    @abstractmethod
    def answer(self, scene: Scene, picture: Picture) -> Answer:
        """Called off the page's thread. `picture` is the scene's portrait."""

    @property
    def invitation(self) -> str:
        """What the user must do before there is a question."""
        return ""

    @property
    def drag(self) -> str:
        """What a drag over the main plot does: "pan", "box" or "lasso"."""
        return "pan"

    def in_view(self, scene: Scene, window: Window | None) -> "Enquiry":
        """As it is asked while the main plot shows this part, or all."""
        return self

    def handlers(self, scene: Scene, picture: Picture, change: Change) -> dict[str, Callable[..., Any]]:
        """For the main plot's events."""
        return {}

    def marks(self, answer: Answer | None) -> Marks:
        return answer.marks if answer else Marks()


def statistics(found: xr.Dataset) -> Floats:
    """Rows of the mean, the sd and the interval's ends."""
    return np.array([found[name].values for name in STATISTICS])


def remarks_of(*found: Any) -> dict[str, Any]:
    """An answer's `warnings` and `notes`, from the attributes of the library's results."""

    def told(name: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys(each.attrs[name] for each in found if name in each.attrs))

    drawn = [f"The intervals come from {count:,} joint draws." for count in told("draws")[:1]]
    return {"warnings": told("warning")[:1], "notes": (*told("note"), *drawn)}


def noise_check(value: bool, change: Change) -> inputs.Control:
    hint = "Describe new observations, in place of their underlying mean."
    return inputs.check("With noise", value, lambda new: change(noise=new), hint)
