"""The [logs] section: overrides for reading delay logs."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True)
class LogSettings:
    """What the reader should not have to guess."""

    columns: dict[str, str] = field(default_factory=dict)
