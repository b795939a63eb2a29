"""The file is read as people type it, and written back as they left it."""

import datetime as dt
import json
import re
from dataclasses import replace
from pathlib import Path

import pytest

from rcss_gtfs.edits import (
    Change,
    Edit,
    change_from_json,
    change_to_json,
    decode_edits,
    encode_edits,
    read_edits,
)
from rcss_gtfs.errors import InputError

HEAD = '[[change]]\nname = "Mine"\n[[change.edit]]\n'
TOP = "# Spring bid\nformat_version = 1\n"
FIRST = """
# Asked for by the college.
[[change]]
name = "College"
enabled = false  # until March

[[change.edit]]
routes = [5]
days = ["Sat"]
shift_min = -4  # or 3?
# Check with the depot.

# The bridge is slow.
[[change.edit]]  # inbound
routes = [5]
between = ["A", "B"]
running_min = 2
"""
SECOND = """
# Meets the train.
[[change]]
[[change.edit]]
routes = ['7']
shift_min = 1
"""
END = "\n# More to come.\n"
TYPED = decode_edits((TOP + FIRST + SECOND + END).encode())
NEW = Change(edits=(Edit(routes=("9",), runs_on=(dt.date(2027, 1, 5),), direction=0, shift_min=2),))
NEW_TEXT = '[[change]]\n\n[[change.edit]]\nroutes = ["9"]\ndirection = 0\nruns_on = 2027-01-05\n'
NEW_TEXT += "shift_min = 2\n"


def encode(changes, like=TYPED, **options):
    raw = encode_edits(changes, like, **options)
    assert decode_edits(raw).changes == tuple(changes)
    return raw.decode()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_what_people_type(encoding):
    text = HEAD + 'routes = [5, " Côte "]\ndays = ["saturday", "Sun", "Tues"]\ndirection = "1"\n'
    text += 'hours = [06:00:00, "25:30"]\nruns_on = ["20270106", 2027-01-05]\nshift_min = 4.0'
    [change] = decode_edits(text.replace("\n", "\r\n").encode(encoding)).changes
    assert change.edits == (
        Edit(
            routes=("5", "Côte"),
            direction=1,
            days=("tue", "sat", "sun"),
            runs_on=(dt.date(2027, 1, 5), dt.date(2027, 1, 6)),
            hours=("06:00", "25:30"),
            shift_min=4,
        ),
    )
    assert change_from_json(json.loads(json.dumps(change_to_json(change)))) == change


@pytest.mark.parametrize(
    ("lines", "cause", "cure"),
    [
        ("shift_mins = 4", 'change 1 ("Mine"), the key "shift_mins"', "Did you mean shift_min?"),
        ("trip_id = 4", "is unknown", "routes, direction, days and hours"),
        ("", "no minutes", "shift_min, dwell_min"),
        ("shift_min = 1.5", "shift_min is 1.5", "whole number"),
        ("shift_min = true", "shift_min is true", "whole number"),
        ('toward = "\\u001b"', "cannot be printed", "Type it again"),
        ("```", "line 5", "backticks"),
        ("shift_min = nan", "shift_min is NaN", "whole number"),
        ("shift_min = 1\nat = 'A'", "at does not go with shift_min", "dwell_min"),
        ("dwell_min = 1", "does not say where", 'at = "1041"'),
        ("between = ['A']", 'between is ["A"]', "list of two"),
        ("days = ['Satruday']", "not a day", '"sat"'),
        ("days = ['mon-fri']", "not a day", "each day by itself"),
        ("hours = [6, 9]", "not a time", '"06:00"'),
        ("hours = ['22:00', '2:00']", "does not end after", '"26:00"'),
        ("direction = 'north'", 'direction is "north"', "toward"),
        ("runs_on = '1/5/2027'", "not a date", "2027-01-05"),
        ("enabled = false", "key of a change", "[[change]]"),
        ("toward = “Park”", "line 5", "curly quotes"),
        ("shift_min = –4", "line 5", "minus sign"),
        ("routes = ['7']", "not valid TOML", "each key once"),
        ("shift_min = 1\n[[change]]\nshift_min = 1", "change 2, shift_min", "[[change.edit]]"),
        ("shift_min = 1\n[[change]]", "change 2, there is no edit", "[[change.edit]]"),
        ("shift_min = 1\n[[changes]]", 'unknown key "changes"', "[[change]]"),
    ],
)
def test_a_slip_gets_its_cause_and_cure(lines, cause, cure):
    with pytest.raises(InputError) as error:
        decode_edits(f"{HEAD}routes = ['5']\n{lines}\n".encode(), "my.toml")
    assert error.value.source == "my.toml"
    assert cause in error.value.cause
    assert cure in error.value.cure


def test_a_later_version_and_a_missing_file_are_refused(tmp_path):
    with pytest.raises(InputError, match="Upgrade"):
        decode_edits(b"format_version = 2")
    with pytest.raises(InputError, match="cannot be read"):
        read_edits(tmp_path / "edits.toml")


def test_an_empty_file_warns_but_an_empty_list_does_not():
    assert decode_edits(b"", "my.toml").warnings == ("my.toml is empty, so it changes nothing.",)
    assert decode_edits(encode_edits([])).warnings == ()


def test_a_reference_to_a_deleted_change_is_ignored_with_a_warning():
    file = decode_edits(SECOND.replace("[[change]]", "[[change]]\nneeds = [2]").encode())
    assert file.changes[0].needs == ()
    assert "refers to change 2" in file.warnings[0]
    assert "needs" not in encode([*file.changes, NEW], file)


@pytest.mark.parametrize(
    "name", ['a "b" \\1 # c', "one\n[[change]]\ttwo", "Côte\xa0\u2028\x85東京"]
)
def test_any_name_survives_two_saves(name):
    like = decode_edits(encode([replace(NEW, name=name)], comments=[name]).encode())
    assert encode([replace(NEW, name=name * 2)], like, comments=[name]).count("#>") == 1


def test_comments_follow_their_changes():
    first, second = TYPED.changes
    assert encode([first, second]) == TOP + FIRST + SECOND + END
    assert encode([second, first]) == TOP + SECOND + FIRST + END
    assert encode([second]) == TOP + SECOND + END
    assert encode([second, NEW]) == f"{TOP}{SECOND}\n{NEW_TEXT}{END}"
    assert encode([]) == TOP + END


def test_only_the_altered_keys_are_rewritten():
    first, second = TYPED.changes
    shift, running = first.edits
    altered = replace(first, enabled=True, edits=(replace(shift, shift_min=-3, days=()), running))
    expected = FIRST.replace("= -4", "= -3").replace('days = ["Sat"]\n', "")
    expected = expected.replace("enabled = false  # until March", "# until March")
    assert encode([second, altered]) == TOP + SECOND + expected + END
    assert "# The bridge is slow.\n[[change.edit]]  #" in encode([replace(first, edits=(running,))])


def test_our_sentence_is_kept_true_and_a_persons_comment_is_kept():
    text = encode([*TYPED.changes, NEW], comments=["One", "Two", "Run\nlater"])
    assert text == f"{TOP}{FIRST}{SECOND}\n#> Run later\n{NEW_TEXT}{END}"
    like, altered = decode_edits(text.encode()), Change(edits=(replace(NEW.edits[0], shift_min=3),))
    assert "#> Run later\n" in encode([NEW], like)
    assert "#> Later still\n[[change]]" in encode([altered], like, comments=["Later still"])
    assert "#>" not in encode([altered], like)


@pytest.mark.parametrize(
    "text",
    [
        SECOND.replace("\n", "\r\n").rstrip(),
        "# Meets the train.\n[[change]]\nedit = [{routes = [7], shift_min = 1}]",
        "# Meets the train.\nchange = [{edit = [{routes = [7], shift_min = 1}]}]",
        "# Meets the train.\n[change]\n[change.edit]\nroutes = 7\nshift_min = 1",
        "# Meets the train.\n[[change.edit]]\nroutes = 7\nshift_min = 1",
        SECOND.replace("[[change]]", '[[change]]\nname = """\n[[change]]\n\n# no comment"""'),
        SECOND.replace("change.edit", "change.edits"),
    ],
)
def test_any_layout_can_be_altered(text):
    like = decode_edits(text.encode())
    [change] = like.changes
    for edits in (change.edits, (replace(change.edits[0], shift_min=2), *NEW.edits)):
        written = encode([NEW, replace(change, edits=edits, needs=(1,))], like)
        assert "# Meets the train." in written
        assert "format_version = 1" in written


def test_the_examples_of_the_manual_are_read_and_written_back_unchanged():
    page = (Path(__file__).parents[2] / "docs/edits.md").read_text("utf-8")
    examples = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    assert examples
    for example in examples:
        file = decode_edits(example.encode())
        assert file.changes
        assert encode(file.changes, file).endswith(example)
