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
def _combined(coefficients: Array, n: int, size: int, exponents: Array, lower: Array) -> Array:
    """From {Σσ, s_w}/2 = (N − |w|) s_{w+1} + w s_{w−1} along each axis, one diagonal at a time.

    Below its diagonal s_w is real but for a factor (−i)^w_y, and has only every other diagonal.
    """
    reach = exponents[-1].sum()
    real = np.zeros((len(exponents), reach // 2 + 2, size + 1))  # [w, d // 2, k] is ⟨k+d|s_w|k⟩
    parts = np.zeros((len(coefficients), min(reach + 1, size), 2, size))
    real[0, 0, :size] = 1
    steps = np.zeros(size + reach + 2)
    for k in range(size - 1):
        steps[k] = np.sqrt((k + 1.0) * (size - 1 - k)) / 2
    for w in range(len(exponents)):
        axis, total, across = np.argmax(exponents[w]), exponents[w].sum(), exponents[w, :2].sum()
        last, count = real[lower[w, axis] if w else 0], exponents[w, axis] - 1
        before = real[lower[lower[w, axis], axis] if count > 0 else 0]
        sign, turns = -1.0 if axis == 1 else 1.0, exponents[w, 1]
        for d in range(across % 2, min(across + 1, size), 2):
            row, further, nearer = real[w, d // 2], last[(d + 1) // 2], last[max(d - 1, 0) // 2]
            if axis == 2:
                for k in range(size - d):
                    row[k] = (2.0 * k + d - size + 1) * last[d // 2, k]
            elif w and (d or turns % 2 == 0):
                both = sign if d else 2 * sign  # the entries above the diagonal are conjugates
                row[0] = both * steps[d] * further[0]
                for k in range(1, size - d):
                    row[k] = both * (steps[k + d] * further[k] + steps[k - 1] * further[k - 1])
                for k in range(size - d if d else 0):
                    row[k] += steps[k + d - 1] * nearer[k] + steps[k] * nearer[k + 1]
            share = 1 / (n - total + 1)
            for k in range(size - d if w else 0):
                row[k] = (row[k] - sign * count * before[d // 2, k]) * share
            for r in range(len(coefficients)):
                factor = coefficients[r, w] * (-1.0 if (turns + 1) % 4 > 1 else 1.0)
                for k in range(size - d if factor else 0):
                    parts[r, d, turns % 2, k] += factor * row[k]
    return parts


def combined(coefficients: Array, n: int, size: int, degree: int) -> Array:
    """Σ a_w s_w in the sector of dimension ``size``, for each row of real coefficients.

    The axes are (row, lower diagonal, real or imaginary part, column).
    """
    return _combined(coefficients, n, size, *weights(degree))


@lru_cache(maxsize=4)  # each time of a search asks for the same few
def stacked(n: int, sizes: tuple[int, ...], degree: int) -> Array:
    """Each s_w on the direct sum of some sectors: (column, diagonal, real or imaginary part, w)."""
    each = np.eye(len(weights(degree)[0]))
    bands = [combined(each, n, size, degree).transpose(3, 1, 2, 0) for size in sizes]
    padded = [np.pad(x, ((0, 0), (0, degree + 1 - x.shape[1]), (0, 0), (0, 0))) for x in bands]
    return np.ascontiguousarray(np.concatenate(padded))


def largest_eigenvalue(coefficients: Array, n: int, degree: int) -> tuple[float, int]:
    """A level that no eigenvalue of Σ a_w s_w exceeds, and the dimension of the highest sector.

    A Cholesky factor of the level less the operator proves that, up to its own rounding.
    """
    level, highest, rounding = -np.inf, 0, 0.0
    for size in range(n + 1, 0, -2):
        parts = combined(coefficients[None], n, size, degree)[0]
        band = np.ascontiguousarray(parts.transpose(2, 0, 1)).view(complex)[..., 0]
        norm = 2 * float(np.abs(parts).max(axis=2).sum()) + 1e-300
        rounding = max(rounding, _CHOLESKY_ROUNDING * band.shape[1] ** 2 * norm)
        if not highest or factor_below(level, band) is None:
            below, level, highest = max(level, -norm), 2 * norm, size
            while level - below > max(_BISECTED * abs(level), rounding):
                middle = (below + level) / 2
                below, level = (
                    (middle, level) if factor_below(middle, band) is None else (below, middle)
                )
    return level + rounding, highest
