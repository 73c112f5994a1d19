"""The derivatives of log det A for a positive banded matrix, in a time that is linear in its size.

A band has the axes (column, lower diagonal), so entry [k, d] is A[k + d, k]. The factor is the C
of A = CC†. The inverse is the recursion of Erisman and Tinney, doi:10.1145/360680.360704, and the
Hessian's factor that of Andersen, Dahl and Vandenberghe, arXiv:1203.2742.
"""

from __future__ import annotations

import math

import numpy as np

from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.jit import kernel

#: A pivot is kept above this share of its diagonal entry, below which it is rounding.
_ROUNDING = 1e-14


def factor_below(level: float, band: Array) -> Array | None:
    """The factor of level − A; or None, if that is not positive."""
    factor = np.empty(band.shape, dtype=complex)
    return factor if _factorise(float(level), np.ascontiguousarray(band), factor) else None


@kernel
def _factorise(level: float, band: Array, factor: Array) -> bool:
    """Cholesky's method. On so narrow a band, LAPACK's spends its time in calls."""
    size, diagonals = band.shape
    for k in range(size):
        scale = 0.0
        for d in range(diagonals):
            entry = -band[k, d]
            for back in range(1, min(diagonals - d, k + 1)):
                entry -= factor[k - back, back + d] * factor[k - back, back].conjugate()
            if d == 0:
                if not 0 < entry.real + level < math.inf:
                    return False
                factor[k, 0] = root = math.sqrt(entry.real + level)
                scale = 1 / root
            else:
                factor[k, d] = entry * (scale if k + d < size else 0.0)
    return True


@kernel
def inverse(factor: Array) -> Array:
    """The entries of A⁻¹ that lie within the band."""
    size, diagonals = factor.shape
    out = np.zeros((size, diagonals), dtype=np.complex128)
    for k in range(size - 1, -1, -1):
        reach, scale = min(diagonals, size - k), 1 / factor[k, 0].real
        diagonal = scale
        for i in range(1, reach):
            total = 0j
            for j in range(1, reach):
                entry = out[k + j, i - j] if j <= i else out[k + i, j - i].conjugate()
                total -= entry * factor[k, j]
            out[k, i] = total * scale
            diagonal -= (out[k, i] * factor[k, i].conjugate()).real
        out[k, 0] = diagonal * scale
    return out


@kernel
def to_hessian_factor(factor: Array, inverted: Array, changes: Array) -> None:
    """Turn banded ``changes`` S of A into vectors whose dot products are tr(A⁻¹ S A⁻¹ S′).

    Their axes are (column, diagonal, real or imaginary part, change). With A = LDL†, that trace is
    the sum over the columns of (Ḋ/D)² + 2D L̇†A⁻¹L̇, so each column is differentiated in turn.
    """
    size, diagonals, _, count = changes.shape
    u, root = np.empty((diagonals, 2, count)), np.zeros((diagonals, diagonals), dtype=np.complex128)
    for k in range(size):
        reach, scale = min(diagonals, size - k), 1 / factor[k, 0].real
        # The later columns lose this one's part, which is u L† + L u† with u = D L̇ + Ḋ L/2.
        for i in range(1, reach):
            half = factor[k, i] * (scale / 2)
            for w in range(count):
                u[i, 0, w] = changes[k, i, 0, w] - half.real * changes[k, 0, 0, w]
                u[i, 1, w] = changes[k, i, 1, w] - half.imag * changes[k, 0, 0, w]
            for j in range(1, i + 1):
                a, b, later = factor[k, j] * scale, factor[k, i] * scale, changes[k + j, i - j]
                for w in range(count):
                    ui, uj = complex(u[i, 0, w], u[i, 1, w]), complex(u[j, 0, w], -u[j, 1, w])
                    part = ui * a.conjugate() + b * uj
                    later[0, w] -= part.real
                    later[1, w] -= part.imag
        # With RR† the block of A⁻¹ below this column, its entries become √(2D) R†L̇ and Ḋ/D.
        for i in range(1, reach):
            for j in range(1, i + 1):
                entry = inverted[k + j, i - j]
                for m in range(1, j):
                    entry -= root[i, m] * root[j, m].conjugate()
                if j < i:
                    root[i, j] = entry * (1 / root[j, j].real)
                else:
                    root[i, i] = math.sqrt(max(entry.real, _ROUNDING * inverted[k + i, 0].real))
        for i in range(1, reach):
            column = changes[k, i]
            for w in range(count):
                column[0, w] = column[1, w] = 0.0
            for j in range(i, reach):
                weight, half = root[j, i].conjugate() * (2**0.5 * scale), factor[k, j] * (scale / 2)
                for w in range(count):
                    moved = complex(u[j, 0, w], u[j, 1, w])
                    change = changes[k, 0, 0, w]
                    part = weight * (moved - complex(half.real * change, half.imag * change))
                    column[0, w] += part.real
                    column[1, w] += part.imag
        for w in range(count):
            changes[k, 0, 0, w], changes[k, 0, 1, w] = changes[k, 0, 0, w] * scale * scale, 0.0
