"""Reads the values of a request, and refuses any that the page would not have sent."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from rcss_gtfs.base.arrays import Ints
from rcss_gtfs.web import RequestError


class Fields:
    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = values

    def get(self, name: str) -> Any:
        return self._values.get(name)

    def read_text(self, name: str) -> str:
        value = self.get(name)
        return value if isinstance(value, str) else refuse_field(name)

    def read_texts(self, name: str) -> list[str]:
        values = self.get(name)
        is_right = isinstance(values, list) and all(isinstance(each, str) for each in values)
        return values if is_right else refuse_field(name)

    def read_whole(self, name: str, least: int, most: int) -> int:
        value = self.get(name)
        return value if type(value) is int and least <= value <= most else refuse_field(name)

    def read_position(self, name: str, count: int) -> int:
        """A position among `count` things."""
        return self.read_whole(name, 0, count - 1)

    def read_positions(self, name: str, count: int) -> Ints:
        values = self.get(name)
        if not isinstance(values, list) or not values:
            refuse_field(name)
        return np.unique([Fields({name: each}).read_position(name, count) for each in values])


def refuse_field(name: str) -> NoReturn:
    raise RequestError(f"The request's {name} is missing or wrong. Reload the page, and try again.")
