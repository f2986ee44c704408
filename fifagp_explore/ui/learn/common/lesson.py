"""What the lessons share: prose on the left, and controls above rows of figures on the right."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, ClassVar, NamedTuple

from fifagp_explore import kernels
from fifagp_explore.linalg import blas
from fifagp_explore.ui.deck import Bar, Card, Part, column, inputs, row
from fifagp_explore.ui.learn.common.maths import typeset


class Setting(NamedTuple):
    """A slider, a menu or a check. It sets the lesson's attribute `name` to one of the options' values."""

    name: str
    label: str
    options: dict[str, Any]
    kind: str = "slider"

    def label_of(self, value: Any) -> str:
        return next(label for label, each in self.options.items() if each == value)


class Button(NamedTuple):
    """It calls the lesson's method called `name`."""

    name: str
    label: str


def numbers(values: Iterable[float]) -> dict[str, float]:
    return {f"{value:g}": value for value in values}


SWITCH = {"off": False, "on": True}
KERNEL = Setting(
    "kernel",
    "Kernel",
    {
        "Squared exponential": kernels.SquaredExponential,
        "Matérn 5/2": kernels.Matern52,
        "Matérn 3/2": kernels.Matern32,
        "Matérn 1/2": kernels.Matern12,
    },
    "menu",
)
LENGTH_SCALE = Setting(
    "length_scale",
    "Length-scale",
    numbers([0.02, 0.025, 0.03, 0.04, 0.05, 0.065, 0.08, 0.1, 0.125, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5]),
)
NOISE_SD = Setting("noise_sd", "Noise sd", numbers([0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1.0]))


def card(heading: str, plot: Any, text: str = "", share: float = 1, lines: int = 1) -> Card:
    return Card(heading, plot, text, lines, share, is_kept=False)


def spotlight(cards: Sequence[Card], current: int) -> None:
    """Outline one card of a sequence, and fade those still to come."""
    for index, each in enumerate(cards):
        each.look = "faded" if index > current else "lit" if index == current else ""


class Lesson:
    """A subclass gives its words and controls, makes its figures in `build`, and fills them in `draw`.

    Attributes:
        item: Which entry of its numbered list is marked, from 1.
        needs_everything: Whether it uses code that the first launch compiles last.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    text: ClassVar[str]
    exercise: ClassVar[str]
    settings: ClassVar[tuple[Setting, ...]] = ()
    buttons: ClassVar[tuple[Button, ...]] = ()
    also_remembered: ClassVar[tuple[str, ...]] = ()
    needs_everything: ClassVar[bool] = False
    item = 0

    def __init__(self, memory: dict[str, Any]) -> None:
        vars(self).update(memory)
        self._html = typeset(
            f"<article><h2>{self.title}</h2>{self.text}<aside><b>Try it</b>{self.exercise}</aside></article>"
        )
        # On a busy machine, BLAS threads make these small dense problems a hundred times slower.
        with blas.one_thread():
            self._rows = self.build()
        self.is_stale = True

    @property
    def wants_frames(self) -> bool:
        return False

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

    def meter(self) -> inputs.Control | None:
        return None

    def redrawing(self, action: Callable[..., object]) -> Callable[..., None]:
        """The action, followed by drawing the lesson again."""

        def act(*arguments: Any) -> None:
            with blas.one_thread():
                action(*arguments)
            self.is_stale = True

        return act

    def show(self) -> Part:
        if self.is_stale or self.wants_frames:
            with blas.one_thread():
                self.draw()
            self.is_stale = False
        buttons = [
            inputs.button(
                each.name, self.redrawing(getattr(self, each.name)), self.button_text(each), not place
            )
            for place, each in enumerate(self.buttons)
        ]
        bar = Bar(
            "lesson", [*map(self._control, self.settings), self.meter(), inputs.GAP, *buttons], "lesson"
        )
        first, *items = self._html.split("<li>")
        html = first + "".join(
            f"<li{' class=current' if place == self.item else ''}>{item}"
            for place, item in enumerate(items, 1)
        )
        prose = Card(name="prose", html=html, look="bare prose", share="0 0 max(28%, 290px)")
        return row(prose, column(bar, *self._rows))

    def _control(self, setting: Setting) -> inputs.Control | None:
        value, change = getattr(self, setting.name), self.redrawing(partial(setattr, self, setting.name))
        if setting.kind == "check":
            return inputs.check(setting.label, value, change)
        return inputs.choice(setting.kind, setting.label, setting.options, value, change)
