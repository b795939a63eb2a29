"""Each thing that a scheduler can do, done in a real browser."""

import io
import math
import re
import threading
import time
import zipfile
from contextlib import ExitStack

import pytest

from rcss_gtfs.workbench import list_view

from support.browser import launch_browser
from support.findings import HOSTILE
from support.workbench import OUTBOUND, lay_town, open_workspace, read_saved, serving

playwright = pytest.importorskip("playwright.sync_api", reason="no browser: playwright is absent")
expect = playwright.expect
PATIENCE_MS = 240_000  # the first score may have to compile the inner loops


@pytest.fixture(scope="module")
def shared_page():
    with launch_browser() as browser:
        expect.set_options(timeout=30_000)
        yield browser.new_page(viewport={"width": 1366, "height": 768})


@pytest.fixture
def open_page(shared_page, tmp_path):
    """No test may leave a script error, a dialog, a broken policy or a request to elsewhere."""
    page, complaints, requests = shared_page, [], []
    listeners = {
        "pageerror": lambda error: complaints.append(error),
        "dialog": lambda dialog: complaints.append(dialog),
        "console": lambda line: "Failed to load" in line.text or complaints.append(line.text),
        "request": lambda request: requests.append(request.url),
    }
    with ExitStack() as stack:

        def open_it(**town):
            url = stack.enter_context(serving(open_workspace(lay_town(tmp_path, **town))))
            for event, listener in listeners.items():
                page.on(event, listener)
                stack.callback(page.remove_listener, event, listener)
            page.goto(url)
            assert complaints == []  # a script that cannot load fails here, and not after a wait
            return settle(page)

        yield open_it
        home = page.url.partition("#")[0]
        page.unroute_all(behavior="ignoreErrors")
        page.goto("about:blank")
    assert (complaints, [url for url in requests if not url.startswith(home)]) == ([], [])


@pytest.fixture
def page(open_page):
    return open_page()


def settle(page):
    expect(page.locator("#figures[aria-busy=false]")).to_be_visible(timeout=PATIENCE_MS)
    expect(page.locator("[aria-busy=true]")).to_have_count(0, timeout=PATIENCE_MS)
    return page


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()
    settle(page)


def move_outbound(page, *keys):
    page.locator(f'tr[data-line="{OUTBOUND}"] input').focus()
    for key in keys:
        page.keyboard.press(key)
    settle(page)


def read_gain(page):
    return float(page.inner_text("#figure-felt b").partition("%")[0].replace("−", "-"))


def read_edits(folder):
    return [edit for change in read_saved(folder) for edit in change["edit"]]


def test_a_list_is_kept_and_the_figures_follow_it(page, tmp_path):
    assert read_gain(page) == 0
    press(page, "Add…")
    page.get_by_label("Routes").fill("22")
    page.get_by_label("Direction", exact=True).select_option("0")
    page.get_by_label("Minutes").fill("6")
    press(page, "Save")
    expect(page.locator("dialog .alert")).to_contain_text('Did you mean "2"')
    page.get_by_label("Routes").fill("2")
    press(page, "Save")
    gain = read_gain(page)
    assert gain > 1
    assert page.inner_text("#figure-numbers b") == "1"
    assert read_edits(tmp_path) == [{"routes": ["2"], "direction": 0, "shift_min": 6}]

    press(page, "Alter change 1")
    page.get_by_label("Name").fill("Wait for route 1")
    page.keyboard.press("Enter")
    expect(page.locator("#changes li")).to_contain_text("Wait for route 1")
    expect(page.get_by_role("button", name="Alter change 1")).to_be_focused()
    press(page, "Add a minute to change 1")
    assert read_saved(tmp_path)[0]["name"] == "Wait for route 1"
    assert read_edits(tmp_path)[0]["shift_min"] == 7
    page.keyboard.press("Control+z")
    assert read_gain(settle(page)) == gain

    page.get_by_label("Make change 1").click()
    assert (read_gain(settle(page)), read_saved(tmp_path)[0]["enabled"]) == (0, False)
    press(page, "Delete change 1")
    assert read_saved(tmp_path) == []
    press(page, "Undo")
    press(page, "Undo")
    assert read_gain(page) == gain
    press(page, "Redo")
    assert read_gain(page) == 0


def test_a_line_is_dragged_round_the_clock_or_moved_by_the_keys(page, tmp_path):
    dial = page.locator(".dial").bounding_box()
    mark = page.locator(f'g[data-line="{OUTBOUND}"] .grip').bounding_box()
    centre, start = (
        complex(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2) for box in (dial, mark)
    )
    end = centre + (start - centre) * complex(math.cos(math.pi / 6), math.sin(math.pi / 6))
    page.mouse.move(start.real, start.imag)
    page.mouse.down()
    page.mouse.move(end.real, end.imag, steps=3)
    expect(page.locator(".dial .centre")).to_have_text("+5 min")
    page.mouse.up()
    for key in ("ArrowRight", "ArrowRight", "ArrowLeft"):
        page.keyboard.press(key)
    settle(page)
    assert read_edits(tmp_path) == [{"routes": ["2"], "direction": 0, "shift_min": 6}]
    expect(page.locator(f'tr[data-line="{OUTBOUND}"] td')).to_have_text(["", ":23", "+6"])
    connection = page.locator(".connections tbody tr").filter(has_text=re.compile("^1 to Hub"))
    expect(connection.locator("td")).to_have_text([re.compile(r"\d"), "57 → 3", re.compile("%")])

    page.get_by_label("Period").select_option(index=2)
    move_outbound(settle(page), "ArrowRight")
    assert "hours" in read_edits(tmp_path)[1]


def test_trips_are_chosen_and_retimed_in_the_timetable_beside_their_block(page, tmp_path):
    press(page, "Route")
    page.get_by_label("The 08:00 trip").focus()
    for key in ("Space", "Shift+ArrowDown", "ArrowRight"):
        page.keyboard.press(key)
    row = page.locator(".timetable tbody tr").nth(1)
    expect(row.locator("td b")).to_have_text(["08:01", "08:11", "08:21"])
    expect(row.locator("td s")).to_have_text(["08:00", "08:10", "08:20"])
    expect(page.locator(".blocks .altered .minutes")).to_have_text(["15→16", "5→4"] * 2)
    expect(page.locator(".blocks .break")).to_have_count(7)

    page.get_by_label("What").select_option("Dwell")
    press(page, "A minute more")
    page.get_by_label("What").select_option("Running time")
    page.get_by_label("From", exact=True).select_option("A")
    page.get_by_label("To", exact=True).select_option("Hub")
    page.get_by_label("Minutes to add").fill("-2")
    press(page, "Add")
    trips = {"routes": ["1"], "direction": 0, "hours": ["08:00", "10:00"]}
    assert read_edits(tmp_path)[:2] == [
        trips | {"shift_min": 1},
        trips | {"at": "Mill", "dwell_min": 1},
    ]
    assert read_edits(tmp_path)[2].items() >= {"between": ["A", "Hub"], "running_min": -2}.items()
    expect(row.locator("td").last).to_have_text("08:20")


def test_a_guardrail_breaks_at_once_and_shows_the_block_that_it_hurts(page):
    move_outbound(page, "Shift+ArrowRight", *["ArrowRight"] * 4)
    expect(page.locator("#guardrails")).not_to_contain_text("min_layover_min")
    move_outbound(page, "ArrowRight")
    fault = page.locator("#guardrails li").filter(has_text="min_layover_min")
    expect(fault).to_contain_text("block b2")
    expect(fault.locator("summary")).to_have_text("A layover is too short min_layover_min")
    fault.get_by_text("Show the trips").click()
    expect(page.locator(".block-names")).to_have_text("b2")
    expect(page.locator(".blocks .hurt .minutes").first).to_have_text("12→2")
    expect(page.locator(".blocks .faulty").first).to_be_visible()


def test_the_curve_marks_forbidden_minutes_and_its_best_is_what_the_move_then_gains(page, tmp_path):
    page.locator(f'tr[data-line="{OUTBOUND}"] input').click()
    press(page, "Best minute")
    expect(page.locator(".curve-status")).to_contain_text("Best allowed", timeout=PATIENCE_MS)
    expect(page.locator('[data-minutes="10"]')).to_have_class(re.compile("forbidden"))
    best = int(page.get_by_role("slider").get_attribute("aria-valuenow"))
    promised = re.search(r"\+([\d.]+)%", page.inner_text(".detail"))[1]
    assert 4 <= best <= 9
    page.locator('[data-minutes="10"]').click()
    expect(page.locator(".detail")).to_contain_text("min_layover_min")
    for key in (*["ArrowLeft"] * (10 - best), "Enter"):
        page.keyboard.press(key)
    assert read_gain(settle(page)) == float(promised)
    assert read_edits(tmp_path)[0]["shift_min"] == best


def test_the_search_can_be_stopped_and_keeps_the_schedulers_changes(page, tmp_path, monkeypatch):
    search, is_free = list_view.propose_changes, threading.Event()

    def wait_and_search(today, evaluator, runner, given):
        while not is_free.is_set():
            runner.act(time.sleep, 0.02)
        return search(today, evaluator, runner, given)

    monkeypatch.setattr(list_view, "propose_changes", wait_and_search)
    move_outbound(page, "ArrowRight")
    mine = read_saved(tmp_path)
    press(page, "Search on from here")
    expect(page.locator("#changes progress")).to_be_visible()
    press(page, "Stop")
    expect(page.locator(".search")).to_contain_text("The search was stopped")
    assert read_saved(tmp_path) == mine

    is_free.set()
    before = read_gain(page)
    press(page, "Search on from here")
    expect(page.locator(".search")).to_contain_text("The search found", timeout=PATIENCE_MS)
    assert read_saved(tmp_path)[:1] == mine
    assert read_gain(settle(page)) > before + 1
    press(page, "Start from ours")
    expect(page.locator(".search")).to_contain_text("The search found", timeout=PATIENCE_MS)
    assert mine[0] not in read_saved(tmp_path)
    assert read_gain(settle(page)) > 1
    expect(page.locator("#guardrails")).to_contain_text("Every guardrail is kept")


def test_who_gains_is_on_the_map_and_by_route(page):
    move_outbound(page, "Shift+ArrowRight", "ArrowRight", "ArrowRight")
    press(page, "Who gains")
    expect(page.locator(".place.gains").filter(has_text="Mill:")).to_be_visible()
    winner = page.locator(".gains tbody tr").last
    expect(winner.locator(".badge")).to_have_text("1")
    expect(winner.locator("b.better")).to_contain_text("+")


def test_variants_are_kept_compared_and_opened(page, tmp_path):
    move_outbound(page, "Shift+ArrowRight", "ArrowRight", "ArrowRight")
    gain = read_gain(page)
    press(page, "Variants")
    page.get_by_label("Name of the variant").fill("Seven")
    press(page, "Keep the list as a variant")
    press(page, "Clear")
    expect(page.locator(".comparison")).to_contain_text("shorter with “Seven” than with “The list")
    cells = page.locator(".comparison tbody tr").first.locator("td")
    expect(cells).to_contain_text([f"+{gain:.2f}%", "0.00%"])
    page.reload()
    press(settle(page), "Open Seven")
    assert (read_gain(page), read_edits(tmp_path)[0]["shift_min"]) == (gain, 7)
    press(page, "Delete Seven")
    expect(page.locator(".comparison")).to_be_hidden()


def test_an_export_waits_for_each_guardrail_to_be_turned_off(page, tmp_path):
    move_outbound(page, "Shift+ArrowRight", "Shift+ArrowRight")
    press(page, "Export")
    export = page.get_by_role("button", name="Export 1 change")
    for box in page.locator(".overrides input").all():
        expect(export).to_be_disabled()
        box.click()
    page.get_by_label("New times from").fill("2026-09-07")
    export.click()
    expect(page.locator(".exported")).to_be_visible(timeout=PATIENCE_MS)
    expect(export).to_be_disabled()
    with page.expect_download() as download:
        page.get_by_role("link", name="gtfs.zip").click()
    content = download.value.path().read_bytes()
    assert content == (tmp_path / "export" / "gtfs.zip").read_bytes()
    with zipfile.ZipFile(io.BytesIO(content)) as feed:
        assert all(time in feed.read("stop_times.txt") for time in (b"07:17:00", b"07:27:00"))
        assert b"20260907" in feed.read("calendar.txt")
    assert "min_layover_min was turned off" in (tmp_path / "export" / "report.html").read_text()


def test_a_slow_answer_is_never_shown_over_a_newer_step(page):
    held = []
    page.route("**/api/score", lambda route: held.append((route, route.fetch())))
    page.locator(f'tr[data-line="{OUTBOUND}"] input').press("ArrowRight")
    expect(page.locator("#figures")).to_contain_text("Scoring…")
    for answers, action in ((1, page.get_by_role("button", name="Undo").click), (2, None)):
        while len(held) < answers:
            page.wait_for_timeout(20)
        expect(page.locator("#figure-numbers b")).to_have_text("0")
        if action:
            action()
            expect(page.locator("#changes li")).to_have_count(0)
        held[-1][0].fulfill(response=held[-1][1])
    assert [response.json()["numbers"] for _, response in held] == [1, 0]
    expect(settle(page).locator("#figure-numbers b")).to_have_text("0")


def test_a_form_that_was_open_while_an_editor_saved_overwrites_nothing(page, tmp_path):
    move_outbound(page, "ArrowRight")
    press(page, "Alter change 1")
    path = tmp_path / "edits.toml"
    path.write_text(typed := path.read_text().replace("shift_min = 1", "shift_min = 8"))
    expect(page.locator("#changes li")).to_contain_text("8 minutes later")
    press(page, "Save")
    expect(page.locator("dialog .alert")).to_contain_text("changed in an editor")
    assert path.read_text() == typed


def test_hostile_names_stay_text_in_every_view(open_page):
    names = {"Hub": HOSTILE["Hub"], "B": HOSTILE["East"], "1": HOSTILE["1"], "2": "<b>2</b>"}
    page = open_page(rename=names)
    move_outbound(page, "Shift+ArrowRight", "Shift+ArrowRight")
    assert all(name in page.inner_text("body") for name in names.values())
    for view in ("Route", "Who gains", "Export", "Best minute"):
        press(page, view)
        assert "<b>2</b>" in page.text_content("#view")
        assert page.locator("body :is(img, script)").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 1366


def test_a_need_is_told_only_while_a_guardrail_is_broken_and_the_form_names_stops(page, tmp_path):
    (tmp_path / "edits.toml").write_text("""
        [[change]]
        enabled = false
        edit = [{routes = ["2"], direction = 1, shift_min = 5}]
        [[change]]
        needs = [1]
        edit = [{routes = ["2"], direction = 0, shift_min = 1}]
        [[change]]
        enabled = false
        edit = [{routes = ["1"], at = "Mill", dwell_min = 1}]
        [[change]]
        enabled = false
        edit = [{routes = ["2"], direction = 0, shift_min = 9}]
    """)
    page.reload()
    expect(page.locator("#guardrails")).to_contain_text("Every guardrail is kept")
    expect(page.locator("#changes")).not_to_contain_text("It needs")
    page.get_by_label("Make change 4").click()
    expect(page.locator("#changes")).to_contain_text("It needs change 1.")
    page.get_by_label("Alter change 3").click()
    expect(page.locator(".stop-names")).to_have_text("Mill")
