"""Gives a revised feed a `feed_version` of its own, by which trip planners know to load it."""

from __future__ import annotations

import re

import numpy as np

from rcss_gtfs.inputs.gtfs import Feed, FeedTable

_FILE = "feed_info.txt"
_HEADER = b"feed_publisher_name,feed_publisher_url,feed_lang,feed_version\n"
_OF_THE_SERVICE = {
    *("trips.txt", "stop_times.txt", "frequencies.txt", "transfers.txt"),
    *("calendar.txt", "calendar_dates.txt"),
}
_OUR_PART = re.compile(r"(^|-)rcss-[0-9a-f]{8}$")
_URL = re.compile(r"https?://([a-z0-9-]+\.)+[a-z]{2,}(/[\w./~%?=&#-]*)?", re.ASCII | re.IGNORECASE)
_LANGUAGE = re.compile(r"[a-z]{2,3}(-[a-z]{2})?", re.ASCII | re.IGNORECASE)


def renew_version(feed: Feed) -> Feed:
    """The agency's version, then a hash of the timetable, as in `spring-rcss-1a2b3c4d`."""
    service = {name: feed.files[name] for name in _OF_THE_SERVICE & feed.files.keys()}
    ours = f"rcss-{Feed(feed.name, service).compute_sha256()[:8]}"
    table = feed.table(_FILE)
    if not len(table):
        return _add_feed_info(feed, table, ours)
    if "feed_version" not in table.columns:
        widened = FeedTable(table.source, table.with_rows([{"feed_version": ours}]))
        table = widened.take(np.arange(len(table)))
    rows = np.arange(len(table))
    stems = (_OUR_PART.sub("", version) for version in table.column("feed_version"))
    versions = [f"{stem}-{ours}" if stem else ours for stem in stems]
    return feed.with_files({_FILE: table.with_cells({"feed_version": (rows, versions)})})


def _add_feed_info(feed: Feed, table: FeedTable, version: str) -> Feed:
    """The first agency stands as publisher, unless that would make the new file invalid."""
    agencies = feed.table("agency.txt").frame("agency_name", "agency_url", "agency_lang")
    for name, url, language in agencies.itertuples(index=False):
        if name and _URL.fullmatch(url):
            row = {
                "feed_publisher_name": name,
                "feed_publisher_url": url,
                "feed_lang": language if _LANGUAGE.fullmatch(language) else "und",
                "feed_version": version,
            }
            table = table if any(table.columns) else FeedTable(table.source, _HEADER)
            return feed.with_files({_FILE: table.with_rows([row])})
    return feed
