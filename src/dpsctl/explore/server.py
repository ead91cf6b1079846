"""Serves the page to this machine's browser alone."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable
from functools import partial
from typing import Any

from bokeh.application import Application
from bokeh.application.handlers.function import FunctionHandler
from bokeh.resources import Resources
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPHeaders, HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.web import ErrorHandler, OutputTransform

from dpsctl.errors import InputError
from dpsctl.explore.page import Page, Start

LOOPBACK = "127.0.0.1"
_SCRIPTS = ("bokeh", "bokeh-widgets")
_PATHS = {"/", "/ws", *(f"/static/js/{name}.min.js" for name in _SCRIPTS)}
_POLICY = (
    "default-src 'none'; script-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; style-src 'unsafe-inline'; "
    "img-src data: blob:; connect-src 'self' ws://{host}; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
)


class _NothingFromOutside(OutputTransform):
    """Has the browser itself refuse to load from elsewhere, and to show the page inside another."""

    def __init__(self, request: HTTPServerRequest) -> None:
        self._policy = _POLICY.format(host=request.host)

    def transform_first_chunk(
        self, status_code: int, headers: HTTPHeaders, chunk: bytes, finishing: bool
    ) -> tuple[int, HTTPHeaders, bytes]:
        headers["Content-Security-Policy"] = self._policy
        return status_code, headers, chunk


class _Guarded(BokehTornado):  # type: ignore[misc]
    """Bokeh's server, with only the paths that the page needs, for the page's own origin only."""

    def __init__(self, application: Application, port: int) -> None:
        self._hosts = [f"{name}:{port}".removesuffix(":80") for name in (LOOPBACK, "localhost")]
        origins = [f"{name}:{port}" for name in (LOOPBACK, "localhost")]
        super().__init__(application, extra_websocket_origins=origins, use_index=False, ico_path="none")
        self.add_transform(_NothingFromOutside)

    def find_handler(self, request: HTTPServerRequest, **options: Any) -> Any:
        # The host is checked too, since another site can make its own name resolve to this machine.
        own = request.host in self._hosts and request.headers.get("Origin") in (None, f"http://{request.host}")
        if not own or request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site"):
            return self.get_handler_delegate(request, ErrorHandler, {"status_code": 403})
        if request.path not in _PATHS:
            return self.get_handler_delegate(request, ErrorHandler, {"status_code": 404})
        return super().find_handler(request, **options)

    def resources(self, absolute_url: str | bool | None = None) -> Resources:
        """The installed scripts, whatever Bokeh's own settings ask for."""
        return Resources(mode="server", root_url="", minified=True, dev=False, components=list(_SCRIPTS))


def serve(start: Start, port: int, ready: Callable[[str], object]) -> None:
    """Serve the page until Ctrl-C, on a free port if `port` is 0. Once it answers, `ready` gets its address."""
    logging.getLogger("tornado.access").setLevel(logging.ERROR)
    asyncio.run(_serve(start, port, ready))


async def _serve(start: Start, port: int, ready: Callable[[str], object]) -> None:
    try:
        sockets = bind_sockets(port, LOOPBACK)
    except OSError as error:
        raise InputError(f"cannot be used ({error.strerror}); choose another, or leave it out", "port", port) from None
    port = sockets[0].getsockname()[1]
    application = _Guarded(Application(FunctionHandler(partial(Page, start=start))), port)
    http = HTTPServer(application)
    http.add_sockets(sockets)
    BaseServer(IOLoop.current(), application, http).start()
    ready(f"http://{LOOPBACK}:{port}/")
    while True:
        await asyncio.sleep(0.5)  # on Windows, only a timer lets Ctrl-C through
