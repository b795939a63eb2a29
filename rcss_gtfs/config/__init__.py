"""Settings: frozen, self-checking dataclasses, and the TOML file that fills them."""

from rcss_gtfs.config.appointments import Appointment
from rcss_gtfs.config.audit import AuditSettings
from rcss_gtfs.config.delays import DelaySettings
from rcss_gtfs.config.dispatch import DispatchSettings
from rcss_gtfs.config.duties import DutySettings
from rcss_gtfs.config.file import Config, read_config
from rcss_gtfs.config.guardrails import Guardrails, Pins
from rcss_gtfs.config.logs import LogSettings
from rcss_gtfs.config.ridership import RidershipSettings
from rcss_gtfs.config.running_times import RunningTimeSettings
from rcss_gtfs.config.sections import (
    CostSettings,
    DemandSettings,
    DesignSettings,
    NamedNode,
    NetworkSettings,
    RiderSettings,
    SearchSettings,
)

__all__ = [
    "Appointment",
    "AuditSettings",
    "Config",
    "CostSettings",
    "DelaySettings",
    "DemandSettings",
    "DesignSettings",
    "DispatchSettings",
    "DutySettings",
    "Guardrails",
    "LogSettings",
    "NamedNode",
    "NetworkSettings",
    "Pins",
    "RiderSettings",
    "RidershipSettings",
    "RunningTimeSettings",
    "SearchSettings",
    "read_config",
]
