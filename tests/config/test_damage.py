"""The documented configuration, saved in other ways and damaged."""

import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rcss_gtfs.config import read_config
from rcss_gtfs.errors import InputError

PAGE = (Path(__file__).parents[2] / "docs/configuration.md").read_text("utf-8")
EXAMPLE = max(re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL), key=len)
# With the keys that the page shows commented out, and without its remarks.
TEXT = re.sub(r" *#.*", "", re.sub(r"(?m)^# (?=\w+ = |\[)", "", EXAMPLE))
LINES = [line for line in TEXT.splitlines() if line]
VALUES = [
    *("", "-1", "0", "1e999", "nan", "9" * 400, "9" * 5000, "true", "07:00:00", "2026-01-01"),
    *('""', '"x"', '"25:99"', '"\\u0000"', '"../.."', "[]", "[[]]", '["", 1]', "{}", "{ a = {} }"),
]


def read(folder, raw):
    (folder / "config.toml").write_bytes(raw)
    return read_config(folder / "config.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_saved_on_windows(tmp_path, encoding):
    text = '[ridership]\r\ndays\xa0= 7\r\ncolumns = { stop = "Arrêt" }\r\n'
    ridership = read(tmp_path, text.encode(encoding)).ridership
    assert (ridership.days, ridership.columns) == (7, {"stop": "Arrêt"})


@settings(derandomize=True, deadline=None, max_examples=400)
@given(st.integers(0, len(LINES) - 1), st.sampled_from(VALUES), st.binary(max_size=2))
def test_a_damaged_line_is_taken_or_refused_by_name(tmp_path_factory, number, value, noise):
    section = [line for line in LINES[:number] if line.startswith("[")][-1:]
    text = "\n".join([*section, f"{LINES[number].partition(' = ')[0]} = {value}"])
    for raw in (text.encode(), text.encode().replace(b"=", noise, 1)):
        try:
            config = read(tmp_path_factory.getbasetemp(), raw)
            assert not re.search(r"=nan\b", repr(config))
        except InputError as error:
            assert error.source.endswith("config.toml")
