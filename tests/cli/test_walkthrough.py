import re
import shlex
from pathlib import Path

from rcss_gtfs.cli.program import build_parser
from rcss_gtfs.config import read_config

ROOT = Path(__file__).parents[2]
WALK = (ROOT / "docs" / "walkthrough.md").read_text(encoding="utf-8")


def test_each_command_parses_and_its_inputs_are_in_the_project():
    commands = [shlex.split(found) for found in re.findall(r"^rcss-gtfs ([^>\n]*)", WALK, re.M)]
    assert {command[0] for command in commands} == {"delays", "run", "compare"}
    for command in commands:
        build_parser().parse_args(command)
        assert all((ROOT / word).exists() for word in command if word.startswith("fixtures/"))


def test_its_configuration_means_what_the_text_says(tmp_path):
    path = tmp_path / "wrenford.toml"
    path.write_text(re.search(r"```toml\n(.*?)```", WALK, re.S)[1])
    config = read_config(path)
    assert (config.pins.routes, config.guardrails.max_shift_min) == (("1",), 10)
