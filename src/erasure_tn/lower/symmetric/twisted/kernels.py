"""numba kernels that send the blocks of the output through gates, and count.

A gate is diagonal in the basis of J_z, or in that of J_x after a quarter turn about z if it is ry.
``gates`` has a row for each: its place in ``GATES`` and its angle.
"""

from __future__ import annotations

import math

import numpy as np

from erasure_tn.lower.symmetric.spin_kernels import (
    SpinSector,
    SpinTables,
    block_of,
    output,
    pull_back,
    spin_of,
)
from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.blas import CN, NN, TN, product
from erasure_tn.runtime.jit import kernel

_RX, _RY, _TWIST = 0, 1, 3


@kernel
def _generator(gate: int, size: int) -> Array:
    m = np.arange(size) - (size - 1) / 2
    return m * m if gate == _TWIST else m


@kernel
def _turn(matrix: Array, phases: Array) -> None:
    for k in range(len(matrix)):
        factor = complex(math.cos(phases[k]), -math.sin(phases[k]))
        for j in range(matrix.shape[1]):
            matrix[k, j] *= factor


@kernel
def _into(gate: int, basis: Array, matrix: Array) -> Array:
    """The columns in the basis in which the gate is diagonal. They may be overwritten."""
    if gate == _RY:
        _turn(matrix, -math.pi / 2 * _generator(gate, len(matrix)))
    if gate > _RY:
        return matrix
    return product(basis, matrix, TN)


@kernel
def _out_of(gate: int, basis: Array, matrix: Array) -> Array:
    if gate <= _RY:
        matrix = product(basis, matrix, NN)
    if gate == _RY:
        _turn(matrix, math.pi / 2 * _generator(gate, len(matrix)))
    return matrix


@kernel
def through(gates: Array, basis: Array, first: int, count: int) -> tuple[Array, Array]:
    """The gates' product on ``count`` Dicke states from ``first``, and that after each gate.

    ``basis`` has the eigenvectors of J_x. The second result is in each gate's own basis.
    """
    matrix = np.zeros((len(basis), count), dtype=np.complex128)
    for j in range(count):
        matrix[first + j, j] = 1
    stages = np.empty((len(gates), len(basis), count), dtype=np.complex128)
    for i in range(len(gates)):
        gate = int(gates[i, 0])
        matrix = _into(gate, basis, matrix)
        _turn(matrix, gates[i, 1] * _generator(gate, len(basis)))
        stages[i] = matrix
        matrix = _out_of(gate, basis, matrix)
    return matrix, stages


@kernel
def by_angles(gates: Array, basis: Array, stages: Array, change: Array) -> Array:
    """dF/dθ = 2 Im ⟨G|gU⟩ for each gate, where ``change`` is G = ∂F/∂Ū of the whole product."""
    result = np.zeros(len(gates))
    for i in range(len(gates) - 1, -1, -1):
        gate = int(gates[i, 0])
        change, generator = _into(gate, basis, change), _generator(gate, len(basis))
        for k in range(len(basis)):
            for j in range(change.shape[1]):
                result[i] += 2 * generator[k] * (change[k, j].conjugate() * stages[i, k, j]).imag
        _turn(change, -gates[i, 1] * generator)
        change = _out_of(gate, basis, change)
    return result


@kernel
def _span(spin: SpinSector) -> tuple[int, int]:
    first = max(spin.rows[0] + spin.offsets[0], 0)
    return first, min(spin.rows[-1] + spin.offsets[-1], spin.size) - first + 1


@kernel
def spin_counts(
    t: SpinTables, size: int, erased: Array, state: Array, gates: Array, basis: Array
) -> Array:
    """p = diag UρU† and its derivative by ωt, for each block of one J. Shape (2, blocks, J + 1)."""
    spin, result = spin_of(t, size, erased), np.zeros((2, len(erased), size + 1))
    if not len(spin.rows):
        return result
    first, count = _span(spin)
    unitary = through(gates, basis, first, count)[0]
    for index in range(len(erased)):
        block = block_of(t, spin, index)
        if len(block.levels):
            block_columns = np.ascontiguousarray(unitary[:, block.levels - first])
            moved = product(block_columns, output(spin, block, state), NN)
            for k in range(size + 1):
                for j, level in enumerate(block.levels):
                    term = block_columns[k, j] * moved[k, j].conjugate()
                    result[0, index, k] += term.real
                    result[1, index, k] += 2 * (2 * level - size) * term.imag
    return result


@kernel
def spin_pulls(
    t: SpinTables,
    size: int,
    erased: Array,
    state: Array,
    gates: Array,
    basis: Array,
    weights: Array,
) -> tuple[Array, Array, float]:
    """The derivatives of Σ (a p + b ṗ) by the conjugate amplitudes, the gates' angles and log t.

    ``weights`` has a and b in the shape of ``spin_counts``. With ρ̇ = −i[H, ρ], the derivative by Ū
    is aUρ + bUρ̇, and the operator that is pulled back is U†aU + i[H, U†bU].
    """
    spin, gradient = spin_of(t, size, erased), np.zeros_like(state)
    if not len(spin.rows):
        return gradient, np.zeros(len(gates)), 0.0
    first, count = _span(spin)
    unitary, stages = through(gates, basis, first, count)
    change, trend = np.zeros_like(unitary), 0.0
    for index in range(len(erased)):
        block = block_of(t, spin, index)
        if not len(block.levels):
            continue
        block_columns = np.ascontiguousarray(unitary[:, block.levels - first])
        rho, levels = output(spin, block, state), 2.0 * block.levels - size
        a, b = weights[0, index], weights[1, index]
        # With Y = (a/2 − ibH)U, the operator is U†Y + Y†U.
        mixed = np.empty_like(block_columns)
        for k in range(size + 1):
            for j in range(len(levels)):
                mixed[k, j] = complex(a[k] / 2, -b[k] * levels[j]) * block_columns[k, j]
        operator = product(block_columns, mixed, CN)
        for i in range(len(levels)):
            for j in range(i + 1):
                entry = operator[i, j] + operator[j, i].conjugate()
                operator[i, j], operator[j, i] = entry, entry.conjugate()
        trend += pull_back(spin, block, state, operator, gradient)
        plain, weighted = product(block_columns, rho, NN), product(mixed, rho, NN)
        for k in range(size + 1):
            for j, level in enumerate(block.levels):
                other = complex(a[k] / 2, b[k] * levels[j]) * plain[k, j]
                change[k, level - first] += weighted[k, j] + other
    return gradient, by_angles(gates, basis, stages, change), trend
