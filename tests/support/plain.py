"""Settings under which the right timetable of a small town is plain."""

from rcss_gtfs.config import Config, DemandSettings, NetworkSettings, SearchSettings

#: One period, and riders only well within the hours of service: the day's ends play no part.
PLAIN = Config(
    network=NetworkSettings(periods=()),
    demand=DemandSettings(busy_hours=("08:00", "16:00"), quiet_share=0),
    search=SearchSettings(effort=0.05),
)
