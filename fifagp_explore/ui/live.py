"""Small browser components for what changes every frame. None makes the page lay itself out again."""

from collections.abc import Callable
from typing import Any, ClassVar

import param
from panel.custom import JSComponent

FRAME_MS, WAITING_FRAME_MS = 110, 500


class Progress(JSComponent):
    """The run's status and progress bar, and the page's clock.

    While `wants_frames` is set, the browser asks for a frame each time it has taken in the last one.
    So a slow browser never falls behind, a hidden tab costs nothing, and a notebook needs no timer.
    """

    status = param.String()
    detail = param.String()
    fraction = param.Number(0.0, doc="How much is done; negative for work of unknown length.")
    frame = param.Integer()
    wants_frames = param.Boolean()
    frame_ms = param.Integer(FRAME_MS)
    parting_cookie = param.String()

    _esm = "progress.js"
    _stylesheets: ClassVar[list[str]] = [
        """
        .lines { display: flex; justify-content: space-between; gap: 16px; font-size: 13px; line-height: 20px;
                 color: white; white-space: nowrap; font-variant-numeric: tabular-nums; }
        .lines span { overflow: hidden; text-overflow: ellipsis; }
        .lines .status { flex: none; max-width: 100%; }
        :host { contain: inline-size; }
        .track { height: 5px; margin-top: 3px; border-radius: 3px; background: #ffffff40; }
        .bar { height: 100%; border-radius: 3px; background: white; }
        .bar.unknown { background: repeating-linear-gradient(120deg, #fffa 0 8px, #fff0 8px 16px); }
        """
    ]

    def __init__(self, on_frame_wanted: Callable[[], None], **params: Any) -> None:
        super().__init__(**params)
        self._on_frame_wanted = on_frame_wanted

    def _handle_msg(self, data: Any) -> None:
        self._on_frame_wanted()


class Mends(JSComponent):
    """Spares the browser and the kernel needless work. It shows nothing."""

    _esm = "mends.js"


class Markup(JSComponent):
    """HTML in which every piece of a user's text has been escaped.

    Panel's own pane sends its style sheets again with each change, and in a notebook fetches them from the
    web.
    """

    html = param.String()

    _esm = """
    export function render({ model }) {
      const box = Object.assign(document.createElement("div"), { innerHTML: model.html })
      box.style.height = "100%"
      model.on("html", () => { box.innerHTML = model.html })
      return box
    }
    """


class Captions(JSComponent):
    """A heading and a line of text. Both are set as text, so users' names for things cannot be markup."""

    heading = param.String()
    text = param.String()
    tone = param.String("plain", doc="plain, good, warning or error.")

    _esm = """
    export function render({ model }) {
      const [box, heading, text] = ["div", "b", "span"].map((tag) => document.createElement(tag))
      box.append(heading, text)
      const show = () => {
        heading.textContent = model.heading
        text.textContent = model.text
        box.title = model.text
        box.className = model.tone
      }
      for (const name of ["heading", "text", "tone"]) model.on(name, show)
      show()
      return box
    }
    """
    _stylesheets: ClassVar[list[str]] = [
        """
        :host { overflow: hidden; contain: size; }
        div { font-size: 12px; line-height: 17px; color: var(--fx-muted);
              font-variant-numeric: tabular-nums; }
        b, :host(:not(.notice)) span { display: block; white-space: pre; overflow: hidden;
                                       text-overflow: ellipsis; }
        b { font-size: 13.5px; font-weight: 500; color: var(--fx-ink); }
        :host(.notice) { contain: inline-size; }
        :host(.notice) :is(.plain, .good, .warning, .error) {
          display: flex; align-items: safe center; box-sizing: border-box; min-height: 40px; max-height: 91px;
          overflow-y: auto; padding: 3px 12px; border-radius: 6px; font-size: 13px; }
        :host(.notice) .plain { background: var(--fx-plain); }
        :host(.notice) .good { background: var(--fx-good); color: var(--fx-good-ink); }
        :host(.notice) .warning { background: var(--fx-warning); color: var(--fx-warning-ink); }
        :host(.notice) .error { background: var(--fx-error); color: var(--fx-error-ink); }
        """
    ]
