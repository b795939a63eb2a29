"""The board, in a real browser, and its JSON."""

import httpx
import pytest

from rcss_gtfs.dispatch.board import build_board
from rcss_gtfs.web import Access, Server

from support.browser import launch_browser
from support.dispatch import CONFIG, TOWN, feeder, make_adviser, read_rows, trip
from support.live import following
from support.snapshots import due, encode, update
from support.web import Site

#: A second connection, at a stop whose name is markup. Its bus is due out a minute sooner.
MALL = "<img/src=x/onerror=alert(1)>"
TWO_HUBS = f"""{TOWN}
6 dir=0 every=60x4: E 07:00, B6 07:19, {MALL} 07:26
7 dir=0 every=60x4: {MALL} 07:29, F 07:40, G 07:50
"""
LATE = [feeder(1860), feeder(1800, "6-1", MALL) | {"id": "other"}]


@pytest.fixture(scope="module")
def browser():
    with launch_browser() as launched:
        yield launched


@pytest.fixture
def live(tmp_path):
    with (
        Site(encode(1730, LATE)) as site,
        following([site.url], tmp_path, 1730, adviser=make_adviser(TWO_HUBS, CONFIG)) as live,
        Server(build_board(live.session), Access()) as server,
    ):
        live.site, live.server, live.url = site, server, server.url
        live.wait_for(lambda board: len(board["advice"]) == 2)
        yield live


@pytest.fixture
def page(browser, live):
    page, complaints = browser.new_page(viewport={"width": 360, "height": 700}), []
    for event in ("pageerror", "dialog"):
        page.on(event, lambda complaint: complaints.append(complaint))
    page.goto(live.url)
    page.wait_for_selector("#advice li")
    yield page
    page.close()
    assert complaints == []


def list_buses(page):
    return page.locator("#advice .bus").all_inner_texts()


def test_a_phone_shows_the_most_urgent_first_for_all_hubs_or_one(page):
    assert list_buses(page) == [f"Route 7 at {MALL}", "Route 3 at Hub"]
    assert page.inner_text("#advice li:last-child .soft").startswith("Toward D.")
    assert page.title() == "(2) Dispatch"
    assert "The data is 0 seconds old" in page.inner_text("#data")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert all(button.bounding_box()["height"] >= 44 for button in page.locator("button").all())
    page.select_option("#hub", label="Hub")
    page.wait_for_selector("#advice li:only-child")
    page.reload()
    assert "until 07:33 for route 5" in page.inner_text("#advice li:only-child")


def test_a_dispatcher_acknowledges_one_hold_and_dismisses_another(page, live, tmp_path):
    page.get_by_role("button", name="Acknowledge: Route 7").click()
    page.wait_for_selector("#advice li.acknowledged")
    assert list_buses(page) == [f"Route 7 at {MALL}", "Route 3 at Hub"]
    page.get_by_role("button", name="Dismiss: Route 3").click()
    page.wait_for_selector("#advice li:only-child")
    assert read_rows(tmp_path / "advice.csv")[-1][2:] == ("3-1", "1", "5-1", "3", "")

    live.after_s, live.site.content = 1820, encode(1820, LATE)
    assert page.inner_text("#advice li.go:not(.acknowledged) .instruction") == "Go, route 6 is in"


def test_a_double_click_dismisses_one_hold_and_not_the_one_that_moves_up(page):
    first = page.locator("#advice li").first
    first.get_by_role("button", name="Dismiss").click()
    page.wait_for_selector("#advice li:only-child")
    first.get_by_role("button", name="Dismiss").dispatch_event("click", {"detail": 2})
    first.get_by_role("button", name="Acknowledge").click()
    page.wait_for_selector("#advice li.acknowledged:only-child")


def test_the_board_says_for_a_while_that_a_held_bus_has_left(page, live):
    page.get_by_role("button", name="Acknowledge: Route 3").click()
    page.wait_for_selector("#advice li.acknowledged")
    gone = update(due("Hub", 1800), due("C", 2400), trip=trip("3-1")) | {"id": "gone"}
    live.after_s, live.site.content = 1850, encode(1850, [feeder(1860), gone])
    assert page.inner_text("#left li") == "Route 3 has left Hub (toward D). Its hold is over."
    assert "Route 3 at Hub" not in list_buses(page)
    live.after_s = 1950
    page.wait_for_selector("#left li", state="detached")


def test_one_slow_answer_is_not_taken_for_a_server_that_is_gone(page):
    page.add_init_script("""
        const timeout = AbortSignal.timeout.bind(AbortSignal);
        let asked = 0;
        AbortSignal.timeout = (ms) => asked++ ? timeout(ms) : AbortSignal.abort();
        window.said = [];
        new MutationObserver(() => said.push(document.body?.textContent))
            .observe(document, {childList: true, subtree: true});
    """)
    page.reload()
    page.wait_for_selector("#advice li")
    said = page.evaluate("said.join()")
    assert "is busy" in said
    assert "does not answer" not in said


def test_the_board_says_when_its_data_is_old_and_when_its_server_is_gone(page, live):
    live.after_s = 1915
    page.wait_for_selector("#data.trouble")
    assert page.inner_text("#data") == (
        "The live data is too old, so there is no advice. The data is 3 minutes old."
    )
    page.wait_for_selector("#advice li.hold", state="detached")
    live.server.__exit__()
    page.get_by_text("rcss-gtfs does not answer").wait_for()
    assert list_buses(page) == []
    assert page.is_hidden("#quiet")


def test_a_cad_system_gets_the_same_advice_and_nothing_of_the_workbench(live):
    with httpx.Client(base_url=live.url) as client:
        (advice,) = client.get("api/advice", params={"hub": "Hub"}).json()["advice"]
        assert [advice[key] for key in ("action", "trip_id", "stop_id", "until", "until_time")] == [
            *("hold", "3-1", "Hub", "2026-01-15T07:33:00-05:00", "07:33:00")
        ]
        assert [bus["trip_id"] for bus in advice["feeders"]] == ["5-1"]
        answers = [
            client.post("api/response", json={"id": advice["id"], "response": "acknowledged"}),
            client.post("api/response", json={"id": advice["id"], "response": "maybe"}),
            client.post("api/response", json={"id": "old", "response": "dismissed"}),
            client.get("api/advice", params={"hub": "nowhere"}),
            client.get("api/state"),
            client.get("workbench/static/main.js"),
            client.get(httpx.URL(live.url).copy_with(path="/api/advice")),
        ]
    assert [answer.status_code for answer in answers] == [200, 400, 409, 404, 404, 404, 403]
