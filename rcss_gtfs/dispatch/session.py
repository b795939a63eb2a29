"""One run of dispatch: takes snapshots, live or from an archive, and records the advice."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from rcss_gtfs.base.words import count, some
from rcss_gtfs.dispatch.advice import Advice, AdviceChange, AdviceWording
from rcss_gtfs.dispatch.adviser import Adviser
from rcss_gtfs.dispatch.journal import ADVICE_FILE, Journal
from rcss_gtfs.dispatch.polling import Fetched, Poller
from rcss_gtfs.dispatch.restart import restore_advice
from rcss_gtfs.dispatch.savings import Savings
from rcss_gtfs.errors import OutputError
from rcss_gtfs.inputs.realtime import Snapshot, SnapshotError, decode_snapshot

ACKNOWLEDGED, DISMISSED = "acknowledged", "dismissed"
#: With no new snapshot, advice is still looked at this often, since time alone can end it.
_TICK_S = 2.0
_LONGEST_PLAYED_PAUSE_S = 5.0
#: Some trips are always extra. A larger share of unknown ones points to another timetable.
_UNKNOWN_SHARE = 0.1


def identify_message(advice: Advice) -> str:
    """It changes when the driver must be told something new."""
    action = "go" if advice.ending else f"{advice.until_s:.0f}"
    return f"{advice.service_date:%Y%m%d}-{advice.call}-{action}"


@dataclass
class Replayed:
    """What came of a replay."""

    assumed: tuple[str, ...]
    savings: Savings = field(default_factory=Savings)
    snapshots: int = 0
    #: The snapshots in which at least one bus could be followed.
    with_buses: int = 0
    unusable: int = 0
    #: Sentences: the first unusable snapshot's error, and the first of each kind of warning.
    warnings: dict[str, str] = field(default_factory=dict)

    def list_warnings(self) -> list[str]:
        warnings = dict(self.warnings)
        if self.unusable:
            left_out = count(self.unusable, "snapshot")
            warnings["unusable"] = f"Left out {left_out}, such as {warnings['unusable']}"
        if self.snapshots and not self.with_buses:
            warnings["buses"] = "No snapshot has fresh data on a trip of this timetable."
        return list(warnings.values())

    def summarise(self) -> dict[str, object]:
        counts = {"snapshots": self.snapshots, "snapshots_left_out": self.unusable}
        notes = {"assumed": self.assumed, "warnings": self.list_warnings()}
        return {**counts, **self.savings.summarise(), **notes}


class DispatchSession:
    """The board reads it from another thread, and holds `lock` while it does."""

    def __init__(
        self,
        adviser: Adviser,
        journal: Journal,
        say: Callable[[str], None] = lambda message: None,
        warn: Callable[[str], None] = lambda sentence: None,
    ) -> None:
        self.adviser, self.wording = adviser, AdviceWording(adviser.network)
        self.lock = threading.RLock()
        #: By `identify_message`: whether a dispatcher has acknowledged or dismissed it.
        self.responses = dict(journal.responses)
        #: Gives the Unix time while the session is live. A replay goes by its snapshots.
        self.clock: Callable[[], float] | None = None
        self._journal, self._say, self._warn = journal, say, warn
        self._faults: dict[str, str] = {}
        self._warned: set[str] = set()

    def follow(
        self, poller: Poller, stopping: threading.Event, clock: Callable[[], float] = time.time
    ) -> None:
        """Advises until `stopping` is set."""
        self.clock = clock
        self._restore(clock())
        with poller:
            while not stopping.is_set():
                try:
                    fetched = poller.fetched.get(timeout=_TICK_S)
                except queue.Empty:
                    fetched = None
                for date in self.adviser.list_dates(clock()):  # slow, so outside the lock
                    self.adviser.prepare(date)
                with self.lock:
                    if fetched:
                        self._take(fetched)
                    # A hold taken up at a restart is not withdrawn before the feed has been asked.
                    if self._faults:
                        self._record_or_warn(self.adviser.advise(clock()))
                        self._warn_of_news()

    def replay(self, snapshots: Iterable[Snapshot | SnapshotError], speed: float = 0) -> Replayed:
        """With a `speed`, the archive's time passes so many times faster than the clock's."""
        replayed, adviser = Replayed(self.adviser.assumed), self.adviser
        for snapshot in snapshots:
            try:
                if isinstance(snapshot, SnapshotError):
                    raise snapshot
                if speed and replayed.snapshots:
                    pause_s = max(snapshot.received_s - adviser.now_s, 0) / speed
                    time.sleep(min(pause_s, max(_LONGEST_PLAYED_PAUSE_S, 120 / speed)))
                with self.lock:
                    adviser.take(snapshot)
            except SnapshotError as error:
                replayed.unusable += 1
                replayed.warnings.setdefault("unusable", str(error))
                continue
            with self.lock:
                if not replayed.snapshots:
                    self._journal.forget_from(adviser.state.now_s, adviser.compute_day_start_s)
                    self._restore(adviser.state.now_s)
                changes = adviser.advise(adviser.state.now_s)
                self._record(changes)
                replayed.snapshots += 1
                replayed.with_buses += any(status.is_tracked for status in adviser.statuses)
                replayed.savings.holds += sum(not change.before for change in changes)
                replayed.savings.messages += sum(change.is_news for change in changes)
                replayed.savings.take(adviser)
                replayed.warnings = self.list_problems() | replayed.warnings
        return replayed

    def respond(self, message_id: str, response: str) -> bool:
        """False if the message has given way to another. Dismissing a hold withdraws it."""
        with self.lock:
            current = {identify_message(advice): advice for advice in self.adviser.list_advice()}
            if not (advice := current.get(message_id)):
                return False
            if response == DISMISSED and not advice.ending:
                change = self.adviser.dismiss(advice)
                self._record_or_warn([change])
                # A driver who was given the hold must still be told to go.
                if message_id in self.responses:
                    return True
                message_id = identify_message(change.after)
            kept = {key: value for key, value in self.responses.items() if key in current}
            self.responses = kept | {message_id: response}
            self._journal.save_responses(self.responses)
            return True

    def list_problems(self) -> dict[str, str]:
        """What is wrong now, in sentences, by its kind."""
        adviser, state = self.adviser, self.adviser.state
        problems = {**self._faults, "version": state.version_warning}
        unknown = sorted(state.unknown_trip_ids)
        if len(unknown) > _UNKNOWN_SHARE * (len(unknown) + len(adviser.statuses)):
            problems["trips"] = (
                f"The timetable lacks {count(len(unknown), 'trip')} of the live feed, such as "
                f"{some(unknown[:2])}. Those get no advice. Check that it is the one in force."
            )
        date = adviser.get_date(adviser.now_s)
        if adviser.now_s and not adviser.days and not adviser.has_service(date):
            problems["date"] = f"The timetable has no service on {date}, so there is no advice."
        return {kind: sentence for kind, sentence in problems.items() if sentence}

    def _restore(self, now_s: float) -> None:
        dates = self.adviser.list_dates(now_s)
        for date in dates:
            self.adviser.prepare(date)
        with self.lock:
            for date in dates:
                rows = self._journal.read_rows([date])
                restore_advice(self.adviser.open_day(date), rows, self.wording, now_s)

    def _take(self, fetched: Fetched) -> None:
        problem = fetched.problem
        if not problem:
            try:
                snapshot = decode_snapshot(fetched.content, fetched.name, fetched.received_s)
                self.adviser.take(snapshot)
            except SnapshotError as error:
                problem = error.cause
        self._faults[fetched.name] = problem and f"Cannot use {fetched.name}: {problem}."

    def _record(self, changes: Sequence[AdviceChange]) -> None:
        for change in changes:
            if change.is_news:
                advice, wording = change.after, self.wording
                time_now = wording.format_clock(advice.day_start_s + advice.changed_s)
                self._say(f"{time_now}  {wording.word(advice)}")
                self.responses.pop(identify_message(advice), None)
        self._journal.write(changes, self.wording)

    def _record_or_warn(self, changes: Sequence[AdviceChange]) -> None:
        """A full disk is no reason to stop advising."""
        if changes:
            try:
                self._record(changes)
                self._faults[ADVICE_FILE] = ""
            except OutputError as error:
                self._faults[ADVICE_FILE] = f"Advice is not being saved. {error}"

    def _warn_of_news(self) -> None:
        """A problem is told once when it begins, and not at every fetch."""
        problems = self.list_problems()
        for kind in problems.keys() - self._warned:
            self._warn(problems[kind])
        for kind in (self._warned - problems.keys()) & self._faults.keys():
            self._warn(f"The trouble with {kind} is over.")
        self._warned = set(problems)
