"""Runs an application behind the guards, on a thread of its own."""

from __future__ import annotations

import os
import socket
import threading
from typing import Self

import uvicorn
from starlette.types import ASGIApp

from rcss_gtfs.errors import InputError
from rcss_gtfs.web.guards import Access, Guard


class Server:
    """Serves within a `with` block. The main thread stays free, and is the one to get Ctrl-C.

    with Server(app, Access(port=8000)) as server:
        print(server.url)
        server.wait()
    """

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._socket = _listen(access)
        host = socket.gethostname() if access.host in ("0.0.0.0", "::") else access.host
        host = f"[{host}]" if ":" in host else host
        #: The address to open, with the token in it.
        self.url = f"http://{host}:{self._socket.getsockname()[1]}/{access.token}/"
        config = uvicorn.Config(
            Guard(app, access),
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,  # each of its lines would hold the token
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=1,
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(
            target=self._server.run, args=([self._socket],), name="web server", daemon=True
        )

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._server.should_exit = True
        self._thread.join()
        self._socket.close()

    def wait(self) -> None:
        """Serve until Ctrl-C."""
        while self._thread.is_alive():
            self._thread.join(0.5)  # on Windows, Ctrl-C cannot end a wait that has no limit


def _listen(access: Access) -> socket.socket:
    """A socket that already queues connections, so that its address works at once."""
    family = socket.AF_INET6 if ":" in access.host else socket.AF_INET
    try:
        listener = socket.create_server((access.host, access.port), family=family)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        cause = f"cannot listen there ({reason})"
        cure = "Give another --port, or leave it out to take a free one"
        raise InputError(f"{access.host}, port {access.port}", cause, cure) from None
    # Connections inherit this. Without it, each small answer waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
