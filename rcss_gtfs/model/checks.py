"""Range checks on the model's inputs."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral, Real

from rcss_gtfs.errors import InputError

# Far beyond any bus network, and near enough to 1 that no cost overflows.
SMALLEST, LARGEST = 1e-6, 1e9


def show(value: object) -> str:
    """A user's value as it goes into a message: quoted, escaped and short."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def check_number(
    source: object, field: str, value: object, low: float = 0.0, high: float = LARGEST
) -> None:
    is_number = isinstance(value, float | int | Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high):  # type: ignore[operator]
        cure = f"Give a number from {low:g} to {high:g}"
        cure += ", without quotes" if isinstance(value, str) else ""
        raise InputError(source, f"{field} is {show(value)}", cure)


def check_whole(
    source: object, field: str, value: object, low: int = 0, high: float = LARGEST
) -> None:
    is_whole = isinstance(value, int | Integral) and not isinstance(value, bool)
    if not (is_whole and low <= value <= high):  # type: ignore[operator]
        cure = f"Give a whole number from {low} to {high:.0f}"
        raise InputError(source, f"{field} is {show(value)}", cure)


def check_choice(source: object, field: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(source, f"{field} is {show(value)}", f"Use one of {', '.join(choices)}")
