"""How far the guardrails let a feeder's slack move, for the model to say what stands in its way."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rcss_gtfs.base.arrays import Flags, Floats, Ints
from rcss_gtfs.guardrails import Limits, Reason
from rcss_gtfs.network import TransitNetwork

_FIXED = "the feeder's fixed times"


def find_room(
    network: TransitNetwork, limits: Limits, is_fixed: Flags, feeders: Ints, receivers: Ints
) -> tuple[Floats, Floats, list[str], list[str]]:
    """By how many minutes each slack may shrink and grow, and what stops it there, if the feeder's
    line shifts by itself. The room of `limits` is what the network's times leave."""
    trip = network.timetable.trip_of_call
    line = np.append(np.where(is_fixed, -1, network.line)[trip].repeat(2), -1)  # by event
    rows = pd.DataFrame({"earlier": line[limits.earlier], "later": line[limits.later]})
    rows = rows.assign(room_min=limits.room_s // 60, reason=limits.reason)
    rows = rows[rows["earlier"] != rows["later"]].sort_values("room_min", kind="stable")
    own, found = line[2 * feeders], []
    for end in ("earlier", "later"):
        tightest = rows[rows[end] >= 0].drop_duplicates(end).set_index(end).reindex(own)
        words = [_FIXED if np.isnan(n) else Reason(int(n)).words for n in tightest["reason"]]
        found.append((tightest["room_min"].fillna(0).to_numpy(float), words))
    (less_min, why_less), (more_min, why_more) = found
    return less_min, more_min, why_less, why_more
