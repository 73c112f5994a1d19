"""A pivoted Cholesky factor and its derivative.

Unlike an eigendecomposition, it keeps entries of order ω² accurate as ω → 0.
"""

from __future__ import annotations

import math

import numpy as np

from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.jit import kernel

#: A pivot is the first diagonal entry above this share of the largest. The rule fixes the Kraus
#: operators that stored certificates refer to, so it is part of the store format.
_PIVOT_SHARE = math.exp(-3)
#: What is left of a diagonal entry is rounding once it is below this share of what it was.
_ROUNDING = 1e-14


@kernel
def factor(matrices: Array, slopes: Array) -> tuple[Array, Array]:
    """R and Ṙ with R†R = M, for stacks of positive M and their Ṁ, which are overwritten."""
    count, size, _ = matrices.shape
    rows, row_slopes = np.zeros_like(matrices), np.zeros_like(matrices)
    negligible, left = np.empty(size), np.empty(size)
    for index in range(count):
        matrix, slope = matrices[index], slopes[index]
        for i in range(size):
            negligible[i] = _ROUNDING * matrix[i, i].real + 1e-280
        for step in range(size):
            largest, pivot = 0.0, 0
            for i in range(size):
                left[i] = matrix[i, i].real if matrix[i, i].real > negligible[i] else 0.0
                largest = max(largest, left[i])
            if not largest:
                break
            while left[pivot] < _PIVOT_SHARE * largest:
                pivot += 1
            row, moved = rows[index, step], row_slopes[index, step]
            inverse = 1 / math.sqrt(left[pivot])
            change = slope[pivot, pivot].real / left[pivot] / 2
            for j in range(size):
                row[j] = matrix[pivot, j] * inverse
                moved[j] = slope[pivot, j] * inverse - row[j] * change
            for i in range(size):
                for j in range(size):
                    matrix[i, j] -= np.conj(row[i]) * row[j]
                    slope[i, j] -= np.conj(row[i]) * moved[j] + np.conj(moved[i]) * row[j]
    return rows, row_slopes
