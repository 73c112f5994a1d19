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

from erasure_tn.experiment.scheme import PAULI
from erasure_tn.lower.blocks.channel import BlockChannel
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


def best_observable(channel: BlockChannel, code: Array, squeezing: Squeezing) -> Array:
    """ℓ, at the scale at which the F/t² of a block is 2 tr(ρ̇ℓ) less its variance."""
    logical = np.array([np.eye(2) + squeezing.mean * PAULI[0], *PAULI]) / 2
    outputs, change = channel.outputs(code @ logical @ dagger(code), derived=1)
    sources = np.concatenate([change, outputs[1:]])
    solved = Lyapunov(outputs[0], least=_RIDGE).solved(sources)
    gram = (sources.reshape(4, -1).conj() @ solved.reshape(4, -1).T).real
    means = np.linalg.solve(np.eye(3) + gram[1:, 1:] * squeezing.excess, gram[1:, 0])
    return np.tensordot(np.append(1, -squeezing.excess * means), solved, 1)


def pulled_back(channel: BlockChannel, observable: Array) -> Array:
    """Λ*(ℓ), and 2Λ̇*(ℓ) − Λ*(ℓ²)."""
    plain, gain = channel.pulled_back(observable[None], -(observable @ observable)[None] / 2)
    return np.concatenate([plain, 2 * gain])


def value_of(pulled: Array, code: Array, squeezing: Squeezing) -> tuple[float, Array]:
    """2 tr(ρ̇ℓ) less the variance, for each block; and its derivative by the conjugate of V."""
    plain, gain = pulled @ code
    means = np.einsum("ij,aji->a", dagger(code) @ plain, PAULI).real / 2
    gain = gain @ (np.eye(2) + squeezing.mean * PAULI[0]) / 2
    value = np.vdot(code, gain).real - squeezing.excess @ means**2
    return float(value), gain - plain @ np.tensordot(squeezing.excess * means, PAULI, 1)
