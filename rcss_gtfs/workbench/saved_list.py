"""The list of changes. It lives in its file, which is read before each step and replaced after."""

from __future__ import annotations

import contextlib
import hashlib
import os
import shutil
import threading
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from rcss_gtfs.edits import EditsFile, decode_edits, encode_edits
from rcss_gtfs.errors import InputError, OutputError
from rcss_gtfs.web import RequestError

_MOST_STEPS = 500


class ListVersion(NamedTuple):
    """The file at one moment."""

    #: A hash of its bytes. A step names the version that the scheduler saw.
    id: str
    content: bytes
    file: EditsFile


class StaleListError(RequestError):
    def __init__(self, path: Path) -> None:
        cause = f"{path.name} was changed in an editor or another tab, so that step was not made."
        super().__init__(f"{cause} The list now shows the file as it is. Try again.", 409)


class SavedList:
    """Threads may share it. A file that does not exist yet is an empty list.

    What someone else writes to the file counts as a step, so it can be undone and redone too.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._lock = path, threading.RLock()
        self._current = self._decode(self._read_bytes())
        self._undone: list[ListVersion] = []
        self._done: list[ListVersion] = []

    @property
    def can_undo(self) -> bool:
        return bool(self._done)

    @property
    def can_redo(self) -> bool:
        return bool(self._undone)

    def read(self) -> ListVersion:
        """Raises `InputError` while the file is spoilt. Nothing is written over it until mended."""
        with self._lock:
            if (content := self._read_bytes()) != self._current.content:
                self._record(self._decode(content))
            return self._current

    def read_as_seen(self, seen: str) -> ListVersion:
        """The list, if it is still the version that the scheduler saw."""
        if (version := self.read()).id != seen:
            raise StaleListError(self.path)
        return version

    def replace(self, seen: str, rewrite: Callable[[EditsFile], bytes]) -> None:
        with self._lock:
            new = self._decode(rewrite(self.read_as_seen(seen).file))
            if new.id != seen:
                self._write(seen, new)
                self._record(new)

    def undo(self, seen: str) -> None:
        self._go(seen, self._done, self._undone)

    def redo(self, seen: str) -> None:
        self._go(seen, self._undone, self._done)

    def _go(self, seen: str, source: list[ListVersion], target: list[ListVersion]) -> None:
        with self._lock:
            self.read_as_seen(seen)
            if source:
                self._write(seen, source[-1])
                target.append(self._current)
                self._current = source.pop()

    def _record(self, version: ListVersion) -> None:
        self._done.append(self._current)
        del self._done[:-_MOST_STEPS]
        self._undone.clear()
        self._current = version

    def _write(self, seen: str, version: ListVersion) -> None:
        write_atomically(self.path, version.content, check=lambda: self.read_as_seen(seen))

    def _decode(self, content: bytes) -> ListVersion:
        digest = hashlib.sha256(content).hexdigest()[:20]
        return ListVersion(digest, content, decode_edits(content, self.path.name))

    def _read_bytes(self) -> bytes:
        try:
            return self.path.read_bytes()
        except FileNotFoundError:
            return encode_edits(())
        except OSError as error:
            cause = f"cannot be read ({error.strerror})"
            raise InputError(self.path, cause, "Check the path and its permissions") from None


def write_atomically(path: Path, content: bytes, check: Callable[[], object] = tuple) -> None:
    """A kill leaves the old file or the new one. `check` may refuse at the last moment."""
    path = path.resolve()  # a link stays a link
    part = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        if path.exists() and not os.access(path, os.W_OK):
            raise OutputError(path, "is read-only, so nothing was saved", "Make it writable")
        path.parent.mkdir(parents=True, exist_ok=True)
        with part.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, part)
        check()
        part.replace(path)
    except OSError as error:
        cure = "Check that its folder may be written to and has room, and try again"
        raise OutputError(path, f"cannot be saved ({error.strerror})", cure) from None
    finally:
        with contextlib.suppress(OSError):
            part.unlink()
