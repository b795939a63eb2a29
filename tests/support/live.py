"""A live dispatch session against a local server, on a clock that the test sets."""

import contextlib
import threading
import time

from rcss_gtfs.config import DispatchSettings
from rcss_gtfs.dispatch.board import describe_board
from rcss_gtfs.dispatch.journal import Journal
from rcss_gtfs.dispatch.polling import FeedKey, Poller
from rcss_gtfs.dispatch.session import DispatchSession

from support.dispatch import make_adviser
from support.snapshots import SEVEN

QUICK = DispatchSettings(poll_s=0.03, timeout_s=0.5)


class Live:
    def __init__(self, after_s):
        self.after_s, self.said, self.warned = after_s, [], []

    def clock(self):
        return SEVEN + self.after_s

    def wait_for(self, is_so):
        """Gives the board once it is so."""
        deadline = time.monotonic() + 120
        while not is_so(board := describe_board(self.session)):
            assert time.monotonic() < deadline, board
            time.sleep(0.02)
        return board


@contextlib.contextmanager
def following(urls, folder, after_s=1740, key=None, adviser=None):
    live, stopping = Live(after_s), threading.Event()
    with Journal(folder, is_live=True) as journal:
        adviser = adviser or make_adviser()
        live.session = DispatchSession(adviser, journal, live.said.append, live.warned.append)
        poller = Poller(urls, key or FeedKey(), QUICK, live.clock)
        thread = threading.Thread(target=live.session.follow, args=(poller, stopping, live.clock))
        thread.start()
        try:
            yield live
        finally:
            stopping.set()
            thread.join()
