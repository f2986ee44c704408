"""The one browser component that holds every page's cards.

In Bokeh's own layouts, a change to any figure or widget lays out all the others. Here CSS places the cards,
each figure is a layout of its own, and one that is out of sight costs nothing until it is shown again.
"""

import json
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import param
from bokeh.core.properties import AnyRef
from bokeh.models import ColumnDataSource, Range1d
from panel.custom import JSComponent
from panel.io.datamodel import PARAM_MAPPING

from fifagp_explore.ui.deck.parts import Bar, Card, Drawing, Group, Part
from fifagp_explore.ui.live import read_scripts
from fifagp_explore.ui.notebook import SearchedOnce, one_message


class _Figures(param.Parameter):
    """A list or a dict of them. Bokeh does not look inside Panel's own kinds, and would miss changes."""


PARAM_MAPPING[_Figures] = lambda _parameter, options: AnyRef(**options)


class Deck(SearchedOnce, JSComponent):
    """`respond` is given what the user's action asks for. It must call that, and then `show` a frame."""

    page = param.String("[null, {}]", doc="JSON: rows and columns of keys, and each key's card or bar.")
    markup = param.String("{}", doc="JSON: cards' HTML, apart since it is long and seldom changes.")
    figures = _Figures({}, doc="By key, those in sight and those kept.")
    fresh = _Figures([], doc="The newest figures. Material UI gives its theme to any model put in a list.")
    is_behind = param.Boolean(doc="Whether what is shown is still being worked out.")
    tip = param.String()
    tip_drawing = param.String()
    answers = param.Integer()

    _esm = read_scripts("inner_names.js", "deck/inputs.js", "deck/upload.js", "deck/card.js", "deck/deck.js")
    _stylesheets: ClassVar[list[str]] = [read_scripts("deck/deck.css", "groups/groups.css", "ask/ask.css")]

    def __init__(self, respond: Callable[[Callable[[], object]], None], **params: Any) -> None:
        super().__init__(**params)
        self._respond = respond
        self._shown: dict[str, Card | Bar] = {}
        self._kept: dict[str, Any] = {}
        self.on_msg(lambda event: self.receive(event.data))

    def show(self, page: Part | None) -> None:
        self._shown = {}
        tree = None if page is None else self._tree_of(page)
        cards = {key: part for key, part in self._shown.items() if isinstance(part, Card)}
        drawn = {key: card.figure for key, card in cards.items() if card.plot is not None}
        self._kept |= {key: figure for key, figure in drawn.items() if cards[key].is_kept}
        changes: dict[str, Any] = {
            "page": json.dumps([tree, {key: part.described() for key, part in self._shown.items()}]),
            "markup": json.dumps({key: card.html for key, card in cards.items() if card.html}),
        }
        if (figures := self._kept | drawn).keys() != self.figures.keys():
            fresh = [figure for key, figure in drawn.items() if key not in self.figures]
            for renderer in (renderer for figure in fresh for renderer in figure.renderers):
                # Nothing here is faded by a selection, and every spare glyph slows each walk of the document.
                renderer.update(nonselection_glyph=None, muted_glyph=None)
            for model in (model for figure in fresh for model in figure.references()):
                # Or the browser would report each colour that the theme sets, and each change of size.
                model.syncable &= isinstance(model, (Range1d, ColumnDataSource))
            changes |= {"figures": figures, "fresh": fresh}
        self.param.update(changes)

    def _tree_of(self, part: Part) -> dict[str, Any]:
        if isinstance(part, Group):
            inside = [self._tree_of(each) for each in part.parts]
            return {"direction": part.direction, "share": part.share, "parts": inside}
        self._shown[part.key] = part
        return {"key": part.key, "share": getattr(part, "share", None), "look": part.look}

    def receive(self, data: dict[str, Any]) -> None:
        """A message for no part only asks whether the server has caught up."""
        part = self._shown.get(data.get("key", ""))
        with one_message(self):
            if isinstance(part, Card) and data.get("event") == "hover":
                said = [each(*data["value"]) for each in part.handlers("hover")]
                self.param.update(
                    tip="\n".join(each for each in said if each and not isinstance(each, Drawing)),
                    tip_drawing="".join(each for each in said if isinstance(each, Drawing)),
                )
            elif isinstance(part, Card) and data.get("event") == "leave":  # like a hover, it needs no frame
                _act(part, data)
            elif part is not None:
                self._respond(partial(_act, part, data))
            self.answers += 1


def _act(part: Card | Bar, data: dict[str, Any]) -> None:
    for control in part.every_control:
        if control.label == data.get("control") and control.action:
            control.action(data.get("value"))
    for handler in part.handlers(data["event"]) if isinstance(part, Card) and "event" in data else ():
        handler(*data["value"])
