"""Compares the feed_version that snapshots name with that of the feed given."""

from __future__ import annotations

from collections.abc import Collection

from rcss_gtfs.inputs.gtfs import Timetable
from rcss_gtfs.inputs.logs.account import quote

_MOST_NAMED = 3


def get_feed_version(timetable: Timetable) -> str:
    """That of feed_info.txt, or blank if the timetable carries none."""
    return timetable.feed_version.strip()


def describe_other_versions(named: Collection[str], timetable: Timetable) -> str:
    """A clause for a warning, or blank if nothing shows that the versions differ."""
    own = get_feed_version(timetable)
    others = [version for version in named if version != own]
    listed = ", ".join(map(quote, others[:_MOST_NAMED]))
    listed += f" and {len(others) - _MOST_NAMED} more" * (len(others) > _MOST_NAMED)
    if own and others:
        which = "some" if own in named else "the"
        return (
            f"{which} snapshots name feed_version {listed}, but {timetable.name} is {quote(own)}, "
            "so they may be of another timetable"
        )
    if len(others) > 1:
        return (
            f"the snapshots name {len(others)} values of feed_version ({listed}), so some may be "
            "of another timetable"
        )
    return ""
