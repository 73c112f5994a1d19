"""The passes through a sequential strategy: ρ and ∂ρ forwards, and their adjoints backwards.

An index of the probe and its memory is level · M + memory. ``both`` stacks a matrix and its slope.
"""

from __future__ import annotations

import math

import numpy as np

from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.jit import kernel


@kernel
def orthonormalised(free: Array, sectors: Array) -> tuple[Array, Array]:
    """Q and R of each matrix's QR form, in which only columns of one sector are made orthogonal."""
    steps, rows, columns = free.shape
    Q, R = free.copy(), np.zeros((steps, columns, columns), np.complex128)
    for k in range(steps):
        for j in range(columns):
            for i in range(j):
                if sectors[i] == sectors[j]:
                    for row in range(rows):
                        R[k, i, j] += np.conj(Q[k, row, i]) * Q[k, row, j]
                    for row in range(rows):
                        Q[k, row, j] -= R[k, i, j] * Q[k, row, i]
            square = 0.0
            for row in range(rows):
                square += Q[k, row, j].real ** 2 + Q[k, row, j].imag ** 2
            R[k, j, j] = math.sqrt(square)
            for row in range(rows):
                Q[k, row, j] *= 1 / R[k, j, j].real
    return Q, R


@kernel
def by_free(Q: Array, R: Array, by_Q: Array, sectors: Array) -> Array:
    """The derivative by the matrices that were orthonormalised, from that by Q."""
    steps, rows, columns = Q.shape
    result = by_Q.copy()
    for k in range(steps):
        for j in range(columns - 1, -1, -1):
            for i in range(columns):
                if sectors[i] != sectors[j]:
                    continue
                overlap = 0j
                for row in range(rows):
                    overlap += np.conj(Q[k, row, min(i, j)]) * by_Q[k, row, max(i, j)]
                overlap = overlap if i < j else np.conj(overlap) if i > j else overlap.real
                for row in range(rows):
                    result[k, row, j] -= Q[k, row, i] * overlap
                    if i > j:
                        result[k, row, j] -= result[k, row, i] * np.conj(R[k, j, i])
            for row in range(rows):
                result[k, row, j] *= 1 / R[k, j, j].real
    return result


@kernel
def _use(transfer: Array, places: Array, before: Array, after: Array, back: bool) -> None:
    """Add the probe's channel of ``before`` to ``after``; or the adjoint, if ``back``."""
    memory = before.shape[1] // 2
    for entry in range(places.shape[1]):
        row, column = places[0, entry] * memory, places[1, entry] * memory
        for source in range(4):
            value, slope = transfer[0, entry, source], transfer[1, entry, source]
            if value == 0 and slope == 0:
                continue
            top, left = source // 2 * memory, source % 2 * memory
            for m in range(memory):
                for n in range(memory):
                    i, j, p, q = row + m, column + n, top + m, left + n
                    if back:
                        before[0, p, q] += np.conj(value) * after[0, i, j]
                        before[0, p, q] += np.conj(slope) * after[1, i, j]
                        before[1, p, q] += np.conj(value) * after[1, i, j]
                    else:
                        after[0, i, j] += value * before[0, p, q]
                        after[1, i, j] += value * before[1, p, q] + slope * before[0, p, q]


@kernel
def forwards(
    transfers: Array, order: Array, places: Array, state: Array, Q: Array, levels: int
) -> tuple[Array, Array]:
    """The last output, and the product of each operation's stacked operators with its input."""
    size, uses = len(state), len(order)
    rows, columns = Q.shape[1], levels * size // 2
    halfway = np.zeros((uses - 1, 2, rows, columns), np.complex128)
    both, output = (
        np.zeros((2, size, size), np.complex128),
        np.zeros((2, columns, columns), np.complex128),
    )
    for i in range(size):
        for j in range(size):
            both[0, i, j] = state[i] * np.conj(state[j])
    for k in range(uses):
        output[:] = 0
        _use(transfers[order[k]], places, both, output, False)
        if k == uses - 1:
            break
        operators = Q[k % len(Q)]
        for part in range(2):
            np.dot(operators, output[part], halfway[k, part])
            for i in range(size):
                for j in range(i + 1):
                    total = 0j
                    for first in range(0, rows, size):
                        for c in range(columns):
                            total += halfway[k, part, first + i, c] * np.conj(
                                operators[first + j, c]
                            )
                    both[part, j, i], both[part, i, j] = np.conj(total), total
    return output, halfway


@kernel
def backwards(
    transfers: Array, order: Array, places: Array, Q: Array, halfway: Array, pulls: Array, size: int
) -> tuple[Array, Array]:
    """From the derivative by the last output, that by the input's ρ and by the conjugate Q."""
    rows, columns = Q.shape[1:]
    by_Q, both = np.zeros(Q.shape, np.complex128), np.zeros((2, size, size), np.complex128)
    pulled, back = (
        np.zeros((rows, columns), np.complex128),
        np.zeros((columns, rows), np.complex128),
    )
    for k in range(len(order) - 1, -1, -1):
        both[:] = 0
        _use(transfers[order[k]], places, both, pulls, True)
        if not k:
            break
        step = (k - 1) % len(Q)
        for part in range(2):
            for first in range(0, rows, size):
                for i in range(size):
                    for c in range(columns):
                        pulled[first + i, c], back[c, first + i] = 0, np.conj(Q[step, first + i, c])
                    for j in range(size):
                        factor = both[part, i, j]
                        for c in range(columns):
                            pulled[first + i, c] += factor * Q[step, first + j, c]
                            by_Q[step, first + i, c] += factor * halfway[k - 1, part, first + j, c]
            np.dot(back, pulled, pulls[part])
    return both[0], by_Q
