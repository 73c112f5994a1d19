"""The factor form of ``block_qfi.py``, for use inside numba kernels.

The kernels keep the transpose of V, with a row for each state of the environment.
"""

from __future__ import annotations

from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.blas import CN, NC, NN, product
from erasure_tn.numerics.lapack import diagonalise
from erasure_tn.runtime.jit import inner_kernel

#: Added to the eigenvalues of a Gram matrix, relative to the largest, below which they are noise.
_RIDGE = 1e-15


@inner_kernel
def _lyapunov(block: Array, moved: Array) -> Array:
    """The Hermitian h with Sh + hS = T + T†, where S = block·block† and T = moved·block†."""
    back = product(block, block, NC)
    values = diagonalise(back)
    solution = product(back, product(product(moved, block, NC), back, NC), NN)
    ridge = _RIDGE * values[-1] + 1e-300
    for i in range(len(values)):
        for j in range(i + 1):
            total = max(values[i], 0.0) + max(values[j], 0.0) + ridge
            entry = (solution[i, j] + solution[j, i].conjugate()) * (1 / total)
            solution[i, j], solution[j, i] = entry, entry.conjugate()
    return product(back, product(solution, back, NN), CN)


@inner_kernel
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inner_kernel
def least_residual(block: Array, moved: Array) -> tuple[float, Array]:
    """The QFI 4 min ‖Z‖² over Hermitian h, where Z = moved − h·block; and hZ at the best h.

    Z takes the place of ``moved``. The derivatives of the QFI by the conjugates of ``moved`` and
    of ``block`` are 4Z and −4hZ.
    """
    shift = _lyapunov(block, moved)
    gauge, value = product(shift, block, NN), 0.0
    for i in range(len(block)):
        for k in range(block.shape[1]):
            moved[i, k] -= gauge[i, k]
        for k in range(block.shape[1]):
            value += 4 * squared(moved[i, k])
    return value, product(shift, moved, NN)
