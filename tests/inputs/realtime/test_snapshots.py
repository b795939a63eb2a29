"""Decoding one snapshot, and listing an archive's in order."""

import pytest

from rcss_gtfs.errors import InputError
from rcss_gtfs.inputs.realtime import SnapshotError, decode_snapshot, read_archive

from support.snapshots import SEVEN, encode, forecast


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (encode(0, [forecast(0, 0)])[:-3], "damaged or cut short"),
        (encode(0, [])[:3], "damaged or cut short"),
        (b"<html>Too many requests</html>", "not GTFS-Realtime"),
        (b'{"header": {}}', "not GTFS-Realtime"),
    ],
)
def test_what_is_no_snapshot_is_refused_with_its_cause(content, cause):
    with pytest.raises(SnapshotError, match=f"^buses.*{cause}"):
        decode_snapshot(content, "buses")


@pytest.mark.parametrize(
    ("header_s", "bus_s", "expected_s", "is_dated"),
    [
        (30, 10, 30, True),
        (-9000, None, -9000, True),  # stale
        (-9000, 10, 10, True),  # only the header has stopped
        (None, 10, 10, True),
        (None, None, 60, False),
        (9000, None, 60, False),  # from the future
        ((SEVEN + 30) * 1000 - SEVEN, None, 30, True),  # milliseconds
    ],
)
def test_a_snapshots_time_comes_from_the_best_clock(header_s, bus_s, expected_s, is_dated):
    entity = forecast(0, 0, **({} if bus_s is None else {"timestamp": SEVEN + bus_s}))
    snapshot = decode_snapshot(encode(header_s, [entity]), "buses", received_s=SEVEN + 60)
    assert (snapshot.made_s - SEVEN, snapshot.is_dated) == (expected_s, is_dated)


def test_an_archive_comes_in_order_of_time_whatever_its_names(tmp_path):
    files = {
        "10.pb": encode(100, []),
        "9.pb": encode(90, []),
        "2026011507.pb": encode(0, []),
        f"{SEVEN + 50}.pb": encode(None, []),
        f"{SEVEN + 70}.pb": b"",
        f"{SEVEN + 80}.pb": encode(5, []),
        "a.pb": encode(None, [forecast(0, 0, timestamp=SEVEN + 20)]),
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    found = [
        one.cause if isinstance(one, SnapshotError) else one.received_s - SEVEN
        for one in read_archive([tmp_path])
    ]
    assert found == [0, 20, 50, "the GTFS-Realtime snapshot is empty", 80, 90, 100]


def test_a_snapshot_is_not_decoded_before_its_turn(tmp_path):
    for after_s in (0, 30):
        (tmp_path / f"{after_s}.pb").write_bytes(encode(after_s, []))
    snapshots = read_archive([tmp_path])
    next(snapshots)
    (tmp_path / "30.pb").write_bytes(encode(30, [forecast(0, 0)]))
    assert len(next(snapshots).entities) == 1


def test_a_folder_of_other_files_is_refused(tmp_path):
    (tmp_path / "log.csv").write_text("trip_id,delay\nt,60\n")
    with pytest.raises(InputError, match="no GTFS-Realtime snapshots"):
        read_archive([tmp_path])
