"""The paper's codes. Their logical dynamics are computed from code words, jumps and recovery.

Under continuous correction the code space evolves by

    dρ/dt = −iω[P G P, ρ] + Σ_L ( P L ρ L† P + Σ_R R L ρ L† R† − ½{P L†L P, ρ} ).

The codes are those of Arieli, Retzker and Gefen, arXiv:2603.11807.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from erasure_tn.experiment.channel import generator_matrix
from erasure_tn.experiment.experiment import Experiment
from erasure_tn.experiment.limit import Limit
from erasure_tn.experiment.scheme import PAULI
from erasure_tn.experiment.zchannel import along_z_rate
from erasure_tn.numerics.arrays import Array


class CorrectingCode(NamedTuple):
    """``words`` has the two code words as columns; a recovery operator has a row for each."""

    words: Array
    signal: Array
    jumps: list[Array]
    recovery: list[Array]
    sensors: int


class Logical(NamedTuple):
    """A logical qubit with H = ω·signal·σz, undetected dephasing, and erasure from each level."""

    signal: float
    dephasing: float
    erasure: tuple[float, float]
    sensors: int

    def limit(self) -> Limit:
        """The rate per physical sensor of logical spin squeezing, which attains ℑ_ult."""
        rate = self.signal**2 * along_z_rate(*self.erasure, self.dephasing) if self.signal else 0.0
        noise = [f"dephasing {self.dephasing:.5g}"] if self.dephasing else []
        if any(self.erasure):
            noise.append("erasure {:.5g} and {:.5g}".format(*self.erasure))
        protocol = f"logical H = {self.signal:.5g} ω σz, {' and '.join(noise) or 'no noise'}"
        return Limit(rate=rate / self.sensors, protocol=protocol)


def logical_qubit(code: CorrectingCode) -> Logical:
    """The effective qubit of a code whose logical operators are all diagonal."""
    words = code.words
    hamiltonian = words.conj().T @ code.signal @ words
    # generator[a, b] is the rate of change of the logical ρ_ab, over ρ_ab.
    generator, total = np.zeros((2, 2)), 0.0
    for jump in code.jumps:
        moved = jump @ words
        leaving = (np.abs(moved) ** 2).sum(axis=0)
        generator -= np.add.outer(leaving, leaving) / 2
        total += leaving.sum()
        for back in (words.conj().T, *code.recovery):
            returned = np.diag(back @ moved)
            generator += np.outer(returned, returned.conj()).real
    first, second = -generator.diagonal()
    rates = np.array([first, second, -generator[0, 1] - (first + second) / 2])
    first, second, dephasing = np.where(rates > 1e-14 * total, rates, 0.0)
    signal = float(abs(hamiltonian[0, 0] - hamiltonian[1, 1])) / 2
    return Logical(signal, float(dephasing), (float(first), float(second)), code.sensors)


class _Sensor:
    """One sensor's space: the two levels, then the erasure states."""

    def __init__(self, experiment: Experiment) -> None:
        self.gamma = experiment.registers.gamma[0]
        self.levels = np.eye(2 + experiment.registers.erasure_states)
        self.erased = self.levels[2:]
        matrix = generator_matrix(experiment) * experiment.registers.coupling[0]
        self.signal = np.pad(matrix, (0, experiment.registers.erasure_states))
        self.phase = np.exp(1j * np.angle(matrix[1, 0]))
        self.jumps = [
            math.sqrt(rate) * np.outer(self.erased[j], self.levels[i])
            for (i, j), rate in np.ndenumerate(self.gamma)
        ]
        # The recovery undoes the sign that the faster of the two decays leaves.
        self.signs = np.where(self.gamma[0] >= self.gamma[1], 1, -1)

    def pair(self, first: float) -> list[Array]:
        """The states first·|1⟩ ± √(1 − first²)·|2⟩, with the phase that faces the signal."""
        second = math.sqrt(1 - first**2) * self.phase * self.levels[1]
        return [first * self.levels[0] + sign * second for sign in (1, -1)]


def pair_code(experiment: Experiment) -> CorrectingCode:
    """|++⟩ and |−−⟩: two sensors, no ancilla."""
    sensor = _Sensor(experiment)
    plus, minus = sensor.pair(math.sqrt(0.5))
    same = sensor.levels
    recovery = []
    for erased, sign in zip(sensor.erased, sensor.signs, strict=True):
        recovery.append(np.array([np.kron(erased, plus), sign * np.kron(erased, minus)]).conj())
        recovery.append(np.array([np.kron(plus, erased), sign * np.kron(minus, erased)]).conj())
    return CorrectingCode(
        words=np.column_stack([np.kron(plus, plus), np.kron(minus, minus)]),
        signal=np.kron(sensor.signal, same) + np.kron(same, sensor.signal),
        jumps=[np.kron(*order) for jump in sensor.jumps for order in ((jump, same), (same, jump))],
        recovery=recovery,
        sensors=2,
    )


def ancilla_code(experiment: Experiment, epsilon: float | None = None) -> CorrectingCode:
    """|+⟩|0⟩ and |−⟩|1⟩ with a noiseless ancilla; or the ε code, with ε on the slower level."""
    sensor = _Sensor(experiment)
    first, second = experiment.registers.totals
    if epsilon is None:
        amplitude, signs = math.sqrt(0.5), sensor.signs
    else:
        amplitude = epsilon if first <= second else math.sqrt(1 - epsilon**2)
        weights = np.array([[amplitude**2], [1 - amplitude**2]]) * sensor.gamma
        signs = np.where(weights[0] >= weights[1], 1, -1)
    plus, minus = sensor.pair(amplitude)
    zero, one = np.eye(2)
    return CorrectingCode(
        words=np.column_stack([np.kron(plus, zero), np.kron(minus, one)]),
        signal=np.kron(sensor.signal, np.eye(2)),
        jumps=[np.kron(jump, np.eye(2)) for jump in sensor.jumps],
        recovery=[
            np.array([np.kron(erased, zero), sign * np.kron(erased, one)])
            for erased, sign in zip(sensor.erased, signs, strict=True)
        ],
        sensors=1,
    )


def thermal_code(first: float, second: float, coupling: float = 1.0) -> CorrectingCode:
    """|11⟩ and |22⟩, for qubits whose levels flip at these rates. Odd parity flags an erasure."""
    same = np.eye(2)
    flips = [
        math.sqrt(first) * np.outer(same[1], same[0]),
        math.sqrt(second) * np.outer(same[0], same[1]),
    ]
    return CorrectingCode(
        words=np.eye(4)[:, [0, 3]],
        signal=coupling * (np.kron(PAULI[2], same) + np.kron(same, PAULI[2])),
        jumps=[np.kron(*order) for flip in flips for order in ((flip, same), (same, flip))],
        recovery=[],
        sensors=2,
    )
