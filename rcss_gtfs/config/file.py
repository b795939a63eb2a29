"""The configuration as a whole, and its TOML file."""

from __future__ import annotations

import os
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rcss_gtfs.base.text import decode_text
from rcss_gtfs.config.appointments import Appointment
from rcss_gtfs.config.audit import AuditSettings
from rcss_gtfs.config.delays import DelaySettings
from rcss_gtfs.config.dispatch import DispatchSettings
from rcss_gtfs.config.duties import DutySettings
from rcss_gtfs.config.guardrails import Guardrails, Pins
from rcss_gtfs.config.logs import LogSettings
from rcss_gtfs.config.ridership import RidershipSettings
from rcss_gtfs.config.running_times import RunningTimeSettings
from rcss_gtfs.config.schema import build_settings
from rcss_gtfs.config.sections import (
    CostSettings,
    DemandSettings,
    DesignSettings,
    NetworkSettings,
    RiderSettings,
    SearchSettings,
)
from rcss_gtfs.errors import InputError, LimitError

FORMAT_VERSION = 1
_LARGEST_BYTES = 16 * 2**20


@dataclass(frozen=True)
class Config:
    """Every setting of a run. Each field is a section of the file, or a list of tables."""

    costs: CostSettings = field(default_factory=CostSettings)
    guardrails: Guardrails = field(default_factory=Guardrails)
    pins: Pins = field(default_factory=Pins)
    network: NetworkSettings = field(default_factory=NetworkSettings)
    logs: LogSettings = field(default_factory=LogSettings)
    delays: DelaySettings = field(default_factory=DelaySettings)
    ridership: RidershipSettings = field(default_factory=RidershipSettings)
    demand: DemandSettings = field(default_factory=DemandSettings)
    design: DesignSettings = field(default_factory=DesignSettings)
    search: SearchSettings = field(default_factory=SearchSettings)
    riders: RiderSettings = field(default_factory=RiderSettings)
    running_times: RunningTimeSettings = field(default_factory=RunningTimeSettings)
    audit: AuditSettings = field(default_factory=AuditSettings)
    duties: DutySettings = field(default_factory=DutySettings)
    appointments: tuple[Appointment, ...] = ()
    dispatch: DispatchSettings = field(default_factory=DispatchSettings)


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A configuration file's keys, less its `format_version`, which is checked."""
    try:
        with Path(path).open("rb") as file:
            raw = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(path, f"cannot be read ({error.strerror})", "Check the path") from None
    if len(raw) > _LARGEST_BYTES:
        raise LimitError(path, "is over 16 MB", "Give the configuration, a small TOML file")
    try:
        values = tomllib.loads("\n".join(decode_text(raw).replace("\xa0", " ").splitlines()))
    except (ValueError, RecursionError) as error:
        cure = "Mend that line. Put text in straight quotes, and a Windows path in single ones"
        raise InputError(path, f"is not valid TOML: {error}", cure) from None
    version = values.pop("format_version", FORMAT_VERSION)
    if str(version) != str(FORMAT_VERSION):
        cure = f"Upgrade rcss-gtfs, which reads version {FORMAT_VERSION}"
        raise InputError(path, f"has format_version {version!r}", cure)
    return values


def read_config(path: str | os.PathLike[str]) -> Config:
    """Read a configuration file. Whatever it leaves out keeps its default."""
    return build_settings(Config, read_toml(path), path)
