"""Serve the app: one Explorer a browser tab."""

import errno
import logging
import webbrowser
from typing import Any

import panel as pn
from tornado.websocket import WebSocketClosedError

from fifagp_explore.errors import SettingsError
from fifagp_explore.ui import compiling
from fifagp_explore.ui.data import DataState
from fifagp_explore.ui.explorer import TITLE, Explorer

USUAL_PORT = 5006
# A closed tab's run ends once its session has been unused this long. It must outlast a slow page load.
_UNUSED_SESSION_MS, _CHECK_SESSIONS_MS = 8000, 1000


def serve(file: str | None, port: int | None, address: str, open_browser: bool) -> None:
    """Run until interrupted. With no port given, take the usual one or else any that is free."""
    if file is not None:
        DataState().open(file)  # a bad file is refused here, not in the browser

    def new_tab() -> Any:
        explorer = Explorer()
        if file is not None:
            explorer._open(file)
        return explorer.__panel__()

    try:
        server = _listen(new_tab, address, [USUAL_PORT, 0] if port is None else [port])
    except (OSError, OverflowError) as problem:
        raise SettingsError(
            f"Cannot listen on {address}, port {USUAL_PORT if port is None else port}: {problem}. "
            "Choose another --port or --address."
        ) from problem
    for name in ("asyncio", "bokeh.server.views.ws"):
        logging.getLogger(name).addFilter(_is_worth_logging)
    compiling.start()
    url = f"http://{f'[{address}]' if ':' in address else address}:{server.port}/"
    print(f"{TITLE} is at {url} (Ctrl-C ends it)", flush=True)
    server.start()
    if open_browser:
        server.io_loop.add_callback(webbrowser.open, url)
    server.io_loop.start()


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """A tab that closes in the middle of a frame is no fault."""
    error = record.exc_info[1] if record.exc_info else None
    return not (isinstance(error, WebSocketClosedError) or "connection was closed" in record.getMessage())


def _listen(new_tab: Any, address: str, ports: list[int]) -> Any:
    try:
        return pn.serve(
            new_tab,
            address=address,
            port=ports[0],
            title=TITLE,
            start=False,
            show=False,
            verbose=False,
            unused_session_lifetime_milliseconds=_UNUSED_SESSION_MS,
            check_unused_sessions_milliseconds=_CHECK_SESSIONS_MS,
        )
    except OSError as problem:
        if problem.errno != errno.EADDRINUSE or len(ports) == 1:
            raise
        return _listen(new_tab, address, ports[1:])
