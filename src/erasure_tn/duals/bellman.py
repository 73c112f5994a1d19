"""The best control of one watched qubit, from the Bellman equation.

While the qubit survives its state is pure, and its QFI is v². A pulse turns the Bloch vector r and
its derivative v·u at will, so v is the whole state. With n = r × u, a = r_z and c = n_z, each way j
to be erased has the hazard λⱼ = Γ̄ⱼ + γⱼ a, and

    dv/dt = 2 g·n + γ a v.

Let v² + U(v) be the information that is still to be had from v on, less the rate ρ times the time
that this takes. Then U solves max H = 0 over a² + c² ≤ 1, where

    H = (4v + 2U′) g·n + U′ γ a v − Σⱼ [λⱼ (U + ρ resetⱼ) + v² (Γ₁ⱼΓ₂ⱼ + γⱼ² c²)/λⱼ] − ρ.

This file integrates that from U(0) = 0 and bisects on ρ. ``certificate.py`` turns the solution into
a proved ceiling. The question is left open by Arieli, Retzker and Gefen, arXiv:2603.11807.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.local_channel import local_channel
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.rounding import to_digits
from erasure_tn.runtime.jit import kernel

#: Below this v the grid is even, and above it geometric.
KNEE = 0.5
#: The hazard of a level that never decays is kept this far above zero.
LEAST_HAZARD = 1e-30
#: The proof cuts each cell of a solution into this many pieces, on which U is linear.
PIECES = 64
_GOLDEN = (math.sqrt(5) - 1) / 2

#: The relative step in v of the first bisection on the rate, which only has to come close.
_ROUGH_STEP = 0.04
#: The rate that it finds is right to about this share.
_ROUGH_ACCURACY = 1e-3
#: The step of the final solution, whose error is of the order of its square.
_FINE_STEP = 4e-3
#: The accuracy of the final bisection.
_FINE_ACCURACY = 1e-5
#: The largest v that is followed. Where a level never decays, the rest is worth about 1/v².
_LARGEST_V = 3e3


class WatchedQubit(NamedTuple):
    """A qubit in the units in which Σ Γ̄ⱼ = 1 and the coupling is 1.

    An undetected jump counts as an erasure that is seen and takes no time to reset, and dephasing
    is left out. Both can only add information.

    Attributes:
        losses: For each way to be erased: its rates from |1⟩ and from |2⟩, and its reset time.
        along: The size of the signal's part along σz.
        across: That of the rest.
        dead_time: The time lost after a measurement.
    """

    losses: tuple[tuple[float, float, float], ...]
    along: float
    across: float
    dead_time: float

    @property
    def table(self) -> Array:
        """Rows of Γ̄ⱼ, γⱼ, √(Γ₁ⱼΓ₂ⱼ) and the reset times."""
        first, second, reset = np.transpose(self.losses)
        return np.array(
            [(first + second) / 2, (first - second) / 2, np.sqrt(first * second), reset]
        )


def mean_hazard(experiment: Experiment) -> float:
    """Σ Γ̄ⱼ of identical qubits, with the undetected jumps."""
    qubits = experiment.registers
    return float(qubits.erasure.sum() + qubits.flips.sum()) / 2


def applies(experiment: Experiment) -> bool:
    """Whether the named rates describe the qubit, and some jump ends its coherence."""
    return local_channel(experiment).named and mean_hazard(experiment) > 0


def scale(experiment: Experiment) -> float:
    """The rate in the model's units of a rate of 1 in those of its ``WatchedQubit``."""
    return float(experiment.registers.coupling[0]) ** 2 / mean_hazard(experiment)


def watched_qubit(experiment: Experiment) -> WatchedQubit:
    """The qubit of a model of identical qubits with named rates, some of which are not zero."""
    qubits, unit = experiment.registers, mean_hazard(experiment)
    (up, down), (x, y, z) = qubits.flips[0].tolist(), experiment.registers.direction
    losses = [(*rates, experiment.times.reset) for rates in qubits.gamma[0].T.tolist()]
    scaled = tuple(
        (first / unit, second / unit, reset * unit)
        for first, second, reset in (*losses, (up, 0.0, 0.0), (0.0, down, 0.0))
        if first or second
    )
    return WatchedQubit(scaled, abs(z), math.hypot(x, y), experiment.times.dead * unit)


class Solution(NamedTuple):
    """A ``rate`` ρ, and at the middle of each cell of v: v, U′, and the best a and c."""

    rate: float
    cells: Array


@kernel
def _gain(
    table: Array, v: float, U: float, slope: float, rate: float, a: float, c: float
) -> tuple[float, float]:
    """The part of H without g·n, and its derivative by a."""
    value, by_a = -rate, 0.0
    for j in range(table.shape[1]):
        mean, split, root, reset = table[0, j], table[1, j], table[2, j], table[3, j]
        hazard = max(mean + split * a, LEAST_HAZARD)
        leak = v * v * (root * root + (split * c) ** 2) / hazard
        value += slope * split * a * v - hazard * (U + rate * reset) - leak
        by_a += split * (slope * v - U - rate * reset + leak / hazard)
    return value, by_a


@kernel
def _best_a(
    table: Array, v: float, U: float, slope: float, rate: float, angle: float
) -> tuple[float, float]:
    """The best a for c = sin(angle), and that part of H. It is concave, so bisection finds it."""
    c, high = math.sin(angle), math.cos(angle)
    low = -high
    for end in (low, high):
        value, by_a = _gain(table, v, U, slope, rate, end, c)
        if by_a * end >= 0:
            return end, value
    for _ in range(44):
        value, by_a = _gain(table, v, U, slope, rate, (low + high) / 2, c)
        low, high = ((low + high) / 2, high) if by_a > 0 else (low, (low + high) / 2)
    return (low + high) / 2, value


@kernel
def _best_frame(
    table: Array, along: float, across: float, v: float, U: float, slope: float, rate: float
) -> tuple[float, float, float]:
    """The largest H, with its a and its c. It is concave in c, so a golden section finds it."""
    pull, low, high = abs(4 * v + 2 * slope), 0.0, math.pi / 2
    best, best_a, best_angle = -math.inf, 0.0, high * (1 - _GOLDEN)
    for step in range(38 if along else 0):
        # The next angle lies in the larger of the two parts beside the best one.
        far = high if high - best_angle > best_angle - low else low
        angle = best_angle + (far - best_angle) * (1 - _GOLDEN) * (step > 0)
        a, value = _best_a(table, v, U, slope, rate, angle)
        value += pull * (along * math.sin(angle) + across * math.cos(angle))
        worse = angle
        if value > best:
            worse, best, best_a, best_angle = best_angle, value, a, angle
        if worse != best_angle:
            low, high = (worse, high) if worse < best_angle else (low, worse)
    if not along:  # c then only leaks, and must be exactly zero where a hazard vanishes with it
        best_angle = 0.0
        best_a, best = _best_a(table, v, U, slope, rate, best_angle)
        best += pull * across
    return best, best_a, math.sin(best_angle)


@kernel
def _march(
    table: Array, along: float, across: float, dead_time: float, rate: float, edges: Array
) -> tuple[bool, Array]:
    """Integrate the steepest U with H ≤ 0 by the midpoint rule, and say whether ρ is a ceiling.

    It is none if U falls to where measuring would be better, or if no slope keeps H ≤ 0. H is kept
    below zero by what it varies over one of the proof's pieces. That costs little at a v which is
    seldom reached, whereas the proof would add it to ρ in full.
    """
    cells, U, slope = np.zeros((len(edges) - 1, 4)), 0.0, rate
    for i in range(len(cells)):
        half, v, solved = (edges[i + 1] - edges[i]) / 2, (edges[i + 1] + edges[i]) / 2, False
        a, c, on_the_rise = 0.0, 0.0, False
        for attempt in range(60):  # H is convex in the slope, so Newton's steps come from above
            H, a, c = _best_frame(table, along, across, v, U + slope * half, slope, rate)
            by_slope = 2 * (along * c + across * math.sqrt(1 - c * c))
            for j in range(table.shape[1]):
                by_slope += table[1, j] * a * v - (table[0, j] + table[1, j] * a) * half
            if by_slope > 0:
                bend = abs(cells[i - 1, 1] - cells[i - 2, 1]) if i > 1 else half * (4 + abs(slope))
                H += by_slope * bend * 1.5 / PIECES
                slope, on_the_rise = slope - H / by_slope, True
                solved = abs(H) < 1e-6 * rate
                if solved:
                    break
            elif on_the_rise:
                break
            else:
                slope += 1e-3 * 2.0**attempt
        U += 2 * half * slope
        cells[i, 0], cells[i, 1], cells[i, 2], cells[i, 3] = v, slope, a, c
        if not solved or -rate * dead_time > U:
            return False, cells[:i]
        if 8 * v + 50 < U:  # no control can make use of so much
            return True, cells[: i + 1]
    return True, cells


def _bisected(
    qubit: WatchedQubit, low: float, high: float, step: float, accuracy: float
) -> Solution:
    """The solution at the lowest rate that is a ceiling, sought at first below ``high``."""
    edges = KNEE * np.sinh(np.arange(0, math.asinh(_LARGEST_V / KNEE), step))
    table, width = qubit.table, high - low
    while not (best := _march(table, *qubit[1:], high, edges))[0]:
        low, high, width = high, high + 2 * width, 2 * width
    while high - low > accuracy * high:
        trial = _march(table, *qubit[1:], middle := (low + high) / 2, edges)
        low, high, best = (low, middle, trial) if trial[0] else (middle, high, best)
    return Solution(high, best[1])


@lru_cache(maxsize=256)
def _solved(qubit: WatchedQubit) -> Solution:
    near = _ROUGH_ACCURACY
    rough = _bisected(qubit, 0.0, 8.0, _ROUGH_STEP, near / 4).rate
    return _bisected(qubit, rough * (1 - near), rough * (1 + near), _FINE_STEP, _FINE_ACCURACY)


def solved(qubit: WatchedQubit) -> Solution:
    """The solution of the Bellman equation. Qubits that differ only in their unit share one."""
    losses = tuple((to_digits(x), to_digits(y), to_digits(z)) for x, y, z in qubit.losses)
    return _solved(qubit._replace(losses=losses, dead_time=to_digits(qubit.dead_time)))
