"""Serve the app: one Explorer a browser tab."""

import errno
import gc
import logging
import sys
import webbrowser
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlsplit

import panel as pn
from tornado.web import ErrorHandler
from tornado.websocket import WebSocketClosedError

from fifagp_explore.errors import SettingsError
from fifagp_explore.ui.data import DataState
from fifagp_explore.ui.explorer import TITLE, Explorer
from fifagp_explore.ui.serving import compiling, keeping

USUAL_PORT = 5006
# A closed tab's run ends once its session has been unused this long. It must outlast a slow reload.
_UNUSED_SESSION_MS, _CHECK_SESSIONS_MS = 10_000, 1000
_LOOPBACK, _EVERY_ADDRESS = ("127.0.0.1", "localhost", "::1"), ("0.0.0.0", "::", "")


def serve(
    file: str | None,
    port: int | None,
    address: str,
    open_browser: bool,
    hosts: Sequence[str] = (),
    keeps: bool = True,
) -> None:
    """Run until interrupted. With no port given, take the usual one or else any that is free.

    Requests must name the address, or one of `hosts`. If only this machine can reach it, and it `keeps`,
    recent files and the last run are kept for the next launch.
    """
    if file is not None:
        DataState().open(file)  # a bad file is refused here, not in the browser

    if address in _EVERY_ADDRESS and not hosts:
        raise SettingsError(
            f"To listen on {address}, name the host that people will type, with --allow-host."
        )

    def new_tab() -> Any:
        explorer = Explorer()
        if file is not None:
            explorer.open_file(file)
        return explorer.__panel__()

    try:
        server = _listen(new_tab, address, [USUAL_PORT, 0] if port is None else [port])
    except (OSError, OverflowError) as problem:
        raise SettingsError(
            f"Cannot listen on {address}, port {USUAL_PORT if port is None else port}: {problem}. "
            "Choose another --port or --address."
        ) from problem
    _check_requests(
        server._tornado, {name.lower() for name in (*_LOOPBACK, address, *hosts)} - set(_EVERY_ADDRESS)
    )
    for name in ("asyncio", "bokeh.server.views.ws"):
        logging.getLogger(name).addFilter(_is_worth_logging)
    # A sampler gives up the GIL at each compiled call, and would wait 5 ms to have it back from the page.
    sys.setswitchinterval(0.0005)
    # The libraries' objects live for good. Each full collection would stop every tab for 0.3 s to visit them.
    gc.freeze()
    if keeps and address in _LOOPBACK and not hosts:
        keeping.STORE = keeping.Store.of_this_user()
    compiling.start()
    host = hosts[0] if hosts else address
    url = f"http://{f'[{host}]' if ':' in host else host}:{server.port}/"
    print(f"{TITLE} is at {url} (Ctrl-C ends it)", flush=True)
    server.start()
    if open_browser:
        server.io_loop.add_callback(webbrowser.open, url)
    server.io_loop.start()


def _check_requests(application: Any, hosts: set[str]) -> None:
    """Refuse a Host that is not ours, and an Origin that is not the Host.

    Another site can point its own name at this address. Tornado trusts any Origin that equals the Host.
    """
    find_handler = application.find_handler

    def checked(request: Any, **options: Any) -> Any:
        origin = request.headers.get("Origin")
        try:
            is_allowed = urlsplit(f"//{request.host}").hostname in hosts
            is_allowed &= origin is None or urlsplit(origin).netloc.lower() == request.host.lower()
        except ValueError:
            is_allowed = False
        if is_allowed:
            return find_handler(request, **options)
        return application.get_handler_delegate(request, ErrorHandler, {"status_code": 403})

    application.find_handler = checked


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
