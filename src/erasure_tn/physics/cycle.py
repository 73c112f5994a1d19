"""From the information in one shot to a rate, and back."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .model import ErasureModel


@dataclass(frozen=True)
class Cycle:
    """The cycle of ``n`` qubits: a shot, then the dead time. A ``value`` is the shot's F/t²."""

    model: ErasureModel
    n: int

    def rate(self, time: float, value: float) -> float:
        """F/(N (t + dead time)). At a fixed value it rises with t."""
        return value * time / self.n * (time / (time + self.model.dead_time))

    def value(self, time: float, rate: float) -> float:
        """The value that gives ``rate``."""
        return rate / self.rate(time, 1.0)

    def time_of(self, rate: float, value: float) -> float:
        """The time at which ``value`` gives ``rate``."""
        half = rate * self.n / value / 2
        return half + math.sqrt(half) * math.sqrt(half + 2 * self.model.dead_time)

    def exponents(self, time: float, value: float) -> tuple[float, float]:
        """The derivatives of log ``rate`` by log t and by log ``value``."""
        return 2 - time / (time + self.model.dead_time), 1.0
