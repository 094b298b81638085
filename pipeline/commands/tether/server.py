"""Serve a live view on loopback, to its own page alone.

Any web page may send requests to a loopback port. Three checks keep such pages out: the address holds a
random secret; the Host header must be ours, against DNS rebinding; and a switch needs our own Origin.
"""

import json
import secrets
import sys
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from twoshot.capture.devices.protocols import DeviceError
from twoshot.pipeline.commands.tether.viewfinder import Viewfinder

_MOST_BODY_BYTES = 8192
_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


class LiveServer(ThreadingHTTPServer):
    """Listens from the moment it is made. Port 0 takes any free one."""

    def __init__(self, port: int, page: bytes, viewfinder: Viewfinder) -> None:
        super().__init__(("127.0.0.1", port), _Request)
        self.page, self.viewfinder = page, viewfinder
        self.secret = secrets.token_urlsafe(16)
        self.url = f"http://127.0.0.1:{self.server_port}/{self.secret}/"

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A tab that closes in mid-frame is no error."""
        if not isinstance(sys.exception(), ConnectionError | TimeoutError):
            super().handle_error(request, client_address)


class _Request(BaseHTTPRequestHandler):
    server: LiveServer
    timeout = 30

    def do_GET(self) -> None:
        viewfinder = self.server.viewfinder
        try:
            match self._route():
                case "":
                    self._answer(HTTPStatus.OK, self.server.page, "text/html; charset=utf-8")
                case "frame":
                    self._answer(HTTPStatus.OK, viewfinder.frame(), "image/jpeg")
                case "lights":
                    self._answer_lights()
                case _:
                    self._refuse()
        except DeviceError as error:
            self._answer(HTTPStatus.SERVICE_UNAVAILABLE, str(error).encode())

    def do_POST(self) -> None:
        if self._route() != "lights" or self.headers["Origin"] != f"http://{self.headers['Host']}":
            return self._refuse()
        lit = self._channels_in_body()
        if lit is None:
            return self._answer(HTTPStatus.BAD_REQUEST, b"Send a JSON list of the rig's channels.")
        try:
            self.server.viewfinder.switch(lit)
        except DeviceError as error:
            return self._answer(HTTPStatus.SERVICE_UNAVAILABLE, str(error).encode())
        return self._answer_lights()

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not printed: there are many a second, and each holds the secret."""

    def _route(self) -> str | None:
        """The path after the secret, or None for a request that is not ours."""
        secret, slash, route = self.path.removeprefix("/").partition("/")
        hosts = [f"{name}:{self.server.server_port}" for name in ("127.0.0.1", "localhost")]
        known = secrets.compare_digest(secret.encode(), self.server.secret.encode())
        return route if known and slash and self.headers["Host"] in hosts else None

    def _channels_in_body(self) -> frozenset[int] | None:
        try:
            size = int(self.headers["Content-Length"])
            lit = frozenset(json.loads(self.rfile.read(size))) if 0 < size <= _MOST_BODY_BYTES else None
        except (TypeError, ValueError, RecursionError):
            return None
        channels = self.server.viewfinder.channels
        return frozenset(map(int, lit)) if lit is not None and lit <= channels else None

    def _answer_lights(self) -> None:
        self._answer(
            HTTPStatus.OK, json.dumps(sorted(self.server.viewfinder.lit)).encode(), "application/json"
        )

    def _refuse(self) -> None:
        self._answer(HTTPStatus.FORBIDDEN, b"Open the whole address that `twoshot live` printed.")

    def _answer(self, status: HTTPStatus, body: bytes, kind: str = "text/plain; charset=utf-8") -> None:
        self.send_response(status)
        for name, value in {**_HEADERS, "Content-Type": kind, "Content-Length": str(len(body))}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
