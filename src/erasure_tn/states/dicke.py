"""Symmetric states of N qubits. Amplitude n belongs to the state with n qubits in |1⟩."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import xlogy

from erasure_tn.numerics.arrays import Array, log_factorials


def ladder(n: int) -> Array:
    """⟨k+1|J₊|k⟩ for k = 0 … N−1."""
    k = np.arange(n)
    return np.sqrt((k + 1.0) * (n - k))


@lru_cache(maxsize=2)
def _x_basis(n: int) -> Array:
    return eigh_tridiagonal(np.zeros(n + 1), ladder(n) / 2)[1]


def rotate(state: Array, unitary: Array) -> Array:
    """The state after every qubit has passed through the 2×2 ``unitary``, up to a phase.

    The inverse rotation undoes that phase too, up to rounding, if ``unitary`` has determinant 1.
    """
    n = len(state) - 1
    top, bottom = unitary[:, 0] / np.sqrt(complex(np.linalg.det(unitary)))
    spin = np.arange(n + 1) - n / 2
    # Euler angles: exp(−iα J_z) exp(−iβ J_x) exp(−iγ J_z).
    total, difference = -np.angle(top), np.angle(1j * bottom)
    state = np.exp(-1j * (total - difference) * spin) * state
    if bottom != 0:
        basis = _x_basis(n)
        turn = np.exp(-2j * np.arctan2(abs(bottom), abs(top)) * spin)
        state = _real_product(basis, turn * _real_product(basis.T, state))
    return np.exp(-1j * (total + difference) * spin) * state


def _real_product(matrix: Array, vector: Array) -> Array:
    return (matrix @ vector.view(float).reshape(-1, 2)).view(complex).ravel()


def frame(axis: tuple[float, float, float]) -> Array:
    """A unitary whose columns are the +1 and −1 eigenvectors of axis·σ."""
    polar, phase = np.arccos(axis[2]), np.exp(1j * np.arctan2(axis[1], axis[0]))
    cos, sin = np.cos(polar / 2), np.sin(polar / 2)
    return np.array([[cos, -sin], [sin * phase, cos * phase]])


def coherent(n: int, polar: Array | float) -> Array:
    """The amplitudes of N qubits that each point at ``polar`` from |1⟩ towards +x (last axis)."""
    k, log_factorial = np.arange(n + 1), log_factorials(n)
    up = np.cos(np.asarray(polar)[..., None] / 2) ** 2
    log_choose = log_factorial[n] - log_factorial - log_factorial[::-1]
    return np.exp((log_choose + xlogy(k, up) + xlogy(n - k, 1 - up)) / 2)


def product(n: int, qubit: Array) -> Array:
    """N qubits that are each in the unit vector ``qubit``. Tiny amplitudes keep their accuracy."""
    k, log_factorial = np.arange(n + 1), log_factorials(n)
    logs = (log_factorial[n] - log_factorial - log_factorial[::-1]) / 2
    logs += xlogy(k, abs(qubit[0])) + xlogy(n - k, abs(qubit[1]))
    return np.exp(logs + 1j * (k * np.angle(qubit[0]) + (n - k) * np.angle(qubit[1])))


def ghz(n: int, axis: tuple[float, float, float], phase: complex = 1) -> Array:
    """All qubits along ``axis``, plus ``phase`` times all qubits against it."""
    k = np.arange(n + 1)
    if abs(axis[2]) == 1:  # exactly two amplitudes, for which the QFI has a closed form
        state = np.zeros(n + 1, dtype=complex)
        state[[-1, 0]] = (1, (-1) ** n * phase) if axis[2] > 0 else (phase, 1)
        return state / np.linalg.norm(state)
    polar, azimuth = np.arccos(axis[2]), np.arctan2(axis[1], axis[0])
    along = coherent(n, polar)
    against = along if axis[2] == 0 else coherent(n, np.pi - polar)
    state = (along + phase * (-1.0) ** (n - k) * against) * np.exp(1j * azimuth * (n - k))
    return state / np.linalg.norm(state)


@lru_cache(maxsize=2)
def _twisting_basis(n: int) -> tuple[Array, Array]:
    return eigh_tridiagonal(np.zeros(n + 1), ladder(n) * (np.arange(n) - (n - 1) / 2))


def squeezed(n: int, twist: float, tilt: float) -> Array:
    """|+⟩^N squeezed in J_y by exp(iχ(J_z J_y + J_y J_z)), then tilted by φ towards |1⟩."""
    values, vectors = _twisting_basis(n)
    quarter = np.array([1, 1j, -1, -1j])[np.arange(n + 1) % 4]
    state = _real_product(vectors.T, quarter.conj() * coherent(n, np.pi / 2))
    state = quarter * _real_product(vectors, np.exp(-1j * twist * values) * state)
    cos, sin = np.cos(tilt / 2), np.sin(tilt / 2)
    state = rotate(state, np.array([[cos, sin], [-sin, cos]]))
    return (state * np.exp(-1j * np.angle(state[np.abs(state).argmax()]))).real.copy()


def to_qubits(state: Array) -> Array:
    """The same state as 2^N amplitudes, in which |1⟩ is bit 0."""
    n = len(state) - 1
    log_factorial = log_factorials(n)
    scaled = state * np.exp((log_factorial + log_factorial[::-1] - log_factorial[n]) / 2)
    return scaled[n - np.bitwise_count(np.arange(2**n)).astype(int)]


def from_qubits(state: Array) -> Array:
    """The Dicke amplitudes of the symmetric part of 2^N amplitudes."""
    n = len(state).bit_length() - 1
    level = n - np.bitwise_count(np.arange(2**n)).astype(int)
    sums = np.bincount(level, state.real) + 1j * np.bincount(level, state.imag)
    return sums / np.sqrt(np.bincount(level))


def husimi(state: Array, polar: Array, azimuth: Array) -> Array:
    """|⟨θ, φ|ψ⟩|², with a row for each polar angle (from |1⟩) and a column for each azimuth."""
    n = len(state) - 1
    phases = np.exp(-1j * np.outer(n - np.arange(n + 1), azimuth))
    return np.abs((coherent(n, polar) * state) @ phases) ** 2
