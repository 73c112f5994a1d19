"""The value of a stored readout, from one qubit's operators pulled back through the channel."""

from __future__ import annotations

from typing import Any

import numpy as np

from erasure_tn.experiment.scheme import PAULI
from erasure_tn.lower.measurement import Waves
from erasure_tn.lower.symmetric.check_blocks import Qubit
from erasure_tn.lower.symmetric.two_stage import outcomes
from erasure_tn.numerics.arrays import Array
from erasure_tn.states.code import Code

_UP, _DOWN = (0, 1), (1, 0)  # the entries ⟨1|·|2⟩ and ⟨2|·|1⟩


def spin_readout(qubit: Qubit, state: Array, turned: Array | float) -> tuple[float, Any]:
    """For Y = Σσy of the survivors at a phase φ: ⟨Y⟩/sin φ, and ⟨Y²⟩ if cos 2φ is ``turned``."""
    n, k = len(state) - 1, np.arange(len(state) - 1)
    steps = np.sqrt((k + 1.0) * (n - k))
    up, down = np.append(0, steps * state[:-1]), np.append(steps * state[1:], 0)
    in_first = np.arange(n + 1) @ np.abs(state) ** 2
    pairs = np.linalg.norm(up - down) ** 2 + 2 * np.vdot(up, down).real * (1 - turned) - n
    square = qubit.T.sum(axis=0) @ [in_first, n - in_first] + qubit.c**2 * pairs
    return float(qubit.c * np.vdot(state, up + down).real), square


def two_stage_error(one: Qubit, group: Qubit, code: Code, state: Array, gain: float) -> float:
    """The mean of (ε − gain · Y)², outcome by outcome."""
    (slope, (level, across)), total = spin_readout(group, state, np.array([1.0, -1.0])), 0.0
    for chances, error in outcomes(code.spare // 2, one.c, one.width, 0.6):
        sine = np.sin(code.repetition * error)
        variance = level + (across - level - slope**2) * sine**2
        total += float(np.sum(chances * ((error - gain * slope * sine) ** 2 + gain**2 * variance)))
    return total


def phase_spreads(qubit: Qubit, state: Array) -> Array:
    """1 − ⟨cos kε⟩ of the phase measurement for k = 1 and 2, from Hellinger distances."""
    from scipy.interpolate import make_interp_spline
    from scipy.stats import binom

    kept, n, state = qubit.T.diagonal(), len(state) - 1, state.real
    if not (np.isclose(qubit.c**2, kept.prod()) and np.allclose(qubit.T, np.diag(kept))):
        raise ValueError("the phase measurement is valued for plain erasure only")

    def distances(members: Array, k: int, lose: float) -> Array:
        nodes = np.unique(np.rint(np.geomspace(members.min() + 1, members.max() + 1, 500)))
        found = []
        for m in nodes - 1:
            reach = 10 * np.sqrt(m * lose) + 30
            lost = np.arange(max(0, int(m * lose - reach)), m * lose + reach)
            roots = np.sqrt(binom.pmf(lost, [[m], [m + k]], lose))
            found.append((m + 1) * np.sum((roots[0] - roots[1]) ** 2) / 2)
        spline = make_interp_spline(np.log(nodes), found, min(5, len(nodes) - 1))
        return spline(np.log(members + 1)) / (members + 1)

    spreads = []
    for k in (1, 2):
        level = np.flatnonzero(state[:-k] * state[k:])
        first = distances(level, k, max(1 - kept[0], 0.0))
        second = distances(n - k - level, k, max(1 - kept[1], 0.0))
        shifted = np.append(state, np.zeros(k)) - np.append(np.zeros(k), state)
        blurred = state[level] * state[level + k] @ (first + second * (1 - first))
        spreads.append(shifted @ shifted / 2 + blurred)
    return np.array(spreads)


def readout_value(qubit: Qubit, state: Array, readout: Waves) -> float:
    """(∂⟨L⟩)²/⟨L²⟩ over t², for L = Σᵢ σyᵢ Σ c ⊗ D(θ, φ) and a real state along z."""
    waves, coefficients = readout.waves, readout.coefficients
    if not (
        np.allclose(waves, -waves[::-1]) and np.allclose(coefficients, coefficients[::-1].conj())
    ):
        raise ValueError("its readout is not an observable")
    n, visibility, kept = len(state) - 1, qubit.c, qubit.T.sum(axis=0)
    held = np.flatnonzero(state)
    k = np.arange(held[0], held[-1] + 1)  # the qubits in |1⟩
    padded = np.pad(state, 1)
    here, below, above = padded[k + 1], padded[k], padded[k + 2]
    swaps = k * (n - k) * here**2
    pairs = np.sqrt(k * (n - k + 1.0)) * np.sqrt((k + 1.0) * (n - k)) * below * above
    raised = np.sqrt(k * (n - k + 1.0)) * below * here
    raised, pairs = raised * np.exp(-(qubit.width**2) / 2), pairs * np.exp(-2 * qubit.width**2)
    weights = np.array([k * here**2, (n - k) * here**2, raised, swaps - pairs, pairs])

    def sums(theta: float, phi: float) -> Array:
        """Each of the weights, summed with the wave's mean on the qubits that are left."""
        one, two = np.exp([1j * theta, -1j * theta]) @ qubit.T + (1 - kept) * np.exp(1j * phi)
        rest = np.exp((k - 1) * np.log(one) + (n - k - 1) * np.log(two))
        return (weights @ rest.real + 1j * weights @ rest.imag) * [two, one, two, 1, 1]

    unit = np.abs(waves).max(axis=0) / 987_654_321 + 1e-300  # what differs by less is one wave
    known: dict[tuple[float, ...], Array] = {}

    def lookup(wave: Array) -> Array:
        key = tuple(np.rint(wave / unit))
        return known[key] if key in known else known.setdefault(key, sums(*wave))

    signal = sum(c * lookup(wave)[2] for wave, c in zip(waves, coefficients, strict=True))
    square = 0.0
    for first, c in zip(waves, coefficients, strict=True):
        for second, d in zip(waves, coefficients, strict=True):
            # σyᵢ meets the second wave on qubit i, and σyⱼ the first on qubit j.
            on_i = PAULI[1] * np.exp(1j * second[0] * np.array([1, -1]))
            on_j = np.exp(1j * first[0] * np.array([[1], [-1]])) * PAULI[1]
            swap = on_i[_UP] * on_j[_DOWN] + on_i[_DOWN] * on_j[_UP]
            both = -4 * np.sin(first[0]) * np.sin(second[0])  # that, plus raising or lowering both
            in_first, in_second, _, joined, paired = lookup(first + second)
            two_body = visibility**2 * (swap * joined + both * paired)
            square += c * d * (kept @ [in_first, in_second] + two_body)
    return float(np.real(4 * visibility * signal) ** 2 / np.real(square))
