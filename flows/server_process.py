"""A Prefect server on localhost that lives as long as its standard input is open.

So it ends with the run that started it, however that ends. Prefect's own launcher leaves a server
behind when a run is killed, and lets two first runs race to build the database.
"""

from __future__ import annotations

import argparse
import gc
import os
import socket
import sys
import threading

from filelock import FileLock

# Held while the database may be under migration, which must not be cut short.
_starting = threading.Lock()


def _leave_with_parent() -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    with _starting:
        os._exit(0)


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError:
        return socket.create_server(("127.0.0.1", 0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("port", type=int, help="the port to use if it is free")
    parser.add_argument("--lasting", action="store_true", help="run the scheduler and the UI")
    args = parser.parse_args()

    threading.Thread(target=_leave_with_parent, daemon=True).start()
    listener = _listen(args.port)
    address = f"http://127.0.0.1:{listener.getsockname()[1]}"
    print(address, flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    os.environ["PREFECT_UI_API_URL"] = "/api"
    # By default any web page that the user has open could drive the server.
    os.environ.setdefault("PREFECT_SERVER_CORS_ALLOWED_ORIGINS", address)

    gc.disable()  # starting makes a million lasting objects, which each collection would walk
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    class LoopbackServer(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            with FileLock(get_current_settings().home / "rcss-gtfs.lock"), _starting:
                await super().startup(sockets)
            gc.freeze()
            gc.enable()

    app = create_app(ephemeral=not args.lasting)
    LoopbackServer(uvicorn.Config(app, log_level="error", lifespan="on")).run([listener])


if __name__ == "__main__":
    main()
