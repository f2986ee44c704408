"""What the lessons share: prose on the left, and controls above rows of figures on the right."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar, NamedTuple

import panel as pn

from fifagp_explore import kernels
from fifagp_explore.linalg import blas
from fifagp_explore.ui.cards import SHRINKS, Card
from fifagp_explore.ui.learn.common.look import BLUE
from fifagp_explore.ui.learn.common.maths import typeset
from fifagp_explore.ui.learn.widgets import ControlBar, Prose
from fifagp_explore.ui.notebook import one_message

FILL = {"sizing_mode": "stretch_both", "margin": 0}


class Setting(NamedTuple):
    """A slider or a list. It sets the lesson's attribute called `name` to one of the options' values."""

    name: str
    label: str
    options: dict[str, Any]
    kind: str = "slider"


class Button(NamedTuple):
    """It calls the lesson's method called `name`."""

    name: str
    label: str


def numbers(values: Iterable[float]) -> dict[str, float]:
    return {f"{value:g}": value for value in values}


KERNEL = Setting(
    "kernel",
    "Kernel",
    {
        "Squared exponential": kernels.SquaredExponential,
        "Matérn 5/2": kernels.Matern52,
        "Matérn 3/2": kernels.Matern32,
        "Matérn 1/2": kernels.Matern12,
    },
    "list",
)
LENGTH_SCALE = Setting(
    "length_scale",
    "Length-scale",
    numbers([0.02, 0.025, 0.03, 0.04, 0.05, 0.065, 0.08, 0.1, 0.125, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5]),
)
NOISE_SD = Setting("noise_sd", "Noise sd", numbers([0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1.0]))


@contextmanager
def one_update(layout: Any) -> Iterator[None]:
    """Send the changes made inside to the browser together."""
    # On a busy machine, BLAS threads make these small dense problems a hundred times slower.
    with blas.one_thread(), one_message(layout):
        yield


def card(heading: str, figure: Any, text: str = "", share: float = 1, lines: int = 1) -> Card:
    made = Card(heading, figure, lines, flex=f"{share} 1 0")
    made.captions.text = text
    return made


def row(*cards: Card, share: float = 1) -> Any:
    return pn.Row(*(each.layout for each in cards), styles={"flex": f"{share} 1 0", **SHRINKS}, **FILL)


def spotlight(cards: Sequence[Card], current: int) -> None:
    """Outline one card of a sequence, and fade those still to come."""
    for index, each in enumerate(cards):
        each.layout.styles = each.layout.styles | {
            "opacity": "0.22" if index > current else "1",
            "outline": f"2px solid {BLUE}" if index == current else "none",
        }


class Lesson:
    """A subclass gives its words and controls, makes its figures in `build`, and fills them in `draw`."""

    name: ClassVar[str]
    title: ClassVar[str]
    text: ClassVar[str]
    exercise: ClassVar[str]
    settings: ClassVar[tuple[Setting, ...]] = ()
    buttons: ClassVar[tuple[Button, ...]] = ()
    also_remembered: ClassVar[tuple[str, ...]] = ()

    def __init__(self, memory: dict[str, Any]) -> None:
        vars(self).update(memory)
        html = f"<h2>{self.title}</h2>{self.text}<aside><b>Try it</b>{self.exercise}</aside>"
        self.prose = Prose(
            html=typeset(html), sizing_mode="stretch_height", margin=5, styles={"flex": "0 0 max(28%, 290px)"}
        )
        controls = [each._asdict() | {"options": list(each.options)} for each in self.settings]
        controls += [each._asdict() | {"kind": "button"} for each in self.buttons]
        self.bar = ControlBar(
            self._answer, controls=controls, height=62, sizing_mode="stretch_width", margin=5, styles=SHRINKS
        )
        self.top = pn.Row(self.bar, sizing_mode="stretch_width", margin=0)
        figures = pn.Column(self.top, *self.build(), styles={"flex": "1 1 0", **SHRINKS}, **FILL)
        self.layout = pn.Row(self.prose, figures, styles=SHRINKS, **FILL)

    def build(self) -> list[Any]:
        """The rows under the controls."""
        raise NotImplementedError

    def draw(self) -> None:
        raise NotImplementedError

    def leave(self) -> None:
        """End any work in hand."""

    def memory(self) -> dict[str, Any]:
        """The attributes from which the lesson can be built again as it stands."""
        names = [*(each.name for each in self.settings), *self.also_remembered]
        return {name: getattr(self, name) for name in names}

    def button_text(self, button: Button) -> str:
        return button.label

    def refresh(self) -> None:
        self.draw()
        self.show_controls()

    def show_controls(self) -> None:
        places = {
            each.name: list(each.options.values()).index(getattr(self, each.name)) for each in self.settings
        }
        self.bar.state = places | {each.name: self.button_text(each) for each in self.buttons}

    def update(self) -> None:
        """Redraw after something other than a control has changed the lesson."""
        with one_update(self.layout):
            self.refresh()

    def _answer(self, name: str, index: int | None) -> None:
        with one_update(self.layout):
            for setting in self.settings:
                if setting.name == name and index is not None:
                    setattr(self, name, list(setting.options.values())[index])
            if any(button.name == name for button in self.buttons):
                getattr(self, name)()
            self.refresh()
            self.bar.answers += 1
