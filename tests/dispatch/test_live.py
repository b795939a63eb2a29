"""Live advice from servers that misbehave, and across a restart."""

import signal
import time

import pytest

from rcss_gtfs.dispatch.journal import Journal
from rcss_gtfs.dispatch.polling import FeedKey, Poller
from rcss_gtfs.errors import OutputError

from support import commands, web
from support.dispatch import TOWN, feeder, list_actions, make_adviser, read_rows, replay, trip
from support.feeds import make_feed, write_feed
from support.live import QUICK, following
from support.snapshots import SEVEN, due, encode, skip, update
from support.web import Site

SOUND = encode(1740, [feeder(1860)])
HOLD, SECRET = "07:29:00 hold until 07:33 for route 5", "s3cret-key"


def has_advice(board):
    return board["advice"]


@pytest.fixture
def requests(monkeypatch):
    """Of each request to a `Site`: its port, its path, its key's header and when it came."""
    seen, answer = [], web._Handler.do_GET

    def note(handler):
        port, key = handler.server.server_port, handler.headers["x-key"]
        seen.append((port, handler.path, key, time.monotonic()))
        answer(handler)

    monkeypatch.setattr(web._Handler, "do_GET", note)
    return seen


@pytest.mark.parametrize(
    ("trouble", "problem"),
    [
        ("silent", "no whole answer came in 0.5 s"),
        ("drip", "no whole answer came in 0.5 s"),
        ("cut", "the answer broke off"),
        (503, "the server answered 503 Service Unavailable"),
        (401, "401 Unauthorized, so check the URL and the key"),
    ],
)
def test_a_failed_fetch_is_told_once_and_the_next_is_used(tmp_path, trouble, problem):
    with Site(SOUND, [trouble] * 2) as site, following([site.url], tmp_path) as live:
        board = live.wait_for(has_advice)
    assert (board["problems"], list_actions(live.said)) == ([], [HOLD])
    assert problem in live.warned[0]
    assert live.warned[1] == "The trouble with feed A at 127.0.0.1 is over."


def test_a_feed_that_hangs_does_not_hold_up_another(tmp_path):
    with (
        Site(b"", ["silent"] * 999) as hung,
        Site(SOUND) as sound,
        following([hung.url, sound.url], tmp_path) as live,
    ):
        board = live.wait_for(lambda board: board["advice"] and board["problems"])
    assert board["problems"][0].startswith("Cannot use feed A at")


def test_a_server_that_asks_for_a_pause_gets_it(requests):
    with Site(SOUND, [429]) as site:
        site.retry_after = "1"
        with Poller([site.url], FeedKey(), QUICK) as poller:
            refused = poller.fetched.get(timeout=60)
            poller.fetched.get(timeout=60)
    assert refused.problem.endswith("429 Too Many Requests, and asked for a pause of 1 s")
    assert requests[1][-1] - requests[0][-1] >= 1


@pytest.mark.parametrize(
    ("content", "condition", "problem"),
    [
        (b"", "none", "is empty"),
        (SOUND[:-3], "none", "damaged or cut short"),
        (b"<html>Log in</html>", "none", "not GTFS-Realtime"),
        (encode(1740, []), "no_buses", ""),
        (encode(1500, [feeder(1860)]), "stale", ""),
        (encode(1740, [feeder(1860, timestamp=SEVEN + 1500)]), "stale", ""),
        (encode(1740, [feeder(1860, "other")]), "no_buses", "timetable lacks 1 trip"),
        (
            encode(1740, [update(trip=trip("5-1", schedule_relationship="CANCELED"))]),
            "no_buses",
            "",
        ),
    ],
)
def test_no_data_means_no_advice_and_the_board_says_so(tmp_path, content, condition, problem):
    with Site(content) as site, following([site.url], tmp_path) as live:
        board = live.wait_for(
            lambda board: (
                board["data"]["condition"] == condition and problem in str(board["problems"])
            )
        )
        assert (board["advice"], live.said) == ([], [])
        assert "there is no advice" in board["data"]["sentence"]
        site.content = SOUND
        assert live.wait_for(has_advice)["data"]["condition"] == "live"


def test_a_skipped_stop_ends_a_live_hold(tmp_path):
    with Site(SOUND) as site, following([site.url], tmp_path) as live:
        live.wait_for(has_advice)
        site.content = encode(1740, [update(due("B", 1440), skip("Hub"), trip=trip("5-1"))])
        live.wait_for(lambda board: board["advice"][0]["reason"] == "called_off")
    assert [row[-1] for row in read_rows(tmp_path / "advice.csv")] == ["07:33:00", ""]


def test_a_feed_with_no_timestamps_is_believed_only_while_it_changes(tmp_path):
    with Site(encode(None, [feeder(1860)])) as site, following([site.url], tmp_path, 1730) as live:
        live.wait_for(has_advice)
        live.after_s = 1920
        board = live.wait_for(lambda board: board["advice"][0]["action"] == "go")
    assert (board["advice"][0]["reason"], board["data"]["condition"]) == ("no_data", "stale")
    assert board["data"]["age_s"] == 190


def test_the_key_goes_to_its_own_server_alone(requests):
    with Site(SOUND, ["moved"]) as site, Site(SOUND) as other:
        site.moved_to = other.url
        with Poller([f"{site.url}?a=1"], FeedKey(SECRET, "x-key", "key"), QUICK) as poller:
            assert poller.fetched.get(timeout=60).content == SOUND
    assert [request[:3] for request in requests[:2]] == [
        (site.server_port, f"/gtfs.zip?a=1&key={SECRET}", SECRET),
        (other.server_port, "/gtfs.zip", None),
    ]


def test_the_command_runs_until_stopped_and_never_shows_the_key(tmp_path, requests):
    write_feed(make_feed(TOWN.replace("dir=0", "service=sun")), tmp_path / "gtfs.zip")
    with Site(SOUND, [403]) as site:
        options = "--realtime", site.url, "--key-query", "key", "--quiet"
        env = {"RCSS_GTFS_REALTIME_KEY": SECRET}
        process = commands.start(tmp_path, "dispatch", "gtfs.zip", *options, env=env)
        warning = next(line for line in process.stderr if "403" in line)
        process.send_signal(signal.SIGTERM)
        code, out, err = commands.finish(process)
    assert (code, requests[0][1]) == (0, f"/gtfs.zip?key={SECRET}")
    assert out.startswith("The board:  http://127.0.0.1:")
    written = [path.read_text("utf-8") for path in (tmp_path / "dispatch-out").iterdir()]
    assert SECRET not in "".join([warning, out, err, *written])


def test_a_restart_carries_on_and_says_nothing_twice(tmp_path):
    town, late = TOWN.replace("\n3 ", "\n=3 "), feeder(1860)
    with Site(SOUND) as site:

        def restart(after_s):
            site.content = encode(after_s, [late])
            return following([site.url], tmp_path, after_s, adviser=make_adviser(town))

        def is_live(board):
            return board["data"]["condition"] == "live"

        with restart(1740) as live:
            live.session.respond(live.wait_for(has_advice)["advice"][0]["id"], "acknowledged")
        with (tmp_path / "advice.csv").open("a") as file:
            file.write("20260115,07:29:10,'=3-1,1,5-1,3,")  # a crash cut this row short
        with restart(1770) as live:
            (advice,) = live.wait_for(is_live)["advice"]
            assert (advice["until_time"], advice["acknowledged"]) == ("07:33:00", True)
            live.session.respond(advice["id"], "dismissed")
        assert list_actions(live.said) == ["07:29:30 go on time, the hold was dismissed"]
        with restart(1790) as live:
            assert [advice["action"] for advice in live.wait_for(is_live)["advice"]] == ["go"]
    assert read_rows(tmp_path / "advice.csv") == [
        ("20260115", "07:29:00", "'=3-1", "1", "5-1", "3", "07:33:00"),
        ("20260115", "07:29:30", "'=3-1", "1", "5-1", "3", ""),
    ]


def test_advice_goes_on_when_it_cannot_be_saved(tmp_path):
    with Site(b"") as site, following([site.url], tmp_path) as live:
        live.wait_for(lambda board: board["problems"])
        (tmp_path / "advice.csv").unlink()
        (tmp_path / "advice.csv").mkdir()
        site.content = SOUND
        assert "Advice is not being saved" in live.wait_for(has_advice)["problems"][0]


def test_nothing_writes_over_live_advice_or_another_programs_file(tmp_path):
    with Journal(tmp_path / "live", is_live=True), pytest.raises(OutputError, match="in use"):
        Journal(tmp_path / "live", is_live=True).__enter__()
    with pytest.raises(OutputError, match="holds advice that was given live"):
        replay(tmp_path / "live", {})
    (tmp_path / "messages.csv").write_text("mine")
    with pytest.raises(OutputError, match="is in the way"):
        replay(tmp_path, {})
    assert (tmp_path / "messages.csv").read_text() == "mine"
