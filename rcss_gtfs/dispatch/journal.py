"""Writes advice to its folder as it is given, and reads it back after a restart."""

from __future__ import annotations

import csv
import datetime as dt
import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

from filelock import FileLock, Timeout

from rcss_gtfs.base.spreadsheet import format_rows
from rcss_gtfs.dispatch.advice import Advice, AdviceChange, AdviceWording
from rcss_gtfs.errors import OutputError
from rcss_gtfs.inputs.gtfs import format_time

FORMAT_VERSION = 1
ADVICE_FILE, MESSAGES_FILE, SUMMARY_FILE = "advice.csv", "messages.csv", "summary.json"
_RECORD, _LOCK = ".dispatch.json", ".dispatch.lock"
_HEADERS = {
    ADVICE_FILE: "service_date,issued_time,trip_id,stop_sequence,"
    "from_trip_id,from_stop_sequence,until_time\n",
    MESSAGES_FILE: "\ufeffservice_date,issued_time,trip_id,stop_sequence,message\n",
}
_ELSEWHERE = "Give another output folder"


class AdviceRow(NamedTuple):
    """A row of advice.csv. Its ids are as written, with any apostrophe that guards a formula."""

    service_date: dt.date
    issued_s: float
    waiting: tuple[str, int]
    feeder: tuple[str, int]
    until_s: float | None


class Journal:
    """Holds the folder's lock within a `with` block."""

    def __init__(self, folder: Path, is_live: bool) -> None:
        self.folder, self._is_live, self._closing = folder, is_live, ExitStack()
        #: The ids of the messages that a dispatcher had answered when the last run stopped.
        self.responses: dict[str, str] = {}

    def __enter__(self) -> Self:
        with self._reporting(), ExitStack() as closing:
            self.folder.mkdir(parents=True, exist_ok=True)
            try:
                closing.enter_context(FileLock(self.folder / _LOCK, timeout=0))
            except Timeout:
                cause = "is in use by another rcss-gtfs dispatch"
                raise OutputError(self.folder, cause, "Stop that one, or give another") from None
            self._check_record()
            for name, header in _HEADERS.items():
                _mend(self.folder / name, header)
            self.save_responses(self.responses)
            self._closing = closing.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._closing.close()

    def forget_from(self, start_s: float, compute_day_start_s: Callable[[dt.date], float]) -> None:
        """Removes what an earlier replay issued from this Unix time on, which is played again."""
        for name, header in _HEADERS.items():
            path, part = self.folder / name, self.folder / f".{name}.part"
            with self._reporting():
                with part.open("w", encoding="utf-8", newline="") as kept:
                    kept.write(header)
                    for date, issued_s, cells in _read(path):
                        if compute_day_start_s(date) + issued_s < start_s:
                            csv.writer(kept, lineterminator="\n").writerow(cells)
                part.replace(path)

    def read_rows(self, dates: Sequence[dt.date]) -> Iterator[AdviceRow]:
        with self._reporting():
            for date, issued_s, cells in _read(self.folder / ADVICE_FILE):
                if date in dates:
                    with suppress(ValueError):
                        _, _, trip, sequence, feeder, its_sequence, until = cells
                        ends = (trip, int(sequence)), (feeder, int(its_sequence))
                        yield AdviceRow(date, issued_s, *ends, _parse_s(until) if until else None)

    def write(self, changes: Sequence[AdviceChange], wording: AdviceWording) -> None:
        """A row for each pair of buses whose advice has changed, and one for each message."""
        rows = []
        for change in changes:
            was, now = _list_waits(change.before), _list_waits(change.after)
            for feeder in was | now:
                if was.get(feeder) != now.get(feeder):
                    start = _begin_row(change.after, wording)
                    rows.append((*start, *wording.identify(feeder), now.get(feeder, "")))
        self._append(ADVICE_FILE, rows)
        news = [change.after for change in changes if change.is_news]
        self._append(MESSAGES_FILE, [(*_begin_row(a, wording), wording.word(a)) for a in news])

    def save_responses(self, responses: dict[str, str]) -> None:
        record = {"is_live": self._is_live, "responses": responses}
        self._replace(_RECORD, {"format_version": FORMAT_VERSION, **record})

    def save_summary(self, summary: dict[str, Any]) -> None:
        self._replace(SUMMARY_FILE, {"format_version": FORMAT_VERSION, **summary})

    def _check_record(self) -> None:
        """Live advice cannot be made again, so a replay never writes over it."""
        record: Any = None
        with suppress(FileNotFoundError, ValueError):
            record = json.loads((self.folder / _RECORD).read_bytes())
        if not isinstance(record, dict):
            if (path := self.folder / SUMMARY_FILE).exists():
                raise OutputError(path, "is in the way, and dispatch did not write it", _ELSEWHERE)
            record = {"is_live": (self.folder / ADVICE_FILE).exists() or self._is_live}
        if record.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
            cause = "was written by a later rcss-gtfs"
            raise OutputError(self.folder, cause, "Upgrade, or give another")
        if record.get("is_live") != self._is_live:
            kind = "a replay's advice" if self._is_live else "advice that was given live"
            raise OutputError(self.folder, f"holds {kind}", _ELSEWHERE)
        if self._is_live and isinstance(record.get("responses"), dict):
            self.responses = record["responses"]

    def _append(self, name: str, rows: Sequence[Sequence[object]]) -> None:
        """The file is opened each time, so that it can be moved away while dispatch runs."""
        if rows:
            with self._reporting(), (self.folder / name).open("ab") as file:
                header = "" if file.tell() else _HEADERS[name]
                file.write((header + format_rows(rows[0], rows[1:])).encode(errors="replace"))  # type: ignore[arg-type]

    def _replace(self, name: str, content: dict[str, Any]) -> None:
        with self._reporting():
            part = self.folder / f".{name}.part"
            part.write_text(json.dumps(content, indent=1) + "\n")
            part.replace(self.folder / name)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cure = "Free some space, or close any program that has its files open"
            raise OutputError(self.folder, f"cannot be written ({error.strerror})", cure) from None


def _list_waits(advice: Advice | None) -> dict[int, str]:
    if not advice or advice.ending:
        return {}
    return dict.fromkeys(advice.feeders, format_time(advice.until_s))


def _begin_row(advice: Advice, wording: AdviceWording) -> tuple[object, ...]:
    """GTFS has no time before 00:00:00, so advice given on the evening before is put at that."""
    issued = format_time(max(advice.changed_s // 1, 0))
    return f"{advice.service_date:%Y%m%d}", issued, *wording.identify(advice.call)


def _mend(path: Path, header: str) -> None:
    """Begins the file, or drops a last row that a crash cut short."""
    with path.open("a+b") as file:
        file.seek(0)
        start = file.read(len(header.encode()))
        if start.rstrip() != header.encode().rstrip()[: len(start)]:
            raise OutputError(path, "is in the way, and dispatch did not write it", _ELSEWHERE)
        tail_at = file.seek(max(file.seek(0, os.SEEK_END) - 2**16, 0))
        if not file.truncate(tail_at + file.read().rfind(b"\n") + 1):
            file.write(header.encode())


def _read(path: Path) -> Iterator[tuple[dt.date, float, list[str]]]:
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        for cells in csv.reader(file):
            try:
                date, issued_s = dt.date.fromisoformat(cells[0]), _parse_s(cells[1])
            except (ValueError, IndexError):  # the header, or a line that someone has added
                continue
            yield date, issued_s, cells


def _parse_s(time: str) -> float:
    hours, minutes, seconds = map(int, time.split(":"))
    return 3600.0 * hours + 60 * minutes + seconds
