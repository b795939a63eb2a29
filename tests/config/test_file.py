import dataclasses
import re
from pathlib import Path

import pytest

from rcss_gtfs.config import Config, NamedNode, read_config
from rcss_gtfs.errors import InputError

VERSION_1 = """
format_version = 1
[costs]
bus_per_min = 2
[guardrails]
max_shift_min = 10
[pins]
routes = [7, "X1"]
[network]
periods = ["07:00", "16:30"]
[[network.nodes]]
name = "Café"
stops = ["007", "008"]
[design]
mode = "dpc"
"""


def read(tmp_path, text, encoding="utf-8", newline=None):
    path = tmp_path / "plan.toml"
    path.write_text(text, encoding, newline=newline)
    return read_config(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_version_1_file_opens_however_windows_saved_it(tmp_path, encoding):
    config = read(tmp_path, VERSION_1, encoding, "\r\n")
    assert (config.costs.bus_per_min, config.costs.wait_per_min) == (2.0, 0.2)
    assert config.guardrails.max_shift_min == 10
    assert config.pins.routes == ("7", "X1")
    assert config.network.period_starts_s == (25_200, 59_400)
    assert config.network.nodes == (NamedNode("Café", ("007", "008")),)
    assert config.design.mode == "dpc"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "[guardrails]\nmax_shft_min = 5",
            "'guardrails.max_shft_min'. Did you mean 'max_shift_min'",
        ),
        ("[guardrail]", "unknown key 'guardrail'. Did you mean 'guardrails'"),
        ("seed = 3", r"Move it under \[search\]"),
        ("[guardrails]\nmax_shift_min = 2.5", "cannot be 2.5. Give a whole number"),
        ("[guardrails]\nmax_shift_min = true", "Give a whole number"),
        ("[guardrails]\nmax_shift_min = -1", "guardrails.max_shift_min: -1 is out of range"),
        ("[search]\neffort = nan", "nan is out of range"),
        ('[design]\nmode = "dcc"', "cannot be 'dcc'. Did you mean"),
        ('[network]\nperiods = ["9am"]', "'9am' is not a time"),
        ('[network]\nperiods = ["09:00", "07:00"]', "out of order"),
        ('[[network.nodes]]\nname = "Hub"', "'network.nodes.stops' is missing"),
        ("costs = 3", "'costs' is not a table"),
        ("format_version = 2", "Upgrade rcss-gtfs"),
        ("[costs", "not valid TOML"),
    ],
)
def test_a_mistake_is_named_with_its_cure(tmp_path, text, message):
    with pytest.raises(InputError, match=f"plan.toml: .*{message}"):
        read(tmp_path, text)


def test_the_manual_shows_every_key_at_its_default(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "configuration.md").read_text("utf-8")
    defaults = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)[-1]
    assert read(tmp_path, defaults) == Config()
    for section in filter(dataclasses.is_dataclass, vars(Config()).values()):
        for field in dataclasses.fields(section):
            assert field.name in defaults


def test_a_choice_may_be_in_capitals(tmp_path):
    assert read(tmp_path, '[design]\nmode = "DDC"').design.mode == "ddc"
