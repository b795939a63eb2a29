import datetime
import gzip
import json
import os
import shutil
import signal
import sys
import threading
from collections import Counter

import numpy as np
import pytest

from rcss_gtfs import __version__
from rcss_gtfs.cli import main
from rcss_gtfs.cli.options import read_settings
from rcss_gtfs.cli.program import build_parser
from rcss_gtfs.cli.terminal import printable
from rcss_gtfs.config import Config, DesignSettings, RunningTimeSettings, SearchSettings
from rcss_gtfs.inputs.gtfs import Feed, build_timetable, format_time, read_feed
from rcss_gtfs.run.orders import RunOrder
from rcss_gtfs.run.runtime import publish

from support.commands import RUN, TOWN, finish, lay_town, make_town, read_folder, read_stages, start
from support.feeds import write_feed

DIRECT = (*RUN, "--direct", "--out", "out")
APPLY = ("apply", "gtfs.zip", "out/proposals.json", "--out", "chosen")
unix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and terminals")


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = lay_town(tmp_path_factory.mktemp("town"))
    return folder, finish(start(folder, *DIRECT, before="sys.modules['prefect'] = None"))


@pytest.fixture
def town(first_run, tmp_path, monkeypatch):
    """The working folder, with the inputs, the result and the cache of one run."""
    folder = shutil.copytree(first_run[0], tmp_path / "town")
    monkeypatch.chdir(folder)
    monkeypatch.setenv("RCSS_GTFS_CACHE_DIR", str(folder / "cache"))
    return folder


def test_a_direct_run_needs_no_prefect_and_says_where_the_files_are(first_run):
    folder, (code, out, err) = first_run
    assert code == 0, err
    assert os.path.join("out", "report.html") in out  # noqa: PTH118
    assert not any(read_stages(err).values())
    files = read_folder(folder / "out")
    optional = {"beyond_guardrails.toml", "gains_by_area.csv"}
    assert set(files) | optional == {"report.html", "summary.json", *RunOrder.OUTPUTS}
    summary = json.loads(files["summary.json"])
    assert (summary["status"], summary["saved_percent"] > 1) == ("revised", True)


def test_every_stage_is_said_in_a_planners_words(first_run):
    assert all(title.split()[0].endswith("ing") for title in read_stages(first_run[1][2]))


def read_table(folder, name):
    return read_feed(folder / "gtfs.zip").files[name]


@pytest.mark.parametrize(
    "given", [["out/proposals.json"], ["out/edits.toml", "--config", "quick.toml"]]
)
def test_taking_every_change_gives_the_runs_own_feed(town, given):
    assert main(["apply", "gtfs.zip", *given, "--avl", "delays.csv.gz", "--out", "chosen"]) == 0
    assert read_folder(town / "chosen")["gtfs.zip"] == read_folder(town / "out")["gtfs.zip"]


def test_taking_the_first_changes_is_stopping_the_list_there(town):
    whole = read_table(town / "out", "stop_times.txt")
    assert main([*APPLY, "--take", "1-2", "--avl", "delays.csv.gz"]) == 0
    assert main([*DIRECT, "--max-changes", "2"]) == 0
    chosen, stopped = (read_table(town / name, "stop_times.txt") for name in ("chosen", "out"))
    assert chosen == stopped != whole


def test_one_change_from_a_date_moves_its_own_trips_from_then(town, capsys):
    (second,) = json.loads((town / "out/proposals.json").read_bytes())["proposals"][1:2]
    assert main([*APPLY, "--take", "2", "--from", "2026-09-07", "--quiet"]) == 0
    assert "read the delay log delays.csv.gz. Without it" in capsys.readouterr().err
    today, dated = (build_timetable(read_feed(f)) for f in ("gtfs.zip", "chosen/gtfs.zip"))

    def list_starts(timetable, days):
        trips = [timetable.trips_on(timetable.day_type_on(datetime.date(2026, 9, d))) for d in days]
        return Counter(map(format_time, timetable.start_s[np.concatenate(trips)]))

    assert list_starts(dated, (4, 5)) == list_starts(today, (4, 5))
    old, new = (Counter(trip[key] for trip in second["trips"]) for key in ("start", "new_start"))
    assert old != new
    assert list_starts(dated, (7, 12)) == list_starts(today, (7, 12)) - old + new


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["other.zip", "out/proposals.json"], "are no longer those approved"),
        (["other.zip", "out/edits.toml"], "are no longer those approved"),
        (["gtfs.zip", "quick.toml"], "quick.toml: has the unknown key"),
        (["gtfs.zip", "out/summary.json"], "summary.json: the file has no 'feed_sha256'"),
        (["gtfs.zip", "out"], "out: cannot be read"),
        (["gtfs.zip", "out/proposals.json", "--take", "9"], "has no change 9"),
        (["gtfs.zip", "out/proposals.json", "--out", "out"], "proposals.json: is an input"),
        (["gtfs.zip", "out/proposals.json", "--config", "strict.toml"], "guardrail"),
    ],
)
def test_a_choice_that_cannot_be_applied_exits_2_with_its_cause(town, capsys, args, message):
    write_feed(make_town(TOWN.replace(":20", ":19")), town / "other.zip")
    (town / "strict.toml").write_text("[guardrails]\nmax_shift_min = 1\n")
    assert main(["apply", "--take", "1", "--quiet", "--out", "chosen", *args]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (town / "chosen").exists()


def test_a_repeated_run_comes_from_the_cache(town, capsys):
    before = read_folder(town / "out")
    assert main(DIRECT) == 0
    stages = read_stages(capsys.readouterr().err)
    assert [title for title, cached in stages.items() if not cached] == ["Saving the files"]
    assert read_folder(town / "out") == before


def test_a_log_changed_under_the_same_name_is_read_again_and_the_feed_is_not(town, capsys):
    log = town / "delays.csv.gz"
    lines = gzip.decompress(log.read_bytes()).splitlines(keepends=True)
    log.write_bytes(gzip.compress(b"".join(lines[: len(lines) // 2])))
    before = read_folder(town / "out")
    assert main(DIRECT) == 0
    stages = read_stages(capsys.readouterr().err)
    assert stages["Reading the feed"] and stages["Listing trips and day types"]
    assert not stages["Matching the delay log to trips"]
    assert read_folder(town / "out")["delays.csv"] != before["delays.csv"]


def test_quiet_prints_nothing_but_the_warnings(town, capsys):
    assert main([*DIRECT, "--quiet"]) == 0
    (warning,) = json.loads((town / "out" / "summary.json").read_text())["warnings"]
    assert "gives no blocks" in warning
    assert capsys.readouterr() == ("", f"{warning}\n")


@unix_only
def test_a_run_killed_during_its_export_leaves_the_last_result_whole(town):
    whole = read_folder(town / "out")
    publish(dict.fromkeys(whole, b"last week's"), town / "out")
    before = read_folder(town / "out")
    die_midway = (
        "import os\n"
        "def hook(event, args):\n"
        "    if event == 'os.rename' and str(args[1]).endswith('changes.csv'):\n"
        "        os.kill(os.getpid(), 9)\n"
        "sys.addaudithook(hook)"
    )
    assert finish(start(town, *DIRECT, before=die_midway))[0] == -signal.SIGKILL
    assert read_folder(town / "out") == before
    assert main(DIRECT) == 0
    assert read_folder(town / "out") == whole


@unix_only
def test_on_a_terminal_a_bar_shows_and_ctrl_c_stops_the_search(town):
    before = read_folder(town / "out")
    (town / "quick.toml").write_text("[search]\neffort = 1000\n")
    screen, terminal = os.openpty()
    heed = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    process = start(town, *DIRECT, before=heed, stderr=terminal, env={"TERM": "xterm"})
    os.close(terminal)
    shown, patience = b"", threading.Timer(600, process.kill)
    patience.start()
    try:
        while b"which buses meet" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        while b"stopped." not in shown:
            shown += os.read(screen, 4096)
        assert finish(process)[0] == 130
    finally:
        patience.cancel()
        process.kill()
        os.close(screen)
    assert b"\x1b[?25h" in shown  # the cursor is back
    assert b"Traceback" not in shown
    assert read_folder(town / "out") == before


@unix_only
@pytest.mark.parametrize("landing", ["in_a_callback", "under_another_error"])
def test_ctrl_c_is_heeded_wherever_it_lands(tmp_path, landing):
    program = f"""
import ctypes, signal, time, rcss_gtfs.cli.demo
signal.signal(signal.SIGINT, signal.default_int_handler)
def in_a_callback(args):
    ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()
    for _ in range(600):
        time.sleep(0.1)
def under_another_error(args):
    try:
        signal.raise_signal(signal.SIGINT)
    finally:
        raise SystemError
rcss_gtfs.cli.demo.run = {landing}
"""
    assert finish(start(tmp_path, "demo", before=program)) == (130, "", "rcss-gtfs: stopped.\n")


@unix_only
def test_a_closed_pipe_ends_it_without_a_word(town):
    process = start(town, "delays", "gtfs.zip", "--avl", "delays.csv.gz", "--quiet")
    process.stdout.close()
    assert "Error" not in process.stderr.read()
    assert process.wait() == 141


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["none.zip"], "none.zip: cannot be read"),
        (["photos.zip"], "photos.zip: is not a GTFS feed"),
        (["gtfs.zip", "--avl", "none.csv"], "none.csv: cannot be read"),
        (["gtfs.zip", "--avl", ""], "the path is blank"),
        (["gtfs.zip", "--avl", "elsewhere.csv"], "elsewhere.csv"),
        (["gtfs.zip", "--date", "1999-01-01"], "1999-01-01"),
        (["gtfs.zip", "--date", "03/10/2026"], "--date: '03/10/2026' is not a date"),
        (["gtfs.zip", "--from", "2030-01-01"], "2026-12-31, which leaves out 2030-01-01"),
        (["gtfs.zip", "--max-changes", "0"], "--max-changes: 0 is out of range"),
        (["gtfs.zip", "--scm", "-1"], "--scm: -1.0 is out of range"),
        (["gtfs.zip", "--time-limit", "nan"], "--time-limit: nan is out of range"),
        (["gtfs.zip", "--config", "gtfs.zip"], "gtfs.zip: is not valid TOML"),
        (["gtfs.zip", "--out", "."], "gtfs.zip: is an input"),
        (["out/gtfs.zip"], "gtfs.zip: is an input"),
    ],
)
def test_bad_input_exits_2_with_its_cause(town, capsys, args, message):
    (town / "photos.zip").write_bytes(Feed("", {"bus.jpg": b"a bus"}).to_zip())
    (town / "elsewhere.csv").write_text(
        "service_date,trip_id,stop_id,stop_sequence,delay_seconds\n20260310,x,y,1,30\n"
    )
    before = read_folder(town / "out")
    assert main(["run", "--direct", "--quiet", "--out", "out", *args]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert read_folder(town / "out") == before


def test_options_override_the_file_and_leave_the_rest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.toml").write_text('[design]\nmode = "dpc"\nscm_min = 1\n[search]\nseed = 5\n')
    words = "run gtfs.zip --out out --config a.toml --scm-max 2 --seed 0 --time-limit 9"
    words += " --headways common --max-changes 4 --running-times keep"
    assert read_settings(build_parser().parse_args(words.split())) == Config(
        running_times=RunningTimeSettings(mode="keep"),
        design=DesignSettings(mode="dpc", headways="common", scm_max_min=2),
        search=SearchSettings(seed=0, time_limit_s=9, max_changes=4),
    )


@pytest.mark.parametrize(
    "command",
    ["demo", "audit", "run", "try", "apply", "delays", "compare", "solve", "study", "serve"],
)
def test_each_command_has_help_with_an_example(capsys, command):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"\n  rcss-gtfs {command}" in capsys.readouterr().out


def test_the_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"rcss-gtfs {__version__}\n"


def test_a_name_cannot_drive_the_terminal():
    assert printable("北 [b]\x1b[2J\r\x9b\n") == "北 [b]\\x1b[2J\\r\\x9b\n"
