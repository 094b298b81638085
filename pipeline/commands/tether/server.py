"""Serve a page on loopback, to that page alone.

Any web page may send requests to a loopback port. Three checks keep such pages out: the address holds a
random secret; the Host header must be ours, against DNS rebinding; and a change needs our own Origin.
"""

import errno
import json
import secrets
import signal
import socket
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import BaseRoute, Mount
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from twoshot.capture.devices.protocols import DeviceError
from twoshot.rigs.errors import InputError

# A mask drawn with ten thousand points is the longest message.
_MOST_JSON_BYTES = 2**19
_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
# Ctrl-C, a plain `kill`, and a closed terminal. Windows lacks the last.
_STOPS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class _Guard:
    """Refuses each request that is not from our own page."""

    def __init__(self, app: ASGIApp, secret: str, port: int, command: str) -> None:
        self._app, self._prefix = app, f"/{secret}/".encode()
        self._hosts = [f"{name}:{port}" for name in ("127.0.0.1", "localhost")]
        self._refusal = f"Open the whole address that `twoshot {command}` printed."

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in _HEADERS.items():
                    MutableHeaders(scope=message).setdefault(name, value)
            await send(message)

        app = self._app if self._is_ours(scope) else PlainTextResponse(self._refusal, HTTPStatus.FORBIDDEN)
        await app(scope, receive, with_headers)

    def _is_ours(self, scope: Scope) -> bool:
        headers = Headers(scope=scope)
        return (
            secrets.compare_digest(scope["raw_path"][: len(self._prefix)], self._prefix)
            and headers.get("Host") in self._hosts
            and (scope["method"] == "GET" or headers.get("Origin") == f"http://{headers['Host']}")
        )


def serve(routes: Sequence[BaseRoute], *, command: str, port: int, ready: Callable[[str], object]) -> None:
    """Serve until interrupted. Port 0 takes any free one, and `ready` is given the page's address.

    A route's `InputError` reaches the page as plain text.
    """
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        cause = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be opened ({error.strerror})"
        raise InputError(f"Port {port} {cause}. Leave out --port to take any free one.") from error
    secret, port = secrets.token_urlsafe(16), listener.getsockname()[1]
    app = Starlette(
        routes=[Mount(f"/{secret}", routes=routes)],
        exception_handlers=dict.fromkeys((InputError, OSError, ClientDisconnect), _refused),
    )
    # Requests are not logged: there are many a second, and each holds the secret.
    config = uvicorn.Config(
        _Guard(app, secret, port, command),
        lifespan="off",
        ws="none",
        log_config=None,
        log_level="error",
        access_log=False,
        proxy_headers=False,
    )
    server = uvicorn.Server(config)
    # In a thread of its own, uvicorn leaves the signals to us.
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    with _stopping_as_interrupt():
        thread.start()
        try:
            ready(f"http://127.0.0.1:{port}/{secret}/")
            while thread.is_alive():
                thread.join(0.5)
        finally:
            server.should_exit = True


async def json_body(request: Request) -> Any:
    """What a request holds, which is refused if it is long or is not JSON."""
    body = b""
    async for part in request.stream():
        body += part
        if len(body) > _MOST_JSON_BYTES:
            raise InputError(f"That request is over the limit of {_MOST_JSON_BYTES // 1024} kB.")
    try:
        return json.loads(body)
    except (ValueError, RecursionError) as error:
        raise InputError("That request is not JSON.") from error


def _refused(_: Request, error: Exception) -> Response:
    status = HTTPStatus.SERVICE_UNAVAILABLE if isinstance(error, DeviceError) else HTTPStatus.BAD_REQUEST
    return PlainTextResponse(str(error).encode(errors="replace"), status)


@contextmanager
def _stopping_as_interrupt() -> Iterator[None]:
    """A signal is how a server is meant to end. One that is ignored, as under nohup, stays so."""
    is_main = threading.current_thread() is threading.main_thread()
    heeded = [stop for stop in _STOPS if is_main and signal.getsignal(stop) not in (signal.SIG_IGN, None)]
    before = {stop: signal.signal(stop, signal.default_int_handler) for stop in heeded}
    try:
        yield
    finally:
        for stop, earlier in before.items():
            signal.signal(stop, earlier)
