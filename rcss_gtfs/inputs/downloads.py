"""Fetches a feed or a log from a URL that the user gave, and again only when it has changed."""

from __future__ import annotations

import contextlib
import hashlib
import json
import re
import shutil
import time
from email.utils import parsedate_to_datetime
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from urllib.parse import unquote, urlparse

import httpx
from filelock import FileLock

from rcss_gtfs import __version__
from rcss_gtfs.base import limits
from rcss_gtfs.base.folders import FOLDER_VARIABLE, find_cache_folder
from rcss_gtfs.base.progress import report_progress
from rcss_gtfs.base.words import count
from rcss_gtfs.config.schedule import DownloadSettings
from rcss_gtfs.errors import InputError, OutputError

_FORMAT_VERSION = 2
_RECORD = ".record.json"
_PART = ".part"
_KEPT_S = 60 * 86_400
_LONGEST_PAUSE_S = 120
_WORTH_RETRYING = {408, 425, 429, *range(500, 600)}
_CHECK_URL = "Check it. In a password, write / ? # as %2F %3F %23"


class _Setback(Exception):
    """A failure that may pass."""

    def __init__(self, cause: str, pause_s: float = 0) -> None:
        super().__init__(cause)
        self.pause_s = pause_s


class _Copy(NamedTuple):
    """What is on record of the file that we hold."""

    sha256: str = ""
    #: The hash of the URL that answered, after any redirects. It may hold a key.
    source: str = ""
    etag: str = ""
    modified: str = ""

    def ask_if_changed(self, request: httpx.Request) -> None:
        """A tag or a date means something only at the URL that gave it."""
        for name, value in (("if-none-match", self.etag), ("if-modified-since", self.modified)):
            request.headers.pop(name, None)  # a redirect carries headers over
            if value and value.isascii() and _hash(request.url) == self.source:
                request.headers[name] = value


def download(url: str, settings: DownloadSettings) -> Path:
    """A file on this machine with what is at the URL now. An old copy never stands in for it."""
    folder = find_cache_folder() / "downloads" / _hash(url)
    try:
        file = folder / _name_file(url)
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder.touch()
        _remove_unused(folder.parent)
        with FileLock(folder / ".lock"):
            return _fetch_with_retries(url, file, settings)
    except (httpx.InvalidURL, httpx.UnsupportedProtocol, UnicodeError):
        raise InputError(url, "is not a usable URL", _CHECK_URL) from None
    except OSError as error:
        cure = f"Free some space, or set {FOLDER_VARIABLE} to a folder that can be written"
        raise OutputError(folder, f"cannot hold a download ({error.strerror})", cure) from None


def _fetch_with_retries(url: str, file: Path, settings: DownloadSettings) -> Path:
    for attempt in range(settings.retries + 1):
        try:
            _fetch(url, file, _read_record(file), settings)
            return file
        except httpx.UnsupportedProtocol:
            raise
        except httpx.TimeoutException:
            setback = _Setback(f"no answer for {settings.timeout_s:g} s")
        except httpx.RequestError as error:
            setback = _Setback(str(error) or type(error).__name__)
        except _Setback as error:
            setback = error
        finally:
            file.with_name(_PART).unlink(missing_ok=True)
        if attempt < settings.retries:
            time.sleep(min(max(setback.pause_s, settings.pause_s * 2**attempt), _LONGEST_PAUSE_S))
    cause = f"cannot be downloaded in {count(settings.retries + 1, 'try', 'tries')}: {setback}"
    raise InputError(url, cause, "Check the URL, or try later")


def _fetch(url: str, file: Path, held: _Copy, settings: DownloadSettings) -> None:
    with httpx.Client(
        headers={"user-agent": f"rcss-gtfs/{__version__}"},
        timeout=settings.timeout_s,
        follow_redirects=True,
        event_hooks={"request": [held.ask_if_changed]},
    ) as client:
        with client.stream("GET", url) as response:
            was_asked = _hash(response.url) == held.source
            if not (was_asked and response.status_code == httpx.codes.NOT_MODIFIED):
                return _save(url, response, file, settings)
        client.event_hooks = {}
        if held.modified and _ask_date(client, url) not in (held.modified, None):
            with client.stream("GET", url) as response:
                _save(url, response, file, settings)


def _ask_date(client: httpx.Client, url: str) -> str | None:
    """The file's date, as "not modified since" is also true of an older one that was put back."""
    with contextlib.suppress(httpx.HTTPError):
        return client.head(url).raise_for_status().headers.get("last-modified")
    return None


def _save(url: str, response: httpx.Response, file: Path, settings: DownloadSettings) -> None:
    _check_status(url, response)
    deadline = time.monotonic() + settings.time_limit_s
    length = response.headers.get("content-length", "")
    digest, part = hashlib.sha256(), file.with_name(_PART)
    with part.open("wb") as stream:
        for chunk in response.iter_bytes():
            digest.update(chunk)
            stream.write(chunk)
            limits.check_unpacked(url, stream.tell(), response.num_bytes_downloaded)
            if time.monotonic() > deadline:
                raise _Setback(f"it took more than {settings.time_limit_s:g} s")
            if length.isdecimal():
                report_progress(response.num_bytes_downloaded / max(int(length), 1))
    part.replace(file)
    etag, modified, now = (response.headers.get(n, "") for n in ("etag", "last-modified", "date"))
    if etag or modified == now:  # a file written this second may be written again under that date
        modified = ""
    copy = _Copy(digest.hexdigest(), _hash(response.url), etag, modified)
    file.with_name(_RECORD).write_text(json.dumps([_FORMAT_VERSION, *copy]))


def _check_status(url: str, response: httpx.Response) -> None:
    answer = f"the server answered {response.status_code} {response.reason_phrase}".strip()
    if response.status_code in _WORTH_RETRYING:
        raise _Setback(answer, read_pause_s(response.headers.get("retry-after", "")))
    if response.status_code != httpx.codes.OK:
        raise InputError(url, answer, "Check the URL, and any key or password in it")


def read_pause_s(retry_after: str) -> float:
    """The header gives seconds, or a time."""
    with contextlib.suppress(ValueError, OverflowError):
        if retry_after.isdecimal():
            return float(retry_after)
        return parsedate_to_datetime(retry_after).timestamp() - time.time()
    return 0


def _read_record(file: Path) -> _Copy:
    """Blank unless our copy is whole."""
    with contextlib.suppress(OSError, ValueError, TypeError), file.open("rb") as stream:
        version, *fields = json.loads(file.with_name(_RECORD).read_bytes())
        copy = _Copy(*map(str, fields))
        sha256 = hashlib.file_digest(stream, "sha256").hexdigest()
        if (version, copy.sha256) == (_FORMAT_VERSION, sha256):
            return copy
    return _Copy()


def _hash(url: object) -> str:
    return hashlib.sha256(str(url).encode(errors="replace")).hexdigest()[:32]


def _name_file(url: str) -> str:
    """The URL's own file name, which messages show and by which some readers know a format."""
    try:
        name = PurePosixPath(unquote(urlparse(url).path)).name
    except ValueError as error:
        raise httpx.InvalidURL(str(error)) from None
    return re.sub(r"[^A-Za-z0-9_.-]", "_", name)[-100:].lstrip(".") or "download"


def _remove_unused(downloads: Path) -> None:
    for folder in downloads.iterdir():
        with contextlib.suppress(OSError):
            unused = time.time() - folder.stat().st_mtime > _KEPT_S
            if unused and re.fullmatch(r"[0-9a-f]{32}", folder.name):
                shutil.rmtree(folder)
