"""Operators on N qubits that are symmetric under exchange, in each sector of the total spin.

Such an operator is Σ a_w s_w, where s_w is the mean of the Pauli strings with w = (w_x, w_y, w_z)
factors. Its mean on the product state with Bloch vector r is the polynomial Σ a_w r^w.
"""

from __future__ import annotations

from functools import cache, lru_cache

import numpy as np

from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.banded import factor_below
from erasure_tn.numerics.series import lowered, up_to
from erasure_tn.runtime.jit import kernel

#: A Cholesky factor is exact for a matrix that is off by less than this share of the norm, times
#: the square of the number of diagonals (Higham, doi:10.1137/1.9780898718027, chapter 10).
_CHOLESKY_ROUNDING = 2e-15
#: The relative accuracy to which the largest eigenvalue is bisected.
_BISECTED = 1e-11


@cache
def weights(degree: int) -> tuple[Array, Array]:
    """The exponents w up to ``degree``, and for each the index of w less one factor."""
    found = up_to(3, degree)
    return np.array(found), lowered(found)


@kernel
def _strings(n: int, size: int, exponents: Array, lower: Array) -> Array:
    """From {Σσ, s_w}/2 = (N − |w|) s_{w+1} + w s_{w−1} along each axis, one diagonal at a time."""
    reach = exponents[-1].sum()
    out = np.zeros((len(exponents), reach + 2, size + 1), dtype=np.complex128)
    out[0, 0, :size] = 1
    steps = np.zeros(size + reach + 2)
    for k in range(size - 1):
        steps[k] = np.sqrt((k + 1.0) * (size - 1 - k))
    for w in range(1, len(exponents)):
        axis, total = np.argmax(exponents[w]), exponents[w].sum()
        last, count = out[lower[w, axis]], exponents[w, axis] - 1
        before = out[lower[lower[w, axis], axis] if count else 0]
        up = -1j if axis == 1 else 1 + 0j  # the phase of ⟨k+1|Σσ|k⟩
        for d in range(min(total + 1, size)):
            for k in range(size - d):
                if axis == 2:
                    both = 2 * (2 * k + d - size + 1) * last[d, k]
                else:
                    # Entry [d, k] is ⟨k+d|s|k⟩; those above the diagonal are conjugates.
                    both = np.conj(up) * steps[k + d] * last[d + 1, k]
                    if k > 0:
                        both += np.conj(up) * steps[k - 1] * last[d + 1, k - 1]
                    if d > 0:
                        both += up * (
                            steps[k + d - 1] * last[d - 1, k] + steps[k] * last[d - 1, k + 1]
                        )
                    else:
                        both += np.conj(both)
                out[w, d, k] = (both / 2 - count * before[d, k]) / (n - total + 1)
    return out[:, : min(reach + 1, size), :size].copy()


def strings(n: int, size: int, degree: int) -> Array:
    """Each s_w in the sector of dimension ``size``, with axes (w, lower diagonal, column)."""
    return _strings(n, size, *weights(degree))


def combined(coefficients: Array, bands: Array) -> Array:
    """Σ a_w s_w, for real coefficients on the last axis."""
    flat = coefficients @ bands.reshape(len(bands), -1).view(float)
    return flat.view(complex).reshape(*coefficients.shape[:-1], *bands.shape[1:])


@lru_cache(maxsize=4)  # each time of a search asks for the same few
def stacked(n: int, sizes: tuple[int, ...], degree: int) -> Array:
    """Each s_w on the direct sum of some sectors: (column, diagonal, real or imaginary part, w)."""
    bands = [strings(n, size, degree) for size in sizes]
    padded = [np.pad(band, ((0, 0), (0, degree + 1 - band.shape[1]), (0, 0))) for band in bands]
    whole = np.concatenate(padded, axis=2).T
    return np.ascontiguousarray(np.stack([whole.real, whole.imag], axis=2))


def largest_eigenvalue(coefficients: Array, n: int, degree: int) -> tuple[float, int]:
    """A level that no eigenvalue of Σ a_w s_w exceeds, and the dimension of the highest sector.

    A Cholesky factor of the level less the operator proves that, up to its own rounding.
    """
    level, highest, rounding = -np.inf, 0, 0.0
    for size in range(n + 1, 0, -2):
        band = combined(coefficients, strings(n, size, degree)).T
        norm = 2 * float(np.abs(band).max(axis=0).sum()) + 1e-300
        rounding = max(rounding, _CHOLESKY_ROUNDING * band.shape[1] ** 2 * norm)
        if not highest or factor_below(level, band) is None:
            below, level, highest = max(level, -norm), 2 * norm, size
            while level - below > max(_BISECTED * abs(level), rounding):
                middle = (below + level) / 2
                below, level = (
                    (middle, level) if factor_below(middle, band) is None else (below, middle)
                )
    return level + rounding, highest
