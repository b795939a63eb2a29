"""Settings under which the right timetable of a small town is plain."""

from rcss_gtfs.config import Config, DelaySettings, DemandSettings, NetworkSettings, SearchSettings

#: One period, and riders only well within the hours of service: the day's ends play no part.
PLAIN = Config(
    network=NetworkSettings(periods=()),
    demand=DemandSettings(busy_hours=("08:00", "16:00"), quiet_share=0),
    delays=DelaySettings(start_delay_s=40, overrun_share=0.02, spread_30_min_s=125),
    search=SearchSettings(effort=0.05),
)
