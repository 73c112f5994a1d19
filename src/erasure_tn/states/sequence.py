"""The gates of a twisted protocol, as users write them and as files hold them."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from erasure_tn.errors import InputError
from erasure_tn.model.units import Measure, bare
from erasure_tn.numerics.arrays import Array

#: The pulses are exp(−iθJ), and a twist is exp(−iθJ_z²). Files hold a gate's place in this list.
GATES = ("rx", "ry", "rz", "twist")
MAX_GATES = 100
_LARGEST_ANGLE = 1e6  # beyond it an angle has too few digits left
_PARTS = ("before", "after")
_FORM = 'such as {"before": [["ry", 1.57], ["twist", 0.1]], "after": [["rx", 1.57]]}'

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
        return {part: list(map(list, gates)) for part, gates in zip(_PARTS, self, strict=True)}

    def to_arrays(self) -> dict[str, Array]:
        return {
            part: np.array([(GATES.index(name), angle) for name, angle in gates]).reshape(-1, 2)
            for part, gates in zip(_PARTS, self, strict=True)
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Sequence:
        before, after = (
            tuple((GATES[int(name)], angle) for name, angle in arrays[part].tolist())
            for part in _PARTS
        )
        return cls(before, after)


def read_sequence(given: Any) -> Sequence:
    """A user's sequence, checked. The whole JSON of a result may stand for its ``sequence``."""
    if isinstance(given, Mapping) and isinstance(given.get("sequence"), Mapping):
        if {"unit", "units"} & set(given):
            raise InputError('a sequence has no key for units; write each angle as "90 deg"')
        given = given["sequence"]
    if not isinstance(given, Mapping) or set(given) != set(_PARTS):
        found = f"the keys {list(given)}" if isinstance(given, Mapping) else repr(given)
        raise InputError(f"a sequence has 'before' and 'after', {_FORM}; got {found:.80}")
    return Sequence(_gates("before", given["before"]), _gates("after", given["after"]))


def _gates(part: str, gates: Any) -> tuple[Gate, ...]:
    if not isinstance(gates, list | tuple) or len(gates) > MAX_GATES:
        raise InputError(f"'{part}' of a sequence must be a list of at most {MAX_GATES} gates")
    found = []
    for place, gate in enumerate(gates, 1):
        where = f"gate {place} of '{part}' in the sequence"
        if not isinstance(gate, list | tuple) or len(gate) != 2:
            raise InputError(
                f'{where} must be a name and an angle, as ["ry", 1.57]; got {gate!r:.60}'
            )
        if gate[0] not in GATES:
            raise InputError(f"{where} is {gate[0]!r:.30}; expected one of {', '.join(GATES)}")
        angle = bare(f"the angle of {where}", gate[1], Measure.ANGLE)
        if isinstance(angle, bool) or not (
            isinstance(angle, Real) and abs(float(angle)) < _LARGEST_ANGLE
        ):
            raise InputError(f"{where} needs a finite angle in radians, got {gate[1]!r:.30}")
        found.append((str(gate[0]), float(angle)))
    return tuple(found)
