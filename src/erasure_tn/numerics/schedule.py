"""Tuning that depends on a size."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Round(NamedTuple):
    """In a race, the ``runners`` that lead go on, up to iteration ``until``."""

    runners: int
    until: int


def for_size(schedule: Mapping[float, T], size: float) -> T:
    """The first row of ``schedule`` that covers ``size``. Each key is its row's largest size."""
    return next(row for largest, row in schedule.items() if size <= largest)
