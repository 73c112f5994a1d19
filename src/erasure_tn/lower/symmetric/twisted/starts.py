"""The sequences from which a search begins.

With b twists before the shot and a after it, the form is

    rx, (twist, rz, ry) × b,    the shot,    (rz, ry, twist) × a, rz, ry.

The first pulse lays the spin along y, so each ry turns the state about its own axis. A turn about z
commutes with a twist and with the shot, so no rotation between two twists is missing.
"""

from __future__ import annotations

import math

import numpy as np

from erasure_tn.numerics.arrays import Array
from erasure_tn.states.sequence import Sequence

#: Twists that squeeze are about N to this power.
SQUEEZING = -0.7
#: Going to a larger N, twists are scaled by each of these powers; a GHZ state needs the first.
_POWERS = (0.0, -0.45, -0.7, -1.0)

Rng = np.random.Generator


def form(before: int, after: int) -> Sequence:
    """The gates of this many twists, with all angles zero."""
    names = ["rx", *["twist", "rz", "ry"] * before], [*["rz", "ry", "twist"] * after, "rz", "ry"]
    first, second = (tuple((name, 0.0) for name in part) for part in names)
    return Sequence(first, second)


def scattered(before: int, after: int, n: int, rng: Rng) -> Array:
    """Random twists that squeeze, with turns about the spin's own axis between them."""
    empty = form(before, after)
    names = np.array([name for name, _ in empty.before + empty.after])
    angles = 0.15 * rng.normal(size=len(names))
    angles[0] += math.pi / 2
    turns, twists = names == "ry", names == "twist"
    angles[turns] = angles[turns] * 2 + math.pi / 2 * rng.integers(-1, 3, turns.sum())
    angles[twists] = rng.normal(size=twists.sum()) * n**SQUEEZING
    return angles


def known(before: int, after: int, n: int) -> list[Array]:
    """Ramsey's protocol; a squeezed state; echoes, which undo the twist; and GHZ states."""
    half, twist, found = math.pi / 2, n**SQUEEZING, []
    if (before, after) == (0, 0):
        found = [[half, 0.0, half], [1.2, 0.3, 1.3]]
    for sign in (1, -1) if (before, after) == (1, 0) else ():
        found += [[half, twist / 2, 0, sign * (half - n ** (-1 / 3)), 0, half]]
        found += [[half, half, quarter * half, half, sign * 0.7 / n, half] for quarter in (0, 1)]
    for chi in (twist, n**-0.5) if (before, after) == (1, 1) else ():
        for offset in (0.0, half):
            found += [[half, chi, offset, half, 0.0, -half, -chi, -offset, half]]
    return list(np.array(found)) + (ghz(1, 1, n) if (before, after) == (1, 1) else [])


def ghz(before: int, after: int, n: int) -> list[Array]:
    """A GHZ state, read by undoing its twist; or, with no twist after the shot, by its parity."""
    half = math.pi / 2
    turn = half * (n % 2 == 0)  # a quarter twist leaves an odd N along x, and an even one along y
    if not before:
        return []
    if after:
        found = [[half, half, turn, half, half / n, -half, -half, half - turn, half]]
    else:
        found = [[half, half, turn, half, phase, half] for phase in (0.0, half / n)]
    return [padded(np.array(each), (1, min(after, 1)), (before, after)) for each in found]


def ramsey(before: int, after: int, first: float, last: float, phase: float) -> list[Array]:
    """Ramsey's protocol with these pulses, in each sense of the last one and of its phase."""
    found = ([first, a * phase, b * last] for a in (1, -1) for b in (1, -1))
    return [padded(np.array(each), (0, 0), (before, after)) for each in found]


def padded(angles: Array, twists: tuple[int, int], wanted: tuple[int, int]) -> Array:
    """The same protocol in the form with the ``wanted`` numbers of twists."""
    for before in range(twists[0], wanted[0]):
        angles = widened(angles, before, True, 0.0, 0.0)
    for _ in range(twists[1], wanted[1]):
        angles = widened(angles, wanted[0], False, 0.0, 0.0)
    return angles


def widened(angles: Array, before: int, at_front: bool, turn: float, twist: float) -> Array:
    """The angles with one more twist, before the shot or after it, about an axis ``turn`` away.

    ``before`` counts the twists before the shot that there are already. With no twist and no turn
    the protocol is unchanged.
    """
    place, angles = 1 + 3 * before, angles.copy()
    if at_front:
        angles[place - 1] -= turn * bool(before)
        return np.insert(angles, place, [twist, 0.0, turn])
    angles[place + 1] -= turn
    return np.insert(angles, place + 1, [turn, twist, 0.0])


def rescaled(sequence: Sequence, growth: float) -> list[Array]:
    """The angles for ``growth`` times as many qubits."""
    return [sequence.angles * np.where(sequence.is_twist, growth**power, 1) for power in _POWERS]
