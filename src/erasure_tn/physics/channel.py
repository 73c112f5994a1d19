"""One qubit's channel at time t, and its derivative.

Derivatives are taken with respect to the phase ωt, so everything here is dimensionless and a QFI
built from it is F/t². Arrays have a leading axis over the model's distinct qubits. For G = σz the
channel is given in the frame that rotates at ω, where it does not depend on ω.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from ..numerics.arrays import Array
from .model import (
    ErasureModel,
    along_z,
    direction,
    kinds,
    like_z,
    noise_scale,
    survivor_rank,
    undetected,
)

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_EYE = np.eye(2)
#: The phase ωt that stands for the limit ω → 0. Its error is far below the digits reported.
LIMIT_PHASE = 1e-9
#: Where a level barely decays, (ωt)² must also be far below its chance to; this is how far, and
#: the least phase that rounding leaves any digits of.
_DARK_SHARE, _LEAST_PHASE = 1e-4, 1e-12
#: A signal that commutes with the noise and is this much faster is followed in its own frame.
_ROTATING = 1e4
#: A Cholesky pivot is the first diagonal entry above this share of the largest. The rule fixes the
#: Kraus operators that stored certificates refer to, so it is part of the store format.
_PIVOT_SHARE = math.exp(-3)


class Pair(NamedTuple):
    """An array and its derivative with respect to ωt."""

    value: Array
    slope: Array


def generator_matrix(model: ErasureModel) -> Array:
    """G as a 2×2 matrix, without the coupling."""
    return np.tensordot(direction(model), PAULI, 1)


def output_basis(erasure_states: int) -> Array:
    """The operators of an MPO site: 1, σx, σy and σz on the qubit, then each |eⱼ⟩⟨eⱼ|."""
    basis = np.zeros((4 + erasure_states, 2 + erasure_states, 2 + erasure_states), dtype=complex)
    basis[:4, :2, :2] = np.eye(2), *PAULI
    for j in range(erasure_states):
        basis[4 + j, 2 + j, 2 + j] = 1
    return basis


def working_omega(model: ErasureModel, time: float) -> float:
    """The ω at which the channel is built: zero for σz, and otherwise never quite zero.

    Where a level does not decay, the rank of the output changes at ω = 0 and the QFI jumps there.
    A tiny ω gives the limit, because the small entries keep their relative accuracy throughout.
    """
    if rotating(model):
        return 0.0
    gamma = kinds(model).gamma
    faintest = float(gamma[gamma > 0].min(initial=math.inf))
    phase = max(min(LIMIT_PHASE, _DARK_SHARE * math.sqrt(faintest * time)), _LEAST_PHASE)
    least = phase * math.sqrt(max(1.0, noise_scale(model) * time)) / time
    least /= float(np.abs(kinds(model).coupling).max())
    return model.omega if abs(model.omega) > least else least


def rotating(model: ErasureModel) -> bool:
    """Whether the channel is given in the frame that rotates at ω, where ω has no effect."""
    fastest = abs(model.omega) * float(np.abs(kinds(model).coupling).max())
    return along_z(model) or (like_z(model) and fastest > _ROTATING * noise_scale(model) > 0)


def liouvillian(model: ErasureModel, omega: float) -> Pair:
    """The generator A of (ρ₁₁, ρ₁₂, ρ₂₁, ρ₂₂, p₁ … p_k), and ∂A/∂ω. Shape (kinds, 4+k, 4+k)."""
    qubits = kinds(model)
    gamma, coupling, flips = qubits.gamma, qubits.coupling, qubits.flips
    size = 4 + model.erasure_states
    signal = generator_matrix(model)
    slope = np.zeros((len(gamma), size, size), dtype=complex)
    commutator = np.kron(signal, _EYE) - np.kron(_EYE, signal.T)
    slope[:, :4, :4] = -1j * coupling[:, None, None] * commutator
    value = omega * slope
    first, second = (gamma.sum(axis=2) + flips).T
    coherence = qubits.coherence
    value[:, range(4), range(4)] -= np.column_stack([first, coherence, coherence, second])
    value[:, 4:, 0], value[:, 4:, 3] = gamma[:, 0], gamma[:, 1]
    value[:, 3, 0], value[:, 0, 3] = flips.T
    return Pair(value, slope)


def no_jump_generator(model: ErasureModel, omega: float) -> Pair:
    """−iωG − diag(Γ₁, Γ₂)/2, which moves the amplitudes until an erasure. Shape (kinds, 2, 2)."""
    slope = -1j * kinds(model).coupling[:, None, None] * generator_matrix(model)
    return Pair(omega * slope - kinds(model).erasure[:, :, None] * _EYE / 2, slope)


def doubled(pair: Pair) -> Array:
    """The block matrix [[A, Ȧ], [0, A]], whose exponential holds exp(A) and its derivative."""
    size = pair.value.shape[-1]
    block = np.zeros((*pair.value.shape[:-2], 2 * size, 2 * size), dtype=complex)
    block[..., :size, :size] = block[..., size:, size:] = pair.value
    block[..., :size, size:] = pair.slope
    return block


def _exponential(pair: Pair) -> Pair:
    size = pair.value.shape[-1]
    block = expm(doubled(pair))
    return Pair(block[..., :size, :size], block[..., :size, size:])


class Channel:
    """The channel of each distinct qubit of ``model`` after ``time``."""

    def __init__(self, model: ErasureModel, time: float, *, omega: float | None = None) -> None:
        self.model = model
        self.time = time
        self.omega = working_omega(model, time) if omega is None else omega

    @cached_property
    def transfer(self) -> Pair:
        """The map from (ρ₁₁, ρ₁₂, ρ₂₁, ρ₂₂) to those and p₁ … p_k. Shape (kinds, 4+k, 4)."""
        value, slope = liouvillian(self.model, self.omega)
        value, slope = _exponential(Pair(self.time * value, slope))
        return Pair(value[:, :, :4], slope[:, :, :4])

    @cached_property
    def survive(self) -> Pair:
        """Kraus operators that leave the qubit unerased. Shape (kinds, rank, 2, 2)."""
        if undetected(self.model):
            choi = (
                part[:, :4].reshape(-1, 2, 2, 2, 2).transpose(0, 2, 4, 1, 3).reshape(-1, 4, 4)
                for part in self.transfer
            )
            rank = survivor_rank(self.model)
            rows = _factor(Pair(*choi))
            return Pair(*(part[:, :rank].reshape(-1, rank, 2, 2) for part in rows))
        value, slope = no_jump_generator(self.model, self.omega)
        value, slope = _exponential(Pair(self.time * value, slope))
        return Pair(value[:, None], slope[:, None])

    @cached_property
    def effects(self) -> Pair:
        """Eⱼ, with tr(ρ Eⱼ) the probability of erasure state j. Shape (kinds, k, 2, 2)."""
        shape = (-1, self.model.erasure_states, 2, 2)
        return Pair(*(part[:, 4:].reshape(shape).swapaxes(2, 3) for part in self.transfer))

    @cached_property
    def erase(self) -> Pair:
        """Rⱼ with Rⱼ†Rⱼ = Eⱼ; each row is a Kraus operator. Shape (kinds, k, 2, 2)."""
        rows = _factor(Pair(*(part.reshape(-1, 2, 2) for part in self.effects)))
        return Pair(*(part.reshape(self.effects.value.shape) for part in rows))

    @cached_property
    def erase_merged(self) -> Pair:
        """R with R†R = Σⱼ Eⱼ, as if there were one erasure state. Shape (kinds, 2, 2)."""
        return _factor(Pair(*(part.sum(axis=1) for part in self.effects)))


def _factor(pair: Pair) -> Pair:
    """R and Ṙ with R†R = M, for a stack of positive matrices: a differentiated pivoted Cholesky.

    Unlike an eigendecomposition, it keeps entries of order ω² accurate as ω → 0.
    """
    matrix, slope = (part.astype(complex) for part in pair)
    stack = np.arange(len(matrix))
    negligible = 1e-14 * np.einsum("gii->gi", matrix).real + 1e-280
    rows = Pair(np.zeros_like(matrix), np.zeros_like(matrix))
    for step in range(matrix.shape[1]):
        diagonal = np.einsum("gii->gi", matrix).real
        diagonal = np.where(diagonal > negligible, diagonal, 0.0)
        pivot = np.argmax(diagonal >= _PIVOT_SHARE * diagonal.max(axis=1)[:, None], axis=1)
        square = diagonal[stack, pivot]
        inverse = 1 / np.sqrt(np.where(square > 0, square, np.inf))[:, None]
        row = matrix[stack, pivot] * inverse
        change = slope[stack, pivot, pivot].real[:, None] * inverse**2 / 2
        row_slope = slope[stack, pivot] * inverse - row * change
        rows.value[:, step], rows.slope[:, step] = row, row_slope
        matrix -= row.conj()[:, :, None] * row[:, None]
        cross = row.conj()[:, :, None] * row_slope[:, None]
        slope -= cross + cross.conj().swapaxes(1, 2)
    return rows
