"""The QFI of one block of an output, or of a stack of them, in its two forms.

The density form solves ρL + Lρ = 2ρ̇ for the SLD L, and F = tr(ρ̇L). The factor form takes ρ = VV†,
and F is the least 4‖V̇ + iVh‖² over Hermitian h: Fujiwara and Imai,
doi:10.1088/1751-8113/41/25/255304. It keeps populations that are too small for the eigenvalues of ρ
to resolve. ``block_kernels.py`` has the factor form for numba kernels.
"""

from __future__ import annotations

import numpy as np

from erasure_tn.numerics.arrays import Array, dagger


class Lyapunov:
    """The equation ρL + Lρ = 2S, in the eigenbasis of ρ.

    Against rounding, each eigenvalue is raised by a ``share`` of the largest, and by the ``least``.
    """

    def __init__(self, rho: Array, share: float = 0.0, least: float = 1e-300) -> None:
        values, self._vectors = np.linalg.eigh(rho)
        values = np.abs(values) + share * values[..., -1:] + least
        self._sums = values[..., :, None] + values[..., None, :]

    def _rotated(self, source: Array) -> Array:
        return dagger(self._vectors) @ source @ self._vectors

    def solved(self, source: Array) -> Array:
        """L."""
        return self._vectors @ (2 * self._rotated(source) / self._sums) @ dagger(self._vectors)

    def information(self, source: Array) -> Array:
        """tr(SL), which is the QFI if S is ρ̇."""
        return (2 * np.abs(self._rotated(source)) ** 2 / self._sums).sum(axis=(-2, -1))


def residual(block: Array, slope: Array) -> tuple[Array, Array]:
    """Z = V̇ + iVh at the best h, and −iZh, for a stack of blocks V."""
    left, values, right = np.linalg.svd(block, full_matrices=False)
    ridge = (1e-13 * values[:, :1, None]) ** 2 + 1e-300
    column, row = values[:, :, None], values[:, None]
    projected = dagger(left) @ slope
    inside = projected @ dagger(right)
    # ih has a part within the row space of V, and for a wide V one that leads out of it.
    turn = (dagger(column * inside) - column * inside) / (column**2 + row**2 + ridge) @ right
    if block.shape[2] <= block.shape[1]:
        moved = slope + (left * row) @ turn
        return moved, -(moved @ dagger(right)) @ turn
    out = (inside @ right - projected) * column / (column**2 + ridge)
    moved = slope + (left * row) @ (turn + out)
    return moved, (moved @ dagger(out)) @ right - (moved @ dagger(right)) @ (turn + out)


def factor_qfi(block: Array, moved: Array, share: float) -> Array:
    """The QFI of a stack of blocks, each the transpose of a V with no fewer columns than rows.

    Singular values below this ``share`` of the largest are rounding.
    """
    left, roots, right = np.linalg.svd(block, full_matrices=False)
    half = roots[..., None] * (dagger(left) @ moved @ dagger(right))
    squares = roots**2 + (share * roots[..., :1]) ** 2 + 1e-290
    sums = squares[..., None] + squares[..., None, :]
    return (2 * np.abs(half + dagger(half)) ** 2 / sums).sum(axis=(-1, -2))


def gram_factor(overlaps: Array, share: float) -> Array:
    """Vectors, a row for each, with these ``overlaps``; without directions below this ``share``."""
    values, vectors = np.linalg.eigh(overlaps)
    kept = values > share * values[-1]
    return vectors[:, kept] * np.sqrt(values[kept])
