"""The [[appointments]] list: school bells, shift changes and connections that must be kept."""

from __future__ import annotations

from dataclasses import dataclass

from rcss_gtfs.config.schema import check_range, suggest
from rcss_gtfs.config.sections import read_clock_s
from rcss_gtfs.errors import InputError

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


@dataclass(frozen=True, kw_only=True)
class Appointment:
    """Each route that reaches or leaves a stop within a window today must still do so.

    With `meets` it is a connection instead: each bus of `routes` that arrives in the window and
    meets a bus of one of those routes today must still meet one.
    """

    name: str = ""
    #: A stop_id, or else a stop_code or a stop's name. A station stands for all of its stops.
    stop: str
    #: Such as "mon". With none, it holds on every day.
    days: tuple[str, ...] = ()
    #: The first and last time of the window, on the service day's clock. Give one of the two.
    arrive: tuple[str, ...] = ()
    leave: tuple[str, ...] = ()
    #: By route_id or short name. With none, it holds for every route that serves it today.
    routes: tuple[str, ...] = ()
    #: The routes to which riders change, and the longest wait that counts as meeting them.
    meets: tuple[str, ...] = ()
    within_min: int = 10

    def __post_init__(self) -> None:
        check_range(self, "within_min", 0, 180)
        for day in self.days:
            if len(day) < 3 or not any(name.startswith(day.casefold()) for name in _DAYS):
                cure = suggest(day.casefold(), (name[:3] for name in _DAYS))
                raise InputError("days", f"'{day}' of {self.title} is not a day", cure)
        example = 'Give its first and last time, as in arrive = ["07:35", "07:50"]'
        if self.arrive and self.leave:
            cure = "Make it two appointments, one with arrive and one with leave"
            raise InputError("leave", f"{self.title} has both arrive and leave", cure)
        if self.meets and self.leave:
            cure = "Give arrive in its place: the window in which the first bus arrives"
            raise InputError("leave", f"{self.title} is a connection, which has no leave", cure)
        if not (self.arrive or self.leave or self.meets):
            raise InputError("arrive", f"{self.title} has no window", example)
        if len(self.window_s) != 2:
            key = "leave" if self.leave else "arrive"
            raise InputError(key, f"the window of {self.title} is not two times", example)

    @property
    def title(self) -> str:
        return f"'{self.name}'" if self.name else f"the appointment at stop {self.stop}"

    @property
    def weekdays(self) -> frozenset[int]:
        """Monday is 0."""
        wanted = {day.casefold()[:3] for day in self.days or _DAYS}
        return frozenset(n for n, name in enumerate(_DAYS) if name[:3] in wanted)

    @property
    def window_s(self) -> tuple[float, ...]:
        """Both ends count as within it. A connection that names no window holds all day."""
        if not (self.arrive or self.leave):
            return (-float("inf"), float("inf"))
        key = "leave" if self.leave else "arrive"
        times_s = tuple(read_clock_s(key, (time,))[0] for time in self.leave or self.arrive)
        if list(times_s) != sorted(times_s):
            cure = 'Put the earlier time first. Write ten past midnight as "24:10"'
            raise InputError(key, f"the window of {self.title} ends before it starts", cure)
        return times_s
