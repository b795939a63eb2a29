"""The printed timetables, read back from their HTML."""

import datetime as dt
import html
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from rcss_gtfs.config import NetworkSettings
from rcss_gtfs.inputs.gtfs import build_timetable
from rcss_gtfs.network import build_network
from rcss_gtfs.outputs.timetables import build_timetables
from rcss_gtfs.simulation.holding import Holding

from support.feeds import make_feed


def add_columns(feed, columns):
    """Columns of stop_times.txt, each with its values by trip and stop, as in {"1-2 B": 1}."""
    rows = feed.table("stop_times.txt").frame()
    for name, values in columns.items():
        rows[name] = [values.get(call, "") for call in rows["trip_id"] + " " + rows["stop_id"]]
    return feed.with_files({"stop_times.txt": rows.to_csv(index=False).encode()})


def print_out(today, revised, start=None, card=None, files=None, **columns):
    feeds = [add_columns(make_feed(text, files=files), columns) for text in (today, revised)]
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
            "Monday to Friday. Valid every Monday to Friday from 1 January to 31 December 2026.",
            "1 trip moved. +3 means 3 minutes later than before. "
            "Times are in the America/New_York time zone.",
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
    assert sheet[4:] == [
        "· does not serve this stop",
        "A|B|C|X|A",
        "·|07:06 +1|·|07:16 +1|07:26 +1",
        "07:00|07:10|07:20|·|07:30",
    ]


def test_a_table_too_wide_for_the_page_goes_on_in_another():
    stops = ", S, ".join(f"T{n} 07:{{{n}:02}}" for n in range(14))
    today, revised = (f"1: {stops.format(*range(first, 60, 3))}" for first in (0, 1))
    (sheet,) = read_sheets(print_out(today, revised))
    assert sheet[6].endswith("(continued)")
    assert (sheet[4], sheet[7]) == ("T0|T1|T2|T3|T4|T5|T6", "T6|T7|T8|T9|T10|T11|T12|T13")


def test_days_with_the_same_times_are_printed_once_and_only_from_the_start():
    trips = "1 service={}: A 07:0{}, B 07:20"
    today = "\n".join(trips.format(days, 0) for days in ("week", "sat", "sun"))
    revised = "\n".join(map(trips.format, ("week", "sat", "sun"), (1, 1, 0)))
    (sheet,) = read_sheets(print_out(today, revised, start=dt.date(2026, 12, 1)))
    assert sheet[1].endswith("Valid every Monday to Saturday from 1 to 31 December 2026.")


def test_new_headways_show_the_trips_that_are_added():
    today, revised = "1: A 07:00, B 07:20", "1 every=90x2: A 07:00, B 07:20"
    (sheet,) = read_sheets(print_out(today, revised))
    assert sheet[2].startswith("1 trip added.")
    assert sheet[5:] == ["07:00|07:20", "08:30 new|08:50 new"]


def test_each_hub_has_its_card_and_names_stay_text():
    town, name = "1: A 07:00, H 07:20\n2: H 07:22, H2 07:30, H 07:40", "<script>{{7*7}}</script>"
    stops = f"stop_id,stop_name,stop_lat,stop_lon\nH,{name},40,-75\nA,A,41,-75\nH2,H2,42,-75\n"
    row = {"node": 0, "route": 1, "direction": 0, "from_routes": (0,), "days": "weekdays"}
    row |= {"from_s": 26520, "to_s": 66600, "hold_min": 2.5, "sentence": f"At {name}, wait."}
    revised = town.replace("07:00", "07:01")
    page = print_out(town, revised, card=[row], files={"stops.txt": stops})
    assert "<script" not in page
    timetable, card = read_sheets(page)
    assert timetable[4] == f"A|{name}"
    assert card[:2] == [f"Holding card {name}", f"At {name}, wait."]
    assert card[-1] == f"2 loop from {name}|1|weekdays|07:22 to 18:30|2.5 min"


def test_with_no_change_the_page_says_so():
    page = print_out(*["1: A 07:00, B 07:20"] * 2)
    assert "Test: no timetable changes" in page
    assert read_sheets(page) == []


def print_beside_a_moved_trip(trips, **options):
    """The lines below the heading of the table of `trips`, which keep their times."""
    moved = "\n1 dir=1 id=back: Y 05:0{}, Z 05:30"
    (sheet,) = read_sheets(print_out(trips + moved.format(0), trips + moved.format(1), **options))
    return sheet[4:-3]


TWO_TRIPS = "1 dir=0 every=60x2: A 07:00, B 07:10, C 07:20"


@pytest.mark.parametrize(
    ("column", "value", "letter", "meaning"),
    [
        ("pickup_type", 1, "d", "sets down only"),
        ("drop_off_type", 1, "p", "picks up only"),
        ("pickup_type", 2, "b", "must be booked"),
        ("pickup_type", 3, "r", "stops on request"),
        ("timepoint", 0, "e", "estimated"),
    ],
)
def test_a_time_that_is_no_plain_departure_is_marked(column, value, letter, meaning):
    key, *table = print_beside_a_moved_trip(TWO_TRIPS, **{column: {"1-2 B": value}})
    assert key.startswith(f"{letter} {meaning}")
    assert table == ["A|B|C", "07:00|07:10|07:20", f"08:00|08:10{letter}|08:20"]


def test_the_usual_rules_at_a_trips_ends_get_no_mark_but_an_estimate_there_does():
    rules = {"pickup_type": {"1-1 C": 1}, "drop_off_type": {"1-1 A": 1}, "timepoint": {"1-2 C": 0}}
    table = print_beside_a_moved_trip(TWO_TRIPS, **rules)
    assert table[2:] == ["07:00|07:10|07:20", "08:00|08:10|08:20e"]


def test_a_stop_that_nobody_may_use_has_no_time():
    closed = {"1-1 A": 1, "1-2 A": 1, "1-2 C": 1}
    trips = TWO_TRIPS + ", D 07:30"
    table = print_beside_a_moved_trip(trips, pickup_type=closed, drop_off_type=closed)
    assert table[1:] == ["B|C|D", "07:10|07:20|07:30", "08:10|·|08:30"]


def test_a_blank_time_is_an_estimate_and_leaves_the_others_their_timepoint():
    table = print_beside_a_moved_trip(TWO_TRIPS + "\n1 dir=0: A 06:00, B, C 06:30")
    assert table[1:4] == ["A|B|C", "06:00|06:15e|06:30", "07:00|07:10|07:20"]


def test_the_end_of_a_short_turn_is_no_departure():
    table = print_beside_a_moved_trip(TWO_TRIPS + "\n1 dir=0: A 07:30, B 07:40")
    assert table[0].startswith("a arrives, and the trip ends here")
    assert table[3] == "07:30|07:40a|·"


def test_a_wait_written_as_two_calls_is_one_stop():
    rules = {"pickup_type": {"1-1 C": 1}}
    table = print_beside_a_moved_trip("1 dir=0: A 07:00, B 07:10, B 07:15, C 07:20", **rules)
    assert table == ["A|B arrives|B leaves|C", "07:00|07:10|07:15|07:20"]


def test_times_past_midnight_come_last_and_are_explained():
    table = print_beside_a_moved_trip("1 dir=0: A 23:55, B 24:10\n1 dir=0: A 00:30, B 00:45")
    assert table == ["24:10 is 00:10, after midnight", "A|B", "00:30|00:45", "23:55|24:10"]


def print_frequencies(exact_times):
    rows = "trip_id,start_time,end_time,headway_secs,exact_times\n"
    rows += f"1-1,21:00:00,22:00:00,900,{exact_times}\n1-1,22:00:00,23:00:00,1800,{exact_times}\n"
    return print_beside_a_moved_trip("1 dir=0: A 07:00, B 07:10", files={"frequencies.txt": rows})


@pytest.mark.parametrize("exact_times", ["0", ""])
def test_service_to_a_headway_is_printed_as_intervals(exact_times):
    assert print_frequencies(exact_times) == [
        "h runs at intervals, not at set times",
        "A|B",
        "21:00h|21:10h",
        "then about every 15 minutes until 21:45",
        "21:45h|21:55h",
        "22:00h|22:10h",
        "then about every 30 minutes until 22:30",
        "22:30h|22:40h",
    ]


def test_frequencies_with_exact_times_are_ordinary_trips():
    starts = [row[:6] for row in print_frequencies("1")[1:]]
    assert starts == ["21:00|", "21:15|", "21:30|", "21:45|", "22:00|", "22:30|"]


@pytest.mark.parametrize(
    ("zone", "note"),
    [
        ("America/Chicago", " (for local time subtract 1 h)"),
        ("America/St_Johns", " (for local time add 90 min)"),
        ("America/Phoenix", " (for local time subtract 3 h or subtract 2 h, by season)"),
        ("America/Toronto", ""),
        ("Atlantis", " (local clocks keep Atlantis time)"),
    ],
)
def test_a_stop_in_another_time_zone_says_so_and_takes_its_stations(zone, note):
    stops = "stop_id,stop_name,stop_lat,stop_lon,stop_timezone,parent_station,location_type\n"
    stops += f"A,A,40,-75,,,\nB,B,40.1,-75,{zone},,\nC,C,40.2,-75,,S,\nS,S,40.2,-75,{zone},,1\n"
    table = print_beside_a_moved_trip(TWO_TRIPS, files={"stops.txt": stops})
    assert table[:2] == [f"A|B{note}|C{note}", "07:00|07:10|07:20"]


def test_term_and_holiday_sheets_each_give_their_dates():
    trips = "1: A 07:0{}, B 07:20\n1 service=daily: A 08:00, B 08:20"
    days = [f"05{day}" for day in range(25, 30)] + [f"10{day}" for day in range(26, 31)]
    files = {
        "calendar.txt": make_feed("1: A 07:00").files["calendar.txt"].decode()
        + "daily,1,1,1,1,1,0,0,20260101,20261231\n",
        "calendar_dates.txt": "service_id,date,exception_type\n"
        + "".join(f"daily,2026{day},2\n" for day in days),
    }
    term, holidays = read_sheets(print_out(trips.format(0), trips.format(1), files=files))
    weeks = "25 to 29 May and 26 to 30 October 2026."
    assert term[1].endswith(f"from 1 January to 31 December 2026, except {weeks}")
    assert holidays[1].endswith(f"in these periods only: {weeks}")
    assert holidays[3] == "Route 1 toward B, Monday to Friday (timetable 2 of 2)"


def test_days_with_the_same_times_but_other_rules_have_their_own_sheets():
    trips = "1 service=sat: A 07:0{0}, B 07:10, C 07:20\n1: A 07:0{0}, B 07:10, C 07:20"
    sheets = read_sheets(print_out(trips.format(0), trips.format(1), pickup_type={"1-1 B": 1}))
    assert [sheet[-1] for sheet in sheets] == ["07:01 +1|07:10|07:20", "07:01 +1|07:10d|07:20"]


def test_two_ways_under_one_direction_id_get_a_table_each():
    trips = "2: X 06:00, Y 06:10\n1 dir=1: A 07:0{}, B 07:20\n1 dir=1: B 07:30, A 07:50"
    (sheet,) = read_sheets(print_out(trips.format(0), trips.format(1)))
    assert [line[:16] for line in sheet[3::3]] == ["Route 1 toward B", "Route 1 toward A"]
