"""Re-time a GTFS bus timetable so that connections meet and survive late buses."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from rcss_gtfs.errors import InputError, LimitError, OutputError, RcssError

if TYPE_CHECKING:
    from rcss_gtfs.api import Evaluator, apply, audit, compare, revise, try_edits
    from rcss_gtfs.config import Config, read_config
    from rcss_gtfs.edits import Change, Edit, read_edits
    from rcss_gtfs.evaluation.evaluator import Score
    from rcss_gtfs.outputs.audit import Audit
    from rcss_gtfs.outputs.result import Result

__version__ = "0.1.0"
__all__ = [
    "Audit",
    "Change",
    "Config",
    "Edit",
    "Evaluator",
    "InputError",
    "LimitError",
    "OutputError",
    "RcssError",
    "Result",
    "Score",
    "apply",
    "audit",
    "compare",
    "read_config",
    "read_edits",
    "revise",
    "try_edits",
]

# Imported on first use, so that `--help` is instant and the model alone needs no pandas.
_HOMES = {
    "Audit": "outputs.audit",
    "Change": "edits",
    "Config": "config",
    "Edit": "edits",
    "Evaluator": "api",
    "Result": "outputs.result",
    "Score": "evaluation.evaluator",
    "apply": "api",
    "audit": "api",
    "compare": "api",
    "read_config": "config",
    "read_edits": "edits",
    "revise": "api",
    "try_edits": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
