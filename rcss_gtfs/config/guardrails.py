"""What a revision may not do, and what it may not move."""

from __future__ import annotations

from dataclasses import dataclass

from rcss_gtfs.config.schema import check_range, suggest
from rcss_gtfs.errors import InputError

#: The name of each guardrail that can be turned off. Most are settings, and where a value is
#: given here, turning the guardrail off gives its setting that value.
_OFF: dict[str, bool | float | None] = {
    "max_shift_min": None,
    "max_added_dwell_min": None,
    "running_times": None,
    "pins": None,
    "min_layover_min": 0,
    "keep_empty_runs": False,
    "block_order": None,
    "extra_buses": None,
    "keep_breaks": False,
    "max_added_hours_percent": None,
    "keep_runs": None,
    "even_headway_max_min": 0,
    "max_gap_ratio": None,
    "overtaking": None,
    "max_clock_face_loss_points": 100.0,
    "keep_pulses": False,
    "keep_day_length": False,
    "keep_span": False,
    "one_timetable": False,
    "keep_last_connections": False,
    "keep_timed_transfers": False,
    "appointments": None,
    "max_first_last_lost_percent": 100.0,
    "max_first_last_lost_on_paper_percent": 100.0,
    "keep_reliability": False,
    "riders_must_gain": False,
}


@dataclass(frozen=True)
class Guardrails:
    """What a revision may not do."""

    max_shift_min: int = 15
    max_added_dwell_min: int = 3
    min_layover_min: int = 3
    extra_buses: int = 0
    #: Even headways up to this long stay even. At longer ones, trips move singly.
    even_headway_max_min: int = 60
    #: How many times the longer of the headways around it a gap may grow to.
    max_gap_ratio: float = 1.5
    keep_last_connections: bool = True
    #: A connection counts as timed today if its wait is usually no longer than this.
    timed_within_min: int = 5
    #: Whether no line's first trip may leave later than today, nor its last earlier.
    keep_span: bool = False
    #: Whether today's timetable stays unless riders gain. Turn it off to see new headways anyway.
    riders_must_gain: bool = True
    #: By how many points the share of departures that repeat each hour may fall. 100 frees them.
    max_clock_face_loss_points: float = 3.0
    #: Whether lines that leave a hub together still must.
    keep_pulses: bool = True
    #: Whether a line's day may only slide or grow.
    keep_day_length: bool = True
    #: The share of pairs of stops that may lose their first or last journey, less those that gain
    #: one; and the same where revised running times take away journeys that were only on paper.
    max_first_last_lost_percent: float = 2.0
    max_first_last_lost_on_paper_percent: float = 10.0
    #: Whether the shares of connections missed, and of riders late, may not rise.
    keep_reliability: bool = True
    #: Whether trips that run at the same times under several services, or twice, still must.
    one_timetable: bool = True
    #: Whether a bus that starts its next trip elsewhere keeps time to drive there, and how fast.
    keep_empty_runs: bool = True
    empty_run_km_per_h: float = 25.0
    #: Whether buses that meet under a timed transfer for their stop or routes still must.
    keep_timed_transfers: bool = True
    #: Whether drivers keep their breaks. A break is a layover of at least `break_min`, and a spell
    #: is the work between two breaks. A block's longest spell may grow by `max_spell_growth_min`,
    #: or to `max_spell_min` if that is more.
    keep_breaks: bool = True
    break_min: int = 10
    max_spell_min: int = 180
    max_spell_growth_min: int = 30
    #: The most that shifts and dwell may add to the hours that buses are out on a day.
    max_added_hours_percent: float = 0.5
    #: The names of guardrails that do not hold at all, whatever their settings say.
    turned_off: tuple[str, ...] = ()

    def is_on(self, name: str) -> bool:
        """False if the guardrail is turned off by name, or its setting is false."""
        return name not in self.turned_off and getattr(self, name, True) is not False

    def __post_init__(self) -> None:
        for name in self.turned_off:
            if name not in _OFF:
                cause = f"'{name}' is not a guardrail that can be turned off"
                raise InputError("turned_off", cause, suggest(name, _OFF))
            if _OFF[name] is not None:
                object.__setattr__(self, name, _OFF[name])
        check_range(self, "break_min", 1, 120)
        check_range(self, "max_spell_min", 0, 1440)
        check_range(self, "max_spell_growth_min", 0, 1440)
        check_range(self, "max_added_hours_percent", 0, 100)
        check_range(self, "max_shift_min", 0, 60)
        check_range(self, "max_added_dwell_min", 0, 15)
        check_range(self, "min_layover_min", 0, 120)
        check_range(self, "extra_buses", 0, 10_000)
        check_range(self, "even_headway_max_min", 0, 1440)
        check_range(self, "max_gap_ratio", 1, 10)
        check_range(self, "timed_within_min", 0, 30)
        check_range(self, "max_clock_face_loss_points", 0, 100)
        check_range(self, "max_first_last_lost_percent", 0, 100)
        check_range(self, "max_first_last_lost_on_paper_percent", 0, 100)
        check_range(self, "empty_run_km_per_h", 1, 200)


@dataclass(frozen=True)
class Pins:
    """What must not move: routes by id or short name, and trips by id."""

    routes: tuple[str, ...] = ()
    trips: tuple[str, ...] = ()
    #: School, rail-replacement and on-demand routes that may move after all.
    free_routes: tuple[str, ...] = ()
