"""Decides which requests reach an application, and sets the headers of every answer.

The token is the first part of every path, as in http://127.0.0.1:8000/TOKEN/. Relative addresses
carry it with no help from a script. A cookie would not do, since a browser sends a host's cookies
to every port on that host.
"""

from __future__ import annotations

import ipaddress
import re
import secrets
from dataclasses import dataclass, field

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse, PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rcss_gtfs.errors import InputError

MAX_BODY_BYTES = 4_000_000
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "connect-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
_OPEN_IT = "Open the whole address that rcss-gtfs printed when it started."


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


@dataclass(frozen=True)
class Access:
    """Where a server listens, and the token that it asks for."""

    host: str = "127.0.0.1"
    #: 0 takes any free port.
    port: int = 0
    token: str = field(default_factory=lambda: secrets.token_urlsafe(24), repr=False)
    #: Must be set for any host that other machines can reach.
    beyond_loopback: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.port <= 65535:
            raise InputError("--port", f"{self.port} is no port", "Give one from 1 to 65535")
        if not self.beyond_loopback and not is_loopback(self.host):
            cause = "other machines could reach this address, and that was not asked for"
            raise InputError(self.host, cause, "Use 127.0.0.1")
        if not re.fullmatch(r"[A-Za-z0-9_-]{16,200}", self.token):
            cure = "Use 16 to 200 letters, digits, hyphens and underscores"
            raise InputError("the token", "it is too short, or cannot stand in an address", cure)


class Guard:
    """Passes on the requests that have the token and come from the application's own page."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        if scope["type"] != "http":
            return
        root = f"/{self._access.token}"
        answer: ASGIApp = self._app
        if refusal := self._find_refusal(scope):
            answer = refusal
        elif scope["path"] == root:
            answer = RedirectResponse(f"{root}/")
        await answer({**scope, "root_path": root}, receive, send_with_headers)

    def _find_refusal(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "")
        # The port is not compared, so that a forwarded port works. Beyond loopback the machine may
        # have any name, and the token alone stops a page that has pointed its own name at it.
        name = re.sub(r":\d+$", "", host).removeprefix("[").removesuffix("]")
        if not self._access.beyond_loopback and not is_loopback(name):
            return _refuse(headers, 403, f"This server does not answer to that name. {_OPEN_IT}")
        if headers.get("origin") not in (None, f"http://{host}", f"https://{host}"):
            return _refuse(headers, 403, f"This request came from another site. {_OPEN_IT}")
        token = scope["path"].removeprefix("/").partition("/")[0]
        if not secrets.compare_digest(token.encode(errors="replace"), self._access.token.encode()):
            return _refuse(headers, 403, f"This address lacks the server's token. {_OPEN_IT}")
        # The HTTP parser holds a body to its stated length, so only that needs a check.
        if "transfer-encoding" in headers:
            return _refuse(headers, 411, "The request has no length. Send it with Content-Length.")
        if int(headers.get("content-length", 0)) > MAX_BODY_BYTES:
            cause = f"The request is larger than {MAX_BODY_BYTES // 1_000_000} MB."
            return _refuse(headers, 413, f"{cause} Send less at a time.")
        return None


def _refuse(headers: Headers, status: int, sentence: str) -> Response:
    if "text/html" in headers.get("accept", ""):
        return PlainTextResponse(sentence, status)
    return JSONResponse({"error": sentence}, status)
