import pytest

from support.browser import launch_browser
from support.findings import HOSTILE, make_revision


@pytest.fixture(scope="module")
def browser():
    with launch_browser() as browser:
        yield browser


@pytest.mark.parametrize("width", [360, 1200])
def test_the_report_opens_with_no_error_no_request_and_no_sideways_scroll(browser, tmp_path, width):
    path = tmp_path / "report.html"
    path.write_bytes(make_revision(hostile=True).files()["report.html"])
    page = browser.new_page(viewport={"width": width, "height": 800})
    complaints, requests = [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda complaint: complaints.append(complaint))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")

    assert (complaints, requests) == ([], [path.as_uri()])
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert all(name in page.inner_text("main") for name in HOSTILE.values())
    assert {"=1+1", "$x^$"} <= set(page.locator(".map svg text").all_text_contents())
    assert all(picture.bounding_box()["width"] > 90 for picture in page.locator("svg").all())
