"""Lists that are kept under a name. Each is an edits file, which `try` and `apply` can read."""

from __future__ import annotations

import re
import threading
from pathlib import Path
from typing import NamedTuple

from rcss_gtfs.base.text import decode_text
from rcss_gtfs.edits import EditsFile, read_edits
from rcss_gtfs.errors import OutputError
from rcss_gtfs.web import RequestError
from rcss_gtfs.workbench.saved_list import write_atomically

_MARK = "# Variant: "
_NAME_LINE = re.compile(rf"\A{_MARK}(.*?)\r?\n")
_LONGEST_NAME = 80


class Variant(NamedTuple):
    #: Its file is NUMBER.toml. A name is only ever a comment in it, so no name can be a path.
    number: int
    name: str


class Variants:
    def __init__(self, folder: Path) -> None:
        self.folder, self._lock = folder, threading.Lock()

    def find_all(self) -> list[Variant]:
        found = []
        for path in self.folder.glob("*.toml"):
            if re.fullmatch("[1-9][0-9]{0,8}", path.stem) and path.is_file():
                named = _NAME_LINE.match(decode_text(path.read_bytes()))
                found.append(Variant(int(path.stem), named[1] if named else path.name))
        return sorted(found)

    def read(self, number: int) -> EditsFile:
        return read_edits(self._locate(number))

    def read_content(self, number: int) -> bytes:
        """The list as it was when it was kept, without the line that names it."""
        return _NAME_LINE.sub("", self.read(number).text).encode()

    def keep(self, name: str, file: EditsFile) -> None:
        name = " ".join(name.split())
        if not name.isprintable() or not 0 < len(name) <= _LONGEST_NAME:
            raise RequestError(f"Give the variant a name of 1 to {_LONGEST_NAME} plain letters.")
        with self._lock:
            if any(variant.name == name for variant in self.find_all()):
                raise RequestError("A variant has that name already. Give another.", 409)
            # Those that were deleted count too, so a number in an old tab never means another.
            stems = (path.name.partition(".")[0] for path in self.folder.glob("*.toml*"))
            number = 1 + max((int(s) for s in stems if re.fullmatch("[0-9]{1,8}", s)), default=0)
            write_atomically(self._locate(number), f"{_MARK}{name}\n{file.text}".encode())

    def delete(self, number: int) -> None:
        """Its file stays as NUMBER.toml.deleted, since Undo does not reach variants."""
        path = self._locate(number)
        try:
            path.replace(path.with_suffix(".toml.deleted"))
        except OSError as error:
            cause = f"cannot be deleted ({error.strerror})"
            raise OutputError(path, cause, "Reload the page to see the variants") from None

    def _locate(self, number: int) -> Path:
        return self.folder / f"{number}.toml"
