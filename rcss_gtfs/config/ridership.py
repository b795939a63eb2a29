"""The [ridership] section: overrides for reading ridership."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True)
class RidershipSettings:
    """What the reader should not have to guess."""

    columns: dict[str, str] = field(default_factory=dict)
