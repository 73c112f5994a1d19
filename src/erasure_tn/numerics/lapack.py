"""Factorisations for use inside kernels, where the matrices are often so small that a call counts.

numba has no Cholesky solve, so that one calls SciPy's LAPACK directly; its plain function runs
where the compiler is off. numba's QR spends microseconds on work arrays.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from llvmlite.binding import add_symbol
from numba import types
from numba.extending import get_cython_function_address, overload
from scipy.linalg import get_lapack_funcs

from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.jit import inner_kernel

_UPPER = ord("U")


def _routine(name: str, arguments: int) -> Any:
    """It is linked by name, and not by address, so that the kernels which call it can be cached."""
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    add_symbol(f"erasure_tn_{name}", address)
    return types.ExternalFunction(f"erasure_tn_{name}", types.void(*[types.voidptr] * arguments))


_POSV = {types.float32: _routine("sposv", 8), types.float64: _routine("dposv", 8)}


def solve_positive(system: Array) -> bool:
    """Solve a matrix's lower triangle for the vector in the row below it, in place.

    Gives False if the matrix is not positive.
    """
    _, system[-1], failed = get_lapack_funcs("posv", (system,))(system[:-1].T, system[-1])
    return not failed


@overload(solve_positive, strict=False)  # type: ignore[untyped-decorator]
def _solve_positive(system: Any) -> Any:
    posv = _POSV[system.dtype]

    def solve(system: Array) -> bool:
        words = np.array([_UPPER, len(system) - 1, 1, 0], dtype=np.int32)
        job, size, one, info = words[0:], words[1:], words[2:], words[3:]
        posv(
            job.ctypes, size.ctypes, one.ctypes, system.ctypes, size.ctypes, system[-1].ctypes,
            size.ctypes, info.ctypes,
        )  # fmt: skip
        return bool(words[3] == 0)

    return solve


@inner_kernel
def diagonalise(matrix: Array) -> Array:
    """The rising eigenvalues of a Hermitian matrix VΛV†, which is overwritten with V†."""
    values, conjugates = np.linalg.eigh(matrix.T)
    for i in range(len(values)):
        for j in range(len(values)):
            matrix[i, j] = conjugates[j, i]
    return values


@inner_kernel
def top_of_tridiagonal(diagonal: Array, beside: Array) -> Array:
    """The eigenvector of the largest eigenvalue of a small tridiagonal matrix."""
    matrix = np.diag(diagonal)
    for i in range(1, len(diagonal)):
        matrix[i, i - 1] = matrix[i - 1, i] = beside[i - 1]
    return np.linalg.eigh(matrix)[1][:, -1].copy()


@inner_kernel
def _reflect(rows: Array, mirror: Array, first: int) -> None:
    """Apply 1 − mirror mirror† to each row from ``first`` on. The mirror is zero before that."""
    tail = mirror[first:]
    for j in range(first, len(rows)):
        row, overlap = rows[j, first:], 0 * tail[0]
        for i in range(len(tail)):
            overlap += np.conj(tail[i]) * row[i]
        for i in range(len(tail)):
            row[i] -= overlap * tail[i]


@inner_kernel
def positive_qr(matrix: Array) -> tuple[Array, Array]:
    """The thin QR by Householder's reflections, with no phase on the diagonal of R."""
    size, count = matrix.shape
    columns, mirrors = matrix.T.copy(), np.zeros((count, size), dtype=matrix.dtype)
    found, right = np.zeros_like(mirrors), np.zeros((count, count), dtype=matrix.dtype)
    for k in range(count):
        largest, square = 1e-290, 0.0  # scaled by this, no square underflows
        for i in range(k, size):
            largest = max(largest, abs(columns[k, i].real) + abs(columns[k, i].imag))
        for i in range(k, size):
            mirrors[k, i] = columns[k, i] * (1 / largest)
        for i in range(k, size):
            square += mirrors[k, i].real ** 2 + mirrors[k, i].imag ** 2
        lead, norm = abs(mirrors[k, k]), math.sqrt(square)
        phase = mirrors[k, k] * (1 / lead) if lead > 1e-150 else 1 + 0 * mirrors[k, k]
        mirrors[k, k] += phase * norm
        scale = 1 / math.sqrt(norm * (norm + lead)) if norm > 1e-20 else 0.0
        for i in range(k, size):
            mirrors[k, i] *= scale
        _reflect(columns, mirrors[k], k)
        found[k, k] = -phase
        for j in range(k, count):
            right[k, j] = -np.conj(phase) * columns[j, k]
    for k in range(count - 1, -1, -1):
        _reflect(found, mirrors[k], k)
    return found.T.copy(), right
