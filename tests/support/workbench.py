"""A workbench on a tiny town, served on a port of its own."""

import json
import tomllib
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import httpx

from rcss_gtfs.config import read_config
from rcss_gtfs.web import Access, Server
from rcss_gtfs.workbench import WorkbenchOrder, Workspace, build_workbench_app

from support.feeds import make_feed, write_feed

#: Route 2 leaves the Hub 3 minutes before route 1 is in. It has 12 minutes at B, so it may leave up
#: to 9 minutes later, and keep its 3 minutes of layover there.
TOWN = """
1 dir=0 block=b1 every=60x8: A 07:00, Mill 07:10, Hub 07:20
1 dir=1 block=b1 every=60x8: Hub 07:25, Mill 07:35, A 07:45
2 dir=0 block=b2 every=60x8: Hub 07:17, Park 07:25, B 07:33
2 dir=1 block=b2 every=60x8: B 07:45, Park 07:53, Hub 08:01
"""
SETTINGS = "[search]\neffort = 0.05\n\n[guardrails]\nmax_shift_min = 10\n"
#: Route 2 in direction 0, as the workbench numbers lines.
OUTBOUND = 2


def lay_town(folder, town=TOWN, rename=None):
    """Writes gtfs.zip and settings.toml. `rename` gives other names to stops and routes."""
    feed = make_feed(town)
    files = {}
    for name, column in (("stops.txt", 1), ("routes.txt", 2)):
        rows = [line.split(",") for line in feed.files[name].decode().splitlines()]
        for row in rows:
            row[column] = '"' + (rename or {}).get(row[0], row[column]).replace('"', '""') + '"'
        files[name] = "\n".join(map(",".join, rows))
    write_feed(make_feed(town, files=files), folder / "gtfs.zip")
    (folder / "settings.toml").write_text(SETTINGS)
    return folder


def open_workspace(folder, **fields):
    order = WorkbenchOrder(
        str(folder / "gtfs.zip"),
        folder / "export",
        config=read_config(folder / "settings.toml"),
        edits=folder / "edits.toml",
        config_file=folder / "settings.toml",
    )
    return Workspace(replace(order, **fields))


@contextmanager
def serving(space):
    with Server(build_workbench_app(space), Access()) as server:
        yield server.url


def read_saved(folder):
    """The changes in the file, each as its edits' keys, read with no help from the product."""
    path = Path(folder, "edits.toml")
    return tomllib.loads(path.read_text("utf-8")).get("change", []) if path.exists() else []


class Tab:
    """Calls the server as a tab of the page does, and remembers the version that it last saw."""

    def __init__(self, url):
        self.client = httpx.Client(base_url=url, trust_env=False, timeout=300)
        self.version = self.ask("status")["list"]["version"]

    def post(self, path, **fields):
        body = json.dumps({"version": getattr(self, "version", None), "day": 0} | fields)
        answer = self.client.post(f"api/{path}", content=body)
        if "list" in answer.json():
            self.version = answer.json()["list"]["version"]
        return answer

    def ask(self, path, **fields):
        answer = self.post(path, **fields)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def move(self, minutes, line=OUTBOUND):
        return self.post("step", action="move_lines", lines=[line], minutes=minutes)

    def add(self, name="", **edit):
        return self.post("step", action="add", change={"name": name, "edits": [edit]})
