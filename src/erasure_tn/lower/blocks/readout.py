"""The best sum of one observable for each block, when the blocks are squeezed logical qubits.

An isometry V makes each block of k probes a logical qubit. M of those have their mean spin along x,
and are squeezed along y. With ρ the output of one block, and ρₐ that of Vσₐ V†/2, the sum of an
observable ℓ over the blocks has the variance

    M [ tr(ρℓ²) + Σₐ Kₐ tr(ρₐℓ)² ],

where Kₐ is the variance of Σσₐ for each block, less that of one block. So the best ℓ is a Lyapunov
solve with a correction of rank three. The idea is that of Zhou and Jiang, arXiv:2003.10559.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from erasure_tn.experiment.channel import Channel, rotating
from erasure_tn.experiment.problem import Problem
from erasure_tn.experiment.scheme import PAULI
from erasure_tn.lower.symmetric.propagation import spin_moments
from erasure_tn.numerics.arrays import Array, dagger
from erasure_tn.numerics.block_qfi import Lyapunov

#: This is added to each eigenvalue of ρ, lest ℓ grow without limit where ρ has no weight.
_RIDGE = 1e-12
#: A state is cut this many widths from its centre.
_REACH = 8


class Squeezing(NamedTuple):
    """⟨σx⟩ of one logical qubit, and the three Kₐ."""

    mean: float
    excess: Array

    @classmethod
    def of(cls, amplitudes: Array, count: int) -> Squeezing:
        """From real amplitudes that are symmetric about the middle of the ``count`` + 1."""
        first = (count + 1 - len(amplitudes)) // 2
        length, along, across, _ = spin_moments(amplitudes, count, first)
        heights = 2.0 * np.arange(first, first + len(amplitudes)) - count
        variances = np.array([along - length**2, across, heights**2 @ amplitudes**2]) / count
        return cls(length / count, variances - [1 - (length / count) ** 2, 1, 1])


#: The limit of endless blocks. The phase of the second logical state turns all that ℓ does across
#: the mean spin into σy, so here it is taken away along both axes.
COMPLETE = Squeezing(1.0, np.array([0.0, -1.0, -1.0]))


def bump(count: int, width: float) -> Array:
    """The middle Dicke amplitudes of a power of a cosine, which is a Gaussian if it is narrow."""
    first = max(0, int(count / 2 - _REACH * width))
    angles = (np.arange(first, count - first + 1) - count / 2) * (math.pi / (count + 2))
    state = np.cos(angles) ** (((count + 2) / (math.pi * width)) ** 2 / 2)
    return state / np.linalg.norm(state)


class BlockChannel:
    """The channel of ``size`` probes, each with its ancilla if the problem has those."""

    def __init__(self, problem: Problem, time: float, size: int) -> None:
        experiment, self.size = problem.experiment, size
        scheme, d = experiment.registers.scheme, experiment.dimension
        omega = 0.0 if rotating(experiment) else experiment.omega
        maps = np.zeros((2, scheme.levels, scheme.levels, d * d), dtype=complex)
        maps[:, *scheme.places] = np.array(Channel(experiment, time, omega=omega).transfer)[:, 0]
        one = np.eye(d if problem.ancillas else 1)
        maps = np.einsum("xpqij,ab,cd->xpaqcibjd", maps.reshape(*maps.shape[:3], d, d), one, one)
        self.value, self.slope = maps.reshape(2, (scheme.levels * len(one)) ** 2, -1)

    def _sent(self, matrices: Array, value: Array, slope: Array) -> tuple[Array, Array]:
        """A stack of matrices through one map on each probe; and the derivative of the first."""
        k, (after, before) = self.size, map(math.isqrt, value.shape)
        paired = 1 + np.arange(2 * k).reshape(2, k).T.ravel()
        moved = matrices.reshape(-1, *[before] * 2 * k).transpose(0, *paired)
        change = 0 * moved[:1]
        for _ in range(k):  # each step treats the leading probe, and moves it to the back
            moved, change = (
                x.reshape(len(x), before**2, -1).swapaxes(1, 2) for x in (moved, change)
            )
            moved, change = moved @ value.T, change @ value.T + moved[:1] @ slope.T
        both = np.concatenate([moved, change]).reshape(-1, *[after] * 2 * k)
        both = both.transpose(0, *(1 + np.argsort(paired))).reshape(len(both), after**k, -1)
        return both[:-1], both[-1]

    def best_observable(self, code: Array, squeezing: Squeezing) -> Array:
        """ℓ, at the scale at which the F/t² of a block is 2 tr(ρ̇ℓ) less its variance."""
        logical = np.array([np.eye(2) + squeezing.mean * PAULI[0], *PAULI]) / 2
        outputs, change = self._sent(code @ logical @ dagger(code), self.value, self.slope)
        sources = np.array([change, *outputs[1:]])
        solved = Lyapunov(outputs[0], least=_RIDGE).solved(sources)
        gram = (sources.reshape(4, -1).conj() @ solved.reshape(4, -1).T).real
        means = np.linalg.solve(np.eye(3) + gram[1:, 1:] * squeezing.excess, gram[1:, 0])
        return np.tensordot(np.append(1, -squeezing.excess * means), solved, 1)

    def pulled_back(self, observable: Array) -> Array:
        """Λ*(ℓ), and 2Λ̇*(ℓ) − Λ*(ℓ²)."""
        stack = np.array([observable, observable @ observable])
        (plain, square), change = self._sent(stack, dagger(self.value), dagger(self.slope))
        return np.array([plain, 2 * change - square])


def value_of(pulled: Array, code: Array, squeezing: Squeezing) -> tuple[float, Array]:
    """2 tr(ρ̇ℓ) less the variance, for each block; and its derivative by the conjugate of V."""
    plain, gain = pulled @ code
    means = np.einsum("ij,aji->a", dagger(code) @ plain, PAULI).real / 2
    gain = gain @ (np.eye(2) + squeezing.mean * PAULI[0]) / 2
    value = np.vdot(code, gain).real - squeezing.excess @ means**2
    return float(value), gain - plain @ np.tensordot(squeezing.excess * means, PAULI, 1)
