import json
from types import SimpleNamespace

import pytest

from rcss_gtfs.config import Config, read_config
from rcss_gtfs.errors import InputError
from rcss_gtfs.outputs.proposals_file import _list_settings
from rcss_gtfs.run.choice import build_config

BELL = '[[appointments]]\nname = "Bell"\nstop = 1041\n'
WINDOW = 'arrive = ["07:35", "07:50"]\n'


def read(tmp_path, text):
    (tmp_path / "plan.toml").write_text(text)
    return read_config(tmp_path / "plan.toml")


def test_an_appointment_is_read_stored_and_read_again(tmp_path):
    text = f'[guardrails]\nturned_off = ["pins"]\n{BELL}{WINDOW}days = ["Mon", "friday"]'
    config = read(tmp_path, text)
    (bell,) = config.appointments
    assert (bell.stop, bell.window_s, bell.weekdays) == ("1041", (27300, 28200), {0, 4})
    stored = SimpleNamespace(settings=json.loads(json.dumps(_list_settings(config))), source="p")
    assert build_config(stored, {}, None) == config
    assert build_config(stored, {"appointments": []}, "plan.toml").appointments == ()
    assert _list_settings(Config()) == {}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BELL, "'Bell' has no window"),
        (BELL + 'arrive = "07:35"', "the window of 'Bell' is not two times"),
        (BELL + 'leave = ["23:50", "00:10"]', "ends before it starts.*24:10"),
        (BELL + 'arrive = ["7.35", "7.50"]', "'7.35' is not a time"),
        (BELL + "arrive = [07:35:00, 07:50:00]", "Give text in quotes"),
        (BELL + WINDOW + 'leave = ["08:00", "08:10"]', "has both arrive and leave"),
        (BELL + WINDOW + 'days = ["thr"]', "'thr' of 'Bell' is not a day. Did you mean 'thu'"),
        (BELL + WINDOW + 'route = ["5"]', "Did you mean 'routes'"),
        (BELL + 'meets = ["5"]\nleave = ["08:00", "08:10"]', "is a connection, which has no leave"),
        ("[[appointments]]\n" + WINDOW, "'appointments.stop' is missing"),
        ('[guardrails]\nturned_off = ["breaks"]', "Did you mean 'keep_breaks'"),
    ],
)
def test_a_mistake_is_named_with_its_cure(tmp_path, text, message):
    with pytest.raises(InputError, match=f"plan.toml: .*{message}"):
        read(tmp_path, text)
