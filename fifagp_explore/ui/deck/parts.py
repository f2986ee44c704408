"""What a page is made of. All text is shown as text; only a card's `html` is markup, and must be escaped."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fifagp_explore.ui.deck.inputs import Control

_EVENTS = ("zoom", "reset", "hover", "size")
_DESCRIBED = ("heading", "text", "lines", "shape", "look", "colour", "figure_text")


class Drawing(str):
    """What a "hover" handler returns to have it shown as markup. It must hold no text of a user's."""


@dataclass(eq=False)
class Card:
    """A figure or some markup, under a heading. The same figure or `name` is the same card in every frame.

    Attributes:
        plot: A Bokeh figure, or something that has one as `figure` and may have `on_zoom` and the like.
        lines: How many the text is given. With none it follows the heading. The rest shows under the pointer.
        share: Of its row or column; or any CSS flex.
        shape: The width over the height of the figure's frame, if that is fixed.
        on: Handlers by event, called after the plot's own. "zoom" and "box" are given x0, x1, y0 and y1;
            "tap" and "hover" x and y; "pick" those, and a pixel's width and height; "lasso" its xs and ys;
            "size" the frame's width; "click" a `data-click` in the markup; "edit" the detail of a DOM event
            of that name. What "hover" returns is shown at the pointer, and "leave" follows the last of them.
        look: CSS classes. The "main" card comes first on a narrow screen.
        figure_text: A figure in large type, beside the heading.
        is_kept: Whether its figure stays in the browser while it is not shown. If not, it cannot return.
    """

    heading: str = ""
    plot: Any = None
    text: str = ""
    lines: int = 1
    share: float | str = 1
    shape: float | None = None
    controls: Sequence[Control | None] = ()
    footer: Sequence[Control | None] = ()
    on: dict[str, Callable[..., Any]] = field(default_factory=dict)
    html: str = ""
    name: str = ""
    look: str = ""
    colour: str = ""
    is_kept: bool = True
    figure_text: str = ""

    @property
    def figure(self) -> Any:
        return getattr(self.plot, "figure", self.plot)

    @property
    def key(self) -> str:
        return self.name or self.figure.id

    @property
    def every_control(self) -> list[Control]:
        return [each for each in (*self.controls, *self.footer) if each]

    def handlers(self, event: str) -> list[Callable[..., Any]]:
        own = getattr(self.plot, f"on_{event}", None) if event in _EVENTS else None
        return [each for each in (own, self.on.get(event)) if each]

    def described(self) -> dict[str, Any]:
        return {
            "kind": "card",
            **{name: getattr(self, name) for name in _DESCRIBED},
            "controls": _described(self.controls),
            "footer": _described(self.footer),
            "events": [event for event in dict.fromkeys([*_EVENTS, *self.on]) if self.handlers(event)],
        }


class Bar(NamedTuple):
    """A line of controls, as tall as it needs to be. `look` is CSS classes."""

    key: str
    controls: Sequence[Control | None]
    look: str = ""

    @property
    def every_control(self) -> list[Control]:
        return [each for each in self.controls if each]

    def described(self) -> dict[str, Any]:
        return {"kind": "bar", "look": self.look, "controls": _described(self.controls)}


class Group(NamedTuple):
    direction: str
    parts: tuple["Part", ...]
    share: float | str


Part = Card | Bar | Group


def row(*parts: Part | None, share: float | str = 1) -> Group:
    return Group("row", tuple(part for part in parts if part is not None), share)


def column(*parts: Part | None, share: float | str = 1) -> Group:
    return Group("column", tuple(part for part in parts if part is not None), share)


def notice(tone: str, text: str, *controls: Control | None) -> Bar:
    """The line at the foot of a page. Its tone is plain, good, warning or error."""
    return Bar("notice", [Control("message", "Notice", tone, text=text), *controls], "notice")


def table_html(headings: Sequence[str], rows: Sequence[tuple[str, list[str], bool]]) -> str:
    """Each row is its name and its cells, as markup, and whether it stands out."""
    head = "".join(f"<th>{heading}</th>" for heading in ("", *headings))
    body = "".join(
        f"<tr{' class=chosen' if marked else ''}><th>{name}</th>{''.join(cells)}</tr>"
        for name, cells, marked in rows
    )
    return f"<table><thead><tr>{head}</tr></thead>{body}</table>"


def _described(controls: Sequence[Control | None]) -> list[dict[str, Any]]:
    return [each.described() for each in controls if each]
