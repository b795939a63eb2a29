"""Fetches GTFS-Realtime from the user's URLs again and again, whatever their servers do."""

from __future__ import annotations

import asyncio
import contextlib
import queue
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import httpx

from rcss_gtfs import __version__
from rcss_gtfs.base.limits import MB
from rcss_gtfs.config import DispatchSettings
from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.downloads import read_pause_s

_LARGEST_BYTES = 64 * MB
#: After each failure in a row the pause doubles, up to this many times the usual one.
_MOST_PAUSES = 4
_LONGEST_RETRY_AFTER_S = 3600.0


@dataclass(frozen=True)
class FeedKey:
    """The agency's key, and the header or the query parameter in which it goes."""

    value: str = field(default="", repr=False)
    header: str = ""
    parameter: str = ""


class Fetched(NamedTuple):
    """`name` tells the feeds apart and holds no key. `problem` is blank if the fetch worked."""

    name: str
    received_s: float
    content: bytes
    problem: str


class _FetchError(Exception):
    def __init__(self, problem: str, pause_s: float = 0.0) -> None:
        super().__init__(problem)
        self.pause_s = pause_s


class Poller:
    """Polls within a `with` block, on a thread of its own, so that no server holds up the board."""

    def __init__(
        self,
        urls: Sequence[str],
        key: FeedKey,
        settings: DispatchSettings,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._urls = [_add_key(url, key) for url in urls]
        self._key, self._settings, self._clock = key, settings, clock
        # A path can hold a key too, so a feed is known by its host and a letter.
        self.names = [
            f"feed {chr(ord('A') + nth)} at {url.host}" for nth, url in enumerate(self._urls)
        ]
        #: It is bounded, and a fetch that finds it full is dropped.
        self.fetched: queue.Queue[Fetched] = queue.Queue(4 * len(urls))
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._poll_all()), daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._stopping.set()
        self._thread.join(1)

    async def _poll_all(self) -> None:
        polls = [
            asyncio.create_task(self._poll(*e)) for e in zip(self.names, self._urls, strict=True)
        ]
        while not self._stopping.is_set():
            await asyncio.sleep(0.1)
        for poll in polls:
            poll.cancel()

    async def _poll(self, name: str, url: httpx.URL) -> None:
        async def add_key(request: httpx.Request) -> None:
            """A redirect carries headers over, and the key is for this server alone."""
            request.headers.pop(self._key.header, None)
            is_same = (request.url.host, request.url.port) == (url.host, url.port)
            if is_same and request.url.scheme in (url.scheme, "https"):
                request.headers[self._key.header] = self._key.value

        pauses = 1
        async with httpx.AsyncClient(
            headers={"user-agent": f"rcss-gtfs/{__version__}"},
            timeout=None,
            follow_redirects=True,
            event_hooks={"request": [add_key] if self._key.header else []},
        ) as client:
            while True:
                content, problem, asked_s = b"", "", 0.0
                try:
                    content, pauses = await self._fetch(client, url), 1
                except _FetchError as error:
                    problem, asked_s = str(error), min(error.pause_s, _LONGEST_RETRY_AFTER_S)
                with contextlib.suppress(queue.Full):
                    self.fetched.put_nowait(Fetched(name, self._clock(), content, problem))
                await asyncio.sleep(max(asked_s, pauses * self._settings.poll_s))
                pauses = min(2 * pauses, _MOST_PAUSES) if problem else 1

    async def _fetch(self, client: httpx.AsyncClient, url: httpx.URL) -> bytes:
        """No problem quotes the server or the library, since either may repeat the key."""
        limit_s, content = self._settings.timeout_s, bytearray()
        try:
            async with asyncio.timeout(limit_s), client.stream("GET", url) as response:
                _check_status(response)
                async for chunk in response.aiter_bytes():
                    content += chunk
                    if len(content) > _LARGEST_BYTES:
                        raise _FetchError(f"the answer is over {_LARGEST_BYTES // MB} MB")
        except TimeoutError:
            raise _FetchError(f"no whole answer came in {limit_s:g} s") from None
        except httpx.ConnectError:
            raise _FetchError("no connection can be made to the server") from None
        except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
            raise _FetchError(f"the answer broke off ({type(error).__name__})") from None
        return bytes(content)


def _check_status(response: httpx.Response) -> None:
    if (code := response.status_code) == httpx.codes.OK:
        return
    problem = f"the server answered {code} {httpx.codes.get_reason_phrase(code)}".strip()
    if (pause_s := read_pause_s(response.headers.get("retry-after", ""))) >= 1:
        problem += f", and asked for a pause of {pause_s:.0f} s"
    elif code in (401, 403, 404):
        problem += ", so check the URL and the key"
    raise _FetchError(problem, pause_s)


def _add_key(text: str, key: FeedKey) -> httpx.URL:
    try:
        url = httpx.URL(text)
        if url.scheme in ("http", "https") and url.host and (url.port or 0) < 2**16:
            return url.copy_set_param(key.parameter, key.value) if key.parameter else url
    except (httpx.InvalidURL, ValueError):
        pass
    raise InputError("--realtime", "this is not a usable URL", "Give an http or https address")
