"""A schedule of pulses and waits."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from erasure_tn.numerics.arrays import Array


class Schedule(NamedTuple):
    """One cycle, from |1⟩. Each step is a pulse and a wait. The last ends in a measurement.

    Attributes:
        pulses: For each step a rotation vector θ in radians, which stands for exp(−iθ·σ/2).
        waits: The time after each pulse. With real checks, one comes between each two steps.
    """

    pulses: Array
    waits: Array

    @property
    def length(self) -> float:
        return float(self.waits.sum())

    @property
    def pulse_count(self) -> int:
        """The pulses after the one that prepares."""
        return int(self.pulses[1:].any(axis=1).sum())

    def cut(self, steps: int) -> Schedule:
        """Its first steps."""
        return Schedule(self.pulses[:steps], self.waits[:steps])

    def regridded(self, waits: Array) -> Schedule:
        """Nearly the same control with other waits: each pulse moves to the nearest new step."""
        from scipy.spatial.transform import Rotation

        starts, middles = np.cumsum(self.waits) - self.waits, np.cumsum(waits) - waits / 2
        steps, pulses = np.searchsorted(middles, starts), np.zeros((len(waits), 3))
        given = np.flatnonzero(self.pulses.any(axis=1) & (steps < len(waits)))
        turns = Rotation.from_rotvec(self.pulses[given]).as_matrix().reshape(-1, 3, 3)
        joined: dict[int, Array] = {}
        for step, turn in zip(steps[given].tolist(), turns, strict=True):
            joined[step] = turn @ joined.get(step, np.eye(3))
        if joined:
            pulses[list(joined)] = Rotation.from_matrix(np.array([*joined.values()])).as_rotvec()
        return Schedule(pulses, waits)


def preparing(state: Array) -> Array:
    """The rotation vector that takes |1⟩ to a state."""
    polar = 2 * math.atan2(abs(state[1]), abs(state[0]))
    azimuth = float(np.angle(state[1]) - np.angle(state[0]))
    return polar * np.array([-math.sin(azimuth), math.cos(azimuth), 0.0]) + 0.0


def prepared(pulse: Array) -> Array:
    """The state that a pulse makes of |1⟩."""
    angle = float(np.linalg.norm(pulse))
    x, y, z = pulse * np.sinc(angle / (2 * math.pi)) / 2
    return np.array([math.cos(angle / 2) - 1j * z, y - 1j * x])
