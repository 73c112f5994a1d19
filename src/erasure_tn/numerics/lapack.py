"""Factorisations for use inside kernels, where the matrices are often so small that a call counts.

numba has no Cholesky solve, and its QR and eigh spend microseconds on work arrays. The plain
functions here run where the compiler is off; compiled, they call SciPy's LAPACK directly.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from llvmlite.binding import add_symbol
from numba import types
from numba.extending import get_cython_function_address, overload
from scipy.linalg import eigh_tridiagonal, get_lapack_funcs

from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.jit import inner_kernel

_UPPER, _VECTORS, _WITH_VECTORS = b"UIV"


def _routine(name: str, arguments: int) -> Any:
    """It is linked by name, and not by address, so that the kernels which call it can be cached."""
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    add_symbol(f"erasure_tn_{name}", address)
    return types.ExternalFunction(f"erasure_tn_{name}", types.void(*[types.voidptr] * arguments))


_POSV = {types.float32: _routine("sposv", 8), types.float64: _routine("dposv", 8)}
_STEQR = _routine("dsteqr", 8)
_SYEVD, _HEEVD = _routine("dsyevd", 11), _routine("zheevd", 13)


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


def diagonalise(matrix: Array) -> Array:
    """The rising eigenvalues of a Hermitian matrix VΛV†, which is overwritten with V†."""
    values, vectors = np.linalg.eigh(matrix)
    matrix[:] = vectors.conj().T
    return values


@overload(diagonalise, strict=False)  # type: ignore[untyped-decorator]
def _diagonalise(matrix: Any) -> Any:
    is_complex = isinstance(matrix.dtype, types.Complex)

    def eigenvalues(matrix: Array) -> Array:
        count, total = len(matrix), 0.0
        for entry in matrix.flat:
            total += entry.real + entry.imag
        # The work arrays have the sizes that LAPACK asks for, and room for its blocks of 32.
        room, indices = 1 + 38 * count + 2 * count * count, 3 + 5 * count
        words = np.empty(6 + indices, dtype=np.int32)
        words[0], words[1], words[2] = _WITH_VECTORS, _UPPER, count
        words[3], words[4], words[5] = room, indices, not math.isfinite(total)
        job, part, size = words[0:].ctypes, words[1:].ctypes, words[2:].ctypes
        length, integers, info = words[3:].ctypes, words[4:].ctypes, words[5:].ctypes
        values, work = np.empty(count), np.empty(3 * room if is_complex else room)
        if not words[5]:
            if is_complex:
                _HEEVD(
                    job, part, size, matrix.ctypes, size, values.ctypes, work[room:].ctypes, length,
                    work.ctypes, length, words[6:].ctypes, integers, info,
                )  # fmt: skip
            else:
                _SYEVD(
                    job, part, size, matrix.ctypes, size, values.ctypes, work.ctypes, length,
                    words[6:].ctypes, integers, info,
                )  # fmt: skip
        if words[5]:
            raise np.linalg.LinAlgError("the eigenvalues of a block were not found")
        return values

    return eigenvalues


def top_of_tridiagonal(diagonal: Array, beside: Array) -> Array:
    """The eigenvector of the largest eigenvalue. Both arrays have one length, and are spent."""
    return eigh_tridiagonal(diagonal, beside[:-1], check_finite=False)[1][:, -1]


@overload(top_of_tridiagonal, strict=False)  # type: ignore[untyped-decorator]
def _top_of_tridiagonal(diagonal: Any, beside: Any) -> Any:
    def top(diagonal: Array, beside: Array) -> Array:
        count = len(diagonal)
        words, rows = np.array([_VECTORS, count, 0], dtype=np.int32), np.zeros((count + 2, count))
        job, size, info, work = words[0:], words[1:], words[2:], rows[count:]
        _STEQR(
            job.ctypes, size.ctypes, diagonal.ctypes, beside.ctypes, rows.ctypes, size.ctypes,
            work.ctypes, info.ctypes,
        )  # fmt: skip
        if words[2]:
            raise np.linalg.LinAlgError("the eigenvalues of a tridiagonal matrix were not found")
        return rows[count - 1]

    return top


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
