"""The sequences that are one protocol, and differ only in what a wrong pulse area does to them.

A half turn about y commutes with a twist and reverses an rz, so it can be moved from the pulse
before a twist to the pulse after it. At the very end it only renames the counts. A half turn
about z reverses an rx or an ry, and commutes with all else.
"""

from __future__ import annotations

import math
from itertools import product

import numpy as np

from erasure_tn.numerics.arrays import Array
from erasure_tn.states.sequence import Sequence

#: Only this many are compared, those whose pulses are shortest: all, with up to two twists.
_COMPARED = 8


def _wrapped(angle: float) -> float:
    return (angle + math.pi) % (2 * math.pi) - math.pi


def _turned(form: Sequence, flips: tuple[bool, ...]) -> Array:
    """The angles with a half turn moved through the chosen twists, and with every |rz| ≤ π/2."""
    names, angles = [name for name, _ in form.before + form.after], form.angles
    for place, flip in zip(np.flatnonzero(form.is_twist).tolist(), flips, strict=False):
        if flip:
            angles[place - 1] = math.pi + angles[place - 1] * (-1 if place == 1 else 1)
            angles[place + 1] *= -1
            angles[place + 2] -= math.pi
    angles[-1] += math.pi * flips[-1]
    owed = False  # a half turn about z, on its way to the end
    for place, name in enumerate(names):
        if name == "rz":
            angles[place] = _wrapped(angles[place] + math.pi * owed)
            if owed := abs(angles[place]) > math.pi / 2:
                angles[place] = _wrapped(angles[place] + math.pi)
        elif name != "twist":
            angles[place] = _wrapped(-angles[place] if owed else angles[place])
    return angles


def equals(sequence: Sequence) -> list[Sequence]:
    """Sequences with the rate of one that has the form of ``starts.form``."""
    choices = product((False, True), repeat=sum(sequence.twists) + 1)
    found = [_turned(sequence, flips) for flips in choices]
    found.sort(key=lambda angles: round(float(np.abs(angles[sequence.is_pulse]).sum()), 9))
    return [sequence.with_angles(angles) for angles in found[:_COMPARED]]
