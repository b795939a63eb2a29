"""The printed timetables, read back from their HTML."""

import datetime as dt
import html
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd

from rcss_gtfs.config import NetworkSettings
from rcss_gtfs.inputs.gtfs import build_timetable
from rcss_gtfs.network import build_network
from rcss_gtfs.outputs.timetables import build_timetables
from rcss_gtfs.simulation.holding import Holding

from support.feeds import make_feed


def print_out(today, revised, start=None, card=None, files=None):
    feeds = [make_feed(text, files=files) for text in (today, revised)]
    before, after = (build_network(build_timetable(feed), NetworkSettings()) for feed in feeds)
    holding = card and Holding(pd.DataFrame(), np.zeros(0), pd.DataFrame(card))
    given = {"before": before, "after": after, "feed": feeds[1], "start": start, "holding": holding}
    return build_timetables(SimpleNamespace(**given))


def read_sheets(page):
    """Each section's lines of text, with a bar between the cells of a row."""
    page = re.sub("<t[dh]( [^>]*)?>", "|", page)
    texts = (html.unescape(re.sub("<[^>]*>", "", s)) for s in re.split("<section[^>]*>", page)[1:])
    return [[line.strip("| ") for line in text.splitlines() if line.strip("| ")] for text in texts]


def test_a_changed_route_is_printed_at_its_timepoints_with_each_change_marked():
    today = """
        1 dir=0 every=60x2: A 07:00, B, C 07:10, D 07:20
        1 dir=1: D 07:30, C 07:40, B, A 07:50
        2: C 07:15, E 07:30
    """
    revised = today.replace(
        "1 dir=0 every=60x2: A 07:00, B, C 07:10, D 07:20",
        "1 dir=0: A 06:58, B, C 07:08-07:10, D 07:20\n1 dir=0: A 08:00, B, C 08:10, D 08:20",
    )
    assert read_sheets(print_out(today, revised)) == [
        [
            "Route 1",
            "Monday to Friday. 261 days from 2026-01-01 to 2026-12-31: 1 trip moved.",
            "Route 1 toward D, Monday to Friday",
            "A|C arrives|C leaves|D",
            "06:58 −2|07:08 −2|07:10|07:20",
            "08:00|08:10|08:10|08:20",
            "Route 1 toward A, Monday to Friday",
            "D|C|A",
            "07:30|07:40|07:50",
        ]
    ]


def test_branches_short_trips_and_loops_share_one_table():
    trips = "1: A 07:00, B 07:10, C 07:20, A 07:30\n1: B 07:0{0}, X 07:1{0}, A 07:2{0}"
    (sheet,) = read_sheets(print_out(*(trips.format(m).replace("1:", "1 dir=0:") for m in (5, 6))))
    assert sheet[3:] == ["A|B|C|X|A", "·|07:06 +1|·|07:16 +1|07:26 +1", "07:00|07:10|07:20|·|07:30"]


def test_a_table_too_wide_for_the_page_goes_on_in_another():
    stops = ", S, ".join(f"T{n} 07:{{{n}:02}}" for n in range(14))
    today, revised = (f"1: {stops.format(*range(first, 60, 3))}" for first in (0, 1))
    (sheet,) = read_sheets(print_out(today, revised))
    assert sheet[5].endswith("(continued)")
    assert (sheet[3], sheet[6]) == ("T0|T1|T2|T3|T4|T5|T6", "T6|T7|T8|T9|T10|T11|T12|T13")


def test_days_with_the_same_times_are_printed_once_and_only_from_the_start():
    trips = "1 service={}: A 07:0{}, B 07:20"
    today = "\n".join(trips.format(days, 0) for days in ("week", "sat", "sun"))
    revised = "\n".join(map(trips.format, ("week", "sat", "sun"), (1, 1, 0)))
    (sheet,) = read_sheets(print_out(today, revised, start=dt.date(2026, 12, 1)))
    assert sheet[1].startswith("Monday to Saturday. 27 days from 2026-12-01 to 2026-12-31")


def test_new_headways_show_the_trips_that_are_added():
    today, revised = "1: A 07:00, B 07:20", "1 every=90x2: A 07:00, B 07:20"
    (sheet,) = read_sheets(print_out(today, revised))
    assert sheet[1].endswith("1 trip added.")
    assert sheet[4:] == ["07:00|07:20", "08:30 new|08:50 new"]


def test_each_hub_has_its_card_and_names_stay_text():
    town, name = "1: A 07:00, H 07:20\n2: H 07:22, H2 07:30, H 07:40", "<script>{{7*7}}</script>"
    stops = f"stop_id,stop_name,stop_lat,stop_lon\nH,{name},40,-75\nA,A,41,-75\nH2,H2,42,-75\n"
    row = {"node": 0, "route": 1, "direction": 0, "from_routes": (0,), "days": "weekdays"}
    row |= {"from_s": 26520, "to_s": 66600, "hold_min": 2.5, "sentence": f"At {name}, wait."}
    revised = town.replace("07:00", "07:01")
    page = print_out(town, revised, card=[row], files={"stops.txt": stops})
    assert "<script" not in page
    timetable, card = read_sheets(page)
    assert timetable[3] == f"A|{name}"
    assert card[:2] == [f"Holding card {name}", f"At {name}, wait."]
    assert card[-1] == f"2 loop from {name}|1|weekdays|07:22 to 18:30|2.5 min"


def test_with_no_change_the_page_says_so():
    page = print_out(*["1: A 07:00, B 07:20"] * 2)
    assert "Test: no timetable changes" in page
    assert read_sheets(page) == []
