"""A deck's controls, as values. They are the browser's own elements, which cost almost nothing to show."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

Options = Mapping[str, Any] | Iterable[str]
Action = Callable[[Any], object]


class Control(NamedTuple):
    """Its `label` must be unique in its bar or card. `action` is given what the browser sent.

    The last word of `kind` says what it is, and all of them are its CSS classes.
    """

    kind: str
    label: str
    value: Any = None
    action: Action | None = None
    options: tuple[str, ...] = ()
    text: str = ""
    hint: str = ""
    is_enabled: bool = True

    def described(self) -> dict[str, Any]:
        return {name: value for name, value in self._asdict().items() if name != "action"}


GAP = Control("gap", "gap")  # pushes the controls after it to the far end


def choice(
    kind: str, label: str, options: Options, value: Any, action: Action, hint: str = ""
) -> Control | None:
    """`kind` is "tabs", "menu" or "slider". A choice of one is no choice, and is left out."""
    named = dict(options) if isinstance(options, Mapping) else {name: name for name in options}
    if len(named) < 2:
        return None
    place = next((place for place, each in enumerate(named.values()) if each == value), 0)

    def choose(name: str) -> None:
        if name in named:  # the options may have changed since the browser was given them
            action(named[name])

    return Control(kind, label, place, choose, tuple(named), hint=hint)


def steps(label: str, count: int, place: int, text: str, action: Callable[[int], object]) -> Control:
    """A slider with too many places to name. `text` names the one that it is at."""
    return Control(
        "steps", label, [place, count], lambda new: action(min(max(int(new), 0), count - 1)), text=text
    )


def check(label: str, value: bool, action: Callable[[bool], object], hint: str = "") -> Control:
    return Control("check", label, bool(value), lambda new: action(bool(new)), hint=hint)


def field(
    label: str, value: str, action: Callable[[str], object], blank: str = "", kind: str = "field"
) -> Control:
    """`blank` is shown while it is empty. The kind "long field" has room for a list."""
    return Control(kind, label, value, lambda new: action(str(new)), text=blank)


def button(
    label: str, action: Callable[[], object], text: str = "", is_main: bool = False, is_enabled: bool = True
) -> Control:
    """`text` replaces the label on screen, for a button whose words change."""
    kind = "main button" if is_main else "button"
    return Control(kind, label, None, lambda _new: action(), text=text or label, is_enabled=is_enabled)


def words(label: str, heading: str, text: str = "") -> Control:
    return Control("words", label, heading, text=text)


def readout(label: str, value: str, text: str = "", tone: str = "") -> Control:
    """A figure in large type, under its label and over a remark. Its tone may be good or warning."""
    return Control("readout", label, [value, tone], text=text)


def meter(status: str, detail: str, fraction: float) -> Control:
    return Control("meter", "Progress", fraction, options=(status, detail))
