"""Tells what an event is from its event_type, which TODS leaves as free text."""

from __future__ import annotations

import re
from enum import Enum
from functools import lru_cache


class Activity(Enum):
    """Each has a pattern for its usual names. The first that matches decides."""

    STARTS_WORK = r"pull ?out|(sign|clock|check|book) ?(on|in)\b|report|pre ?trip"
    ENDS_WORK = r"pull ?(in|back)|(sign|clock|check|book) ?(off|out)\b|turn ?in\b|post ?trip"
    DEADHEAD = r"dead ?(head|run)"
    TRAVEL = r"travel|walk"
    BREAK = r"break(?! ?down)|meal|lunch|dinner|\b(rest|split|swing)\b|pause|repas|descanso"
    WAIT = r"lay ?over|recovery|wait|stand ?by|idle"
    #: A trip that the public feed leaves out, but whose times riders rely on.
    PASSENGERS = r"school|charter|shuttle|(?<!non)(?<!non )revenue"
    OTHER = r""


@lru_cache(maxsize=1024)
def classify(event_type: str) -> Activity:
    words = re.sub(r"[\W_]+", " ", event_type.lower())
    return next(activity for activity in Activity if re.search(activity.value, words))


def moves_bus(event_type: str) -> bool:
    return classify(event_type) is Activity.DEADHEAD or "pull" in event_type.lower()
