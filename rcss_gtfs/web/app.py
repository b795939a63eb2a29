"""Builds an application from a page and its routes, and reads and writes their JSON."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import BaseRoute, Route

from rcss_gtfs.errors import RcssError

_SHARED = Path(__file__).parent / "static"
_REPORT_STYLE = Path(__file__).parents[1] / "outputs" / "report" / "templates" / "report.css"
# Not from `mimetypes`, which on Windows reads the registry and may call a script plain text.
_MEDIA_TYPES = {".css": "text/css", ".html": "text/html", ".js": "text/javascript"}


class RequestError(HTTPException):
    """A request that cannot be met. Its sentence says why, and what to do next."""

    def __init__(self, sentence: str, status: int = 400) -> None:
        super().__init__(status, sentence)


def build_app(static: Path, routes: Sequence[BaseRoute]) -> Starlette:
    """An application that serves `routes`, and the page whose files are in the folder `static`.

    `static/index.html` is served at the root. The files of `rcss_gtfs/PACKAGE/static` are served at
    `PACKAGE/static/`, and so are the shared ones, so that one relative import, such as
    `../../web/static/dom.js`, is right both in the browser and for the type checker.
    An `RcssError` or a `RequestError` in a route is answered as `{"error": sentence}`.
    """
    files = {"/": static / "index.html", "/web/static/report.css": _REPORT_STYLE}
    for folder in (_SHARED, static):
        for file in folder.rglob("*"):
            if file.suffix in (".css", ".js"):
                files[f"/{file.relative_to(folder.parents[1]).as_posix()}"] = file
    return Starlette(
        routes=[*routes, *(_serve_file(path, file) for path, file in files.items())],
        exception_handlers=dict.fromkeys((HTTPException, RcssError, Exception), _explain),
    )


async def read_json(request: Request) -> dict[str, Any]:
    """The request's body, which must be a JSON object."""

    def refuse_constant(name: str) -> None:
        raise ValueError(name)

    try:
        body = json.loads(await request.body(), parse_constant=refuse_constant)
        json.dumps(body, ensure_ascii=False).encode()  # half a surrogate pair can never be saved
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict):
        raise RequestError("The request is not a JSON object. Reload the page, and try again.")
    return body


def reply(content: object, status: int = 200) -> Response:
    """A JSON answer. It takes numpy's arrays and numbers, and gives null for what is not finite."""
    text = json.dumps(_make_plain(content), allow_nan=False, separators=(",", ":"))
    return Response(text, status, media_type="application/json")


def _make_plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _make_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_make_plain(item) for item in value]
    return value


def _serve_file(path: str, file: Path) -> Route:
    def send_file(request: Request) -> Response:
        return Response(file.read_bytes(), media_type=_MEDIA_TYPES[file.suffix])

    return Route(path, send_file)


def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return reply({"error": error.detail}, error.status_code)
    if isinstance(error, RcssError):
        return reply({"error": str(error)}, 400)
    cure = "The terminal in which it runs has the details. Reload the page to carry on."
    return reply({"error": f"rcss-gtfs met a fault of its own. {cure}"}, 500)
