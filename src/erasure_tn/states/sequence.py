"""The gates of a twisted protocol, as the solvers take them and as files hold them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from erasure_tn.numerics.arrays import Array

#: The pulses are exp(−iθJ), and a twist is exp(−iθJ_z²). Files hold a gate's place in this list.
GATES = ("rx", "ry", "rz", "twist")
PARTS = ("before", "after")

Gate = tuple[str, float]


class Sequence(NamedTuple):
    """The gates ``before`` the shot, which act on |1…1⟩ in this order, and those ``after`` it."""

    before: tuple[Gate, ...]
    after: tuple[Gate, ...]

    @property
    def angles(self) -> Array:
        return np.array([angle for _, angle in self.before + self.after], dtype=float)

    @property
    def twists(self) -> tuple[int, int]:
        """The numbers of twists before and after the shot."""
        before, after = (sum(name == "twist" for name, _ in gates) for gates in self)
        return before, after

    @property
    def is_twist(self) -> Array:
        return np.array([name == "twist" for name, _ in self.before + self.after], dtype=bool)

    @property
    def is_pulse(self) -> Array:
        """The gates whose angle is a pulse's area. An rz is a step in the laser's phase."""
        return np.array([name in ("rx", "ry") for name, _ in self.before + self.after], dtype=bool)

    def has_sign(self, sign: int) -> bool:
        """Whether no twist has the opposite sign."""
        return bool((sign * self.angles[self.is_twist] >= 0).all())

    def with_angles(self, angles: Array) -> Sequence:
        """The same gates with other angles."""
        names = (name for name, _ in self.before + self.after)
        gates = tuple(zip(names, angles.tolist(), strict=True))
        return Sequence(gates[: len(self.before)], gates[len(self.before) :])

    def to_json(self) -> dict[str, list[list[Any]]]:
        return {part: list(map(list, gates)) for part, gates in zip(PARTS, self, strict=True)}

    def to_arrays(self) -> dict[str, Array]:
        return {
            part: np.array([(GATES.index(name), angle) for name, angle in gates]).reshape(-1, 2)
            for part, gates in zip(PARTS, self, strict=True)
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Sequence:
        before, after = (
            tuple((GATES[int(name)], angle) for name, angle in arrays[part].tolist())
            for part in PARTS
        )
        return cls(before, after)
