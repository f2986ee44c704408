"""Sending changes together, and what a notebook needs that a server does not."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, cast

import panel as pn
from bokeh.models import ImportedStyleSheet, UIElement
from panel.io.notebook import replace_inline_css

_THIS_THREAD = threading.local()
_MARK = "fifagp-widgets"
_BORROWED_LIBRARY = f"""
const root = Bokeh.documents.flatMap((each) => each.roots()).find((each) => each.tags[0] === "{_MARK}")
const library = await import(URL.createObjectURL(new Blob([root.tags[1]], {{ type: "text/javascript" }})))
export default library.default
"""


def is_served() -> bool:
    return pn.state.curdoc is not None and pn.state.curdoc.session_context is not None


@contextmanager
def one_message(layout: Any) -> Iterator[None]:
    """Send the changes made inside to the browser together."""
    if getattr(_THIS_THREAD, "is_gathering", False):  # an outer block will send them
        yield
        return
    is_direct = is_served()
    _THIS_THREAD.is_gathering = True
    try:
        with pn.io.hold(), nullcontext() if is_direct else pn.io.block_comm(), _one_walk(pn.state.curdoc):
            yield
    finally:
        _THIS_THREAD.is_gathering = False
    if not is_direct:
        pn.io.push_notebook(layout)


@contextmanager
def _one_walk(document: Any) -> Iterator[None]:
    """Bokeh lists all of a document's models again for each new one, such as a ticker. Once will do.

    Its own `freeze` would list them at the end of every frame, though most frames add none.
    """
    models = getattr(document, "models", None)
    if models is None or not hasattr(models, "recompute") or not hasattr(models, "__dict__"):
        yield
        return
    asked: list[None] = []
    models.recompute = lambda: asked.append(None)
    try:
        yield
    finally:
        del models.recompute
        if asked:
            models.recompute()


class SearchedOnce:
    """For a holder of figures, all of which Panel would search at every change for parts of its own.

    This is only for speed: a Panel without the method never calls it, and its arguments are passed on unread.
    """

    @classmethod
    def _patch_datamodel_ref(cls, *arguments: Any, **options: Any) -> None:
        if not (arguments and getattr(arguments[0], "tags", None)):
            cast(Any, super())._patch_datamodel_ref(*arguments, **options)


class SharedResources:
    """A Panel hook that puts the widget library on the root, and makes each style sheet one model.

    Left alone, Panel 1.9 inlines the library once for each widget, which comes to 100 MB, and fetches from
    the web the styles of whatever is added later. Later releases share the library as a model of their own.
    """

    def __init__(self) -> None:
        self._sheets: dict[tuple[str, str], Any] = {}

    def __call__(self, _viewable: Any, root: Any) -> None:
        for model in list(root.select({"type": UIElement})):
            sheets = [self._inlined(sheet, root) for sheet in model.stylesheets]
            if sheets != model.stylesheets:
                model.stylesheets = sheets
            if getattr(model, "bundle", None) not in (None, "url") and isinstance(model.esm, str):
                if not root.tags:
                    root.tags = [_MARK, model.esm]
                if model.esm == root.tags[1]:
                    model.esm = _BORROWED_LIBRARY

    def _inlined(self, sheet: Any, root: Any) -> Any:
        if not isinstance(sheet, ImportedStyleSheet):
            return sheet
        if (key := (root.id, str(sheet.url))) not in self._sheets:
            self._sheets[key] = replace_inline_css(sheet)
        return self._sheets[key]
