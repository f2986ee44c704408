"""The page's menu, prose and controls, as plain HTML.

They need no widget library, which makes a lesson quick to open.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import param
from panel.custom import JSComponent

_LOOK = Path(__file__).with_name("learn.css").read_text(encoding="utf-8")


class Menu(JSComponent):
    """A button for each lesson. The arrow keys move along it."""

    names = param.List()
    current = param.Integer()

    _stylesheets: ClassVar[list[str]] = [_LOOK]
    _esm = """
    export function render({ model }) {
      const nav = Object.assign(document.createElement("nav"), { ariaLabel: "Lessons" })
      const buttons = model.names.map((name, index) => {
        const [button, number] = ["button", "b"].map((tag) => document.createElement(tag))
        number.append(index + 1)
        button.append(number, name)
        button.onclick = () => model.send_msg(index + 1)
        button.onkeydown = ({ key }) => {
          const neighbour = buttons[index + { ArrowLeft: -1, ArrowRight: 1 }[key]]
          neighbour?.focus()
          neighbour?.click()
        }
        return button
      })
      const show = () => buttons.forEach((each, index) => { each.ariaCurrent = index + 1 === model.current })
      model.on("current", show)
      show()
      nav.append(...buttons)
      return nav
    }
    """

    def __init__(self, on_choice: Callable[[int], None], **params: Any) -> None:
        super().__init__(**params)
        self._on_choice = on_choice

    def _handle_msg(self, data: Any) -> None:
        self._on_choice(data)


class Prose(JSComponent):
    """A lesson's own HTML, never a user's. `item` marks one entry of its numbered list, from 1."""

    html = param.String()
    item = param.Integer()

    _stylesheets: ClassVar[list[str]] = [_LOOK, ":host { container-type: size; }"]  # the text scales with it
    _esm = """
    export function render({ model }) {
      const article = Object.assign(document.createElement("article"), { innerHTML: model.html })
      const mark = () => article.querySelectorAll("li").forEach((item, index) => {
        item.classList.toggle("current", index + 1 === model.item)
      })
      model.on("item", mark)
      mark()
      return article
    }
    """


class ControlBar(JSComponent):
    """Sliders, lists and buttons. It sends a request only when the last has been answered.

    So a slider dragged faster than the server computes skips places, and never falls behind.
    """

    controls = param.List(doc="For each: its name, kind, label and options.")
    state = param.Dict(doc="By name, the index of the chosen option, or a button's text.")
    answers = param.Integer()

    _stylesheets: ClassVar[list[str]] = [_LOOK]
    _esm = "controls.js"

    def __init__(self, on_request: Callable[[str, int | None], None], **params: Any) -> None:
        super().__init__(**params)
        self._on_request = on_request

    def _handle_msg(self, data: Any) -> None:
        self._on_request(data["name"], data["index"])
