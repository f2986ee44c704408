"""Small browser components for what changes every frame. None makes the page lay itself out again."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import param
from panel.custom import JSComponent

FRAME_MS = 50
EAGER_FRAME_MS = 15  # while a slider waits for its answer
QUIET_FRAME_MS = 300
QUEUED_FRAME_MS = 1200
REST_FOR_WORK = 2.0  # times what a frame took: frames share the cores and the GIL with the work
FILL = {"sizing_mode": "stretch_both"}
# Panel would keep a layout as wide as all its parts, even hidden ones.
SHRINKS = {"min-width": "0", "min-height": "0"}


def read_scripts(*names: str) -> str:
    """These files of ui/ as one text, since a component's script can import no other."""
    return "\n".join((Path(__file__).parent / name).read_text(encoding="utf-8") for name in names)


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
    rest = param.Number(0.0, doc="The least pause after a frame is painted, as a multiple of its time.")
    has_unsaved_run = param.Boolean(doc="Whether closing the tab must be confirmed.")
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
        self.on_msg(lambda _event: on_frame_wanted())


class Mends(JSComponent):
    """Mends faults of Bokeh and Panel in the browser. It shows nothing."""

    is_on_a_phone = param.Boolean()

    _esm = read_scripts("inner_names.js", "mends.js")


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


class AddressBar(JSComponent):
    """Each new `search` is a step in the browser's history, and going back or forward is reported."""

    search = param.String()
    is_a_step = param.Boolean(doc="False if it only tidies the address that the browser is at.")

    _esm = """
    // A slider that is being dragged makes one step, not dozens.
    const DRAG_MS = 800

    export function render({ model }) {
      let [changedAt, changed] = [-Infinity, ""]
      const show = () => {
        const [before, after] = [location.search, model.search].map((each) => new URLSearchParams(each))
        const names = [...new Set([...before.keys(), ...after.keys()])]
        const differing = names.filter((name) => before.get(name) !== after.get(name)).join()
        if (!model.search || !differing) return
        const isDrag = differing === changed && !/page|sample|lesson(,|$)/.test(differing)
          && performance.now() - changedAt < DRAG_MS
        history[model.is_a_step && !isDrag ? "pushState" : "replaceState"]({}, "", model.search)
        changedAt = performance.now()
        changed = differing
      }
      model.on("search", () => queueMicrotask(show))
      onpopstate = () => model.send_msg(location.search)
      show()
      return document.createElement("span")
    }
    """

    def __init__(self, on_return: Callable[[str], None], **params: Any) -> None:
        super().__init__(**params)
        self.on_msg(lambda event: on_return(str(event.data)))
