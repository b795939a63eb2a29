"""Runs a search or an export beside the page, with progress and a way to stop."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

from rcss_gtfs.errors import RcssError
from rcss_gtfs.run.runtime import Cache, DirectRunner, Watcher
from rcss_gtfs.web import RequestError

Work = Callable[[DirectRunner], dict[str, Any]]


class BackgroundJob(Watcher):
    """One piece of work at a time. The last one's outcome stays until the next begins."""

    def __init__(self, cache: Cache | None) -> None:
        self._cache, self._stop, self._lock = cache, threading.Event(), threading.Lock()
        #: `status` is idle, running, stopping, stopped, failed or done. It is replaced whole.
        self.state: dict[str, Any] = {"status": "idle"}

    def start(self, work: Work) -> None:
        with self._lock:
            if self.state["status"] in ("running", "stopping"):
                raise RequestError("That is running already. Wait for it, or stop it.", 409)
            self._stop.clear()
            self.state = {"status": "running", "stage": "Starting", "share": None}
        threading.Thread(target=self._run, args=(work,), daemon=True).start()

    def stop(self) -> None:
        with self._lock:
            if self.state["status"] == "running":
                self._stop.set()
                self.state = self.state | {"status": "stopping"}

    def begin(self, title: str) -> None:
        self._tell(stage=title, share=None)

    def advance(self, share: float) -> None:
        self._tell(share=share or None)

    def end(self, cached: bool) -> None:
        self._tell(share=1)

    def _tell(self, **news: object) -> None:
        with self._lock:
            if self._stop.is_set():
                raise CancelledError
            self.state = self.state | news

    def _run(self, work: Work) -> None:
        try:
            outcome = {"status": "done", **work(DirectRunner(self._cache, self))}
        except CancelledError:
            outcome = {"status": "stopped"}
        except RequestError as error:
            outcome = {"status": "failed", "message": error.detail}
        except RcssError as error:
            outcome = {"status": "failed", "message": str(error)}
        except Exception:
            logging.getLogger(__name__).exception("The workbench met a fault of its own.")
            cause = "rcss-gtfs met a fault of its own. Its terminal has the details."
            outcome = {"status": "failed", "message": f"{cause} Your list is as it was."}
        with self._lock:
            self.state = outcome
