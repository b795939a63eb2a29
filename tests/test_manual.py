"""The manual's links lead somewhere, and the README leads to every page."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
README, PAGES = ROOT / "README.md", sorted(ROOT.glob("docs/*.md"))


def list_links(page):
    """The file and the heading that each local link names."""
    for path, heading in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        yield (page.parent / path if path else page).resolve(), heading


def list_headings(page):
    titles = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def test_no_link_is_dead():
    dead = [
        f"{page.name} links to {target.name}#{heading}"
        for page in (README, *PAGES)
        for target, heading in list_links(page)
        if not target.exists() or (heading and heading not in list_headings(target))
    ]
    assert dead == []


def test_the_readme_links_to_every_page():
    linked = {target for target, _ in list_links(README)}
    assert [page.name for page in PAGES if page.resolve() not in linked] == []
