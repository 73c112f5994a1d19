"""Reading a user's sequence of pulses and twists."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any

from erasure_tn.errors import InputError
from erasure_tn.model.units import Measure, bare
from erasure_tn.states.sequence import GATES, PARTS, Gate, Sequence

MAX_GATES = 100
_LARGEST_ANGLE = 1e6  # beyond it an angle has too few digits left
_FORM = 'such as {"before": [["ry", 1.57], ["twist", 0.1]], "after": [["rx", 1.57]]}'


def read_sequence(given: Any) -> Sequence:
    """A user's sequence, checked. The whole JSON of a result may stand for its ``sequence``."""
    if isinstance(given, Mapping) and isinstance(given.get("sequence"), Mapping):
        if {"unit", "units"} & set(given):
            raise InputError('a sequence has no key for units; write each angle as "90 deg"')
        given = given["sequence"]
    if not isinstance(given, Mapping) or set(given) != set(PARTS):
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
