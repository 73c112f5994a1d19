"""Matrix product states as lists of tensors with axes (left, level, right).

A search needs only these few operations. Loading quimb for them would cost each worker a second.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg

from erasure_tn.errors import InputError
from erasure_tn.numerics.arrays import Array, dagger, noise

#: The bond that holds a sum of product states. The weights beyond it are below 10⁻⁶ or so.
_PRODUCTS_BOND = 32


def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """The thin SVD. LAPACK's fast driver sometimes fails on MPS tensors; the slow one does not."""
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def bond_sizes(n: int, most: int, site: int = 2) -> list[int]:
    """The size of each of the n + 1 bonds: ``most``, or less where the chain's ends limit it."""
    return [min(most, site ** min(i, n - i, 8)) for i in range(n + 1)]


def from_dicke(state: Array, most: int) -> list[Array]:
    """Split one qubit at a time off a symmetric state, which needs no 2^N object."""
    tensors, rest = [], state[None, :]
    for remaining in range(len(state) - 1, 0, -1):
        k = np.arange(remaining)
        up, down = np.sqrt((k + 1) / remaining), np.sqrt(1 - k / remaining)
        split = np.stack([rest[:, 1:] * up, rest[:, :-1] * down], axis=1).reshape(-1, remaining)
        left = svd(split)[0][:, :most]
        tensors.append(left.reshape(len(rest), 2, -1))
        rest = left.conj().T @ split
    return tensors


def from_products(states: Array, amplitudes: Array, size: int, n: int) -> list[Array]:
    """The MPS of Σₐ amplitudeₐ |uₐ⟩⊗|uₐ⟩⊗⋯, where the columns uₐ are ``states`` of ``size`` sites.

    The sites that are left over of the ``n`` are in their first level.
    """
    count, levels = len(amplitudes), round(len(states) ** (1 / size))
    block, rest = [], (np.eye(count)[:, None] * states).reshape(count, -1)
    for _ in range(size - 1):
        site, rest = np.linalg.qr(rest.reshape(len(rest) * levels, -1))
        block.append(site.reshape(-1, levels, len(rest)))
    sites = [*block, rest.reshape(-1, levels, count)] * (n // size)
    sites[0] = np.tensordot(amplitudes, sites[0], 1)[None]
    sites[-1] = sites[-1].sum(axis=2, keepdims=True)
    return canonical(sites + [np.eye(levels, 1)[None]] * (n % size), _PRODUCTS_BOND)


def to_dicke(tensors: list[Array]) -> Array:
    """The Dicke amplitudes of an MPS's symmetric part: the inverse of ``from_dicke``."""
    joined = np.ones((1, 1), dtype=complex)
    for count, site in enumerate(tensors, 1):
        share = np.arange(1, count + 1)[:, None] / count
        up, down = (
            np.sqrt(share) * (joined @ site[:, 0]),
            np.sqrt(share[::-1]) * (joined @ site[:, 1]),
        )
        joined = np.pad(up, ((1, 0), (0, 0))) + np.pad(down, ((0, 1), (0, 0)))
    return joined[:, 0]


def moments(tensors: list[Array], weights: Array) -> tuple[Array, float]:
    """Of a ``canonical`` MPS: each qubit's chance of |1⟩, and the variance of Σ weightᵢ σzᵢ."""
    left, chances = np.array([1.0, 0.0, 0.0])[:, None, None], []
    for site, weight in zip(tensors, weights.tolist(), strict=True):
        up, down = (dagger(site[:, level]) @ left @ site[:, level] for level in (0, 1))
        chances.append(np.trace(up[0]).real)
        left, odd = up + down, weight * (up - down)
        left[2] += 2 * odd[1] + weight**2 * left[0]
        left[1] += odd[0]
    _, mean, square = left[:, 0, 0].real
    return np.array(chances), max(float(square - mean**2), 0.0)


def lightest_weight(tensors: list[Array]) -> float:
    """The least Schmidt weight in the middle of an MPS whose sites but the last are isometric."""
    right = np.ones((1, 1))
    for site in tensors[: len(tensors) // 2 - 1 : -1] if len(tensors) > 1 else ():
        right = (site @ right).reshape(len(site), -1) @ dagger(site.reshape(len(site), -1))
    return float(np.linalg.eigvalsh(right)[0] / np.trace(right).real)


def split(state: Array, most: int, d: int = 2) -> list[Array]:
    """d^N amplitudes as an MPS with bonds of at most ``most``."""
    tensors, rest = [], state[None, :]
    while rest.shape[1] > d:
        whole = rest.reshape(d * len(rest), -1)
        left = svd(whole)[0][:, :most]
        tensors.append(left.reshape(len(rest), d, -1))
        rest = left.conj().T @ whole
    return [*tensors, rest[:, :, None]]


def canonical(tensors: list[Array], most: int) -> list[Array]:
    """The state normalised, cut to bonds of ``most``, with all but its first tensor isometric."""
    isometries, carried = [], np.ones((1, 1))
    for site in tensors:
        matrix = (carried @ site.reshape(len(site), -1)).reshape(-1, site.shape[2])
        if not 0 < (largest := np.abs(matrix).max()) < np.inf:
            raise InputError("the MPS must be finite and not zero")
        isometry, carried = np.linalg.qr(matrix / largest)  # so that no scale can overflow
        isometries.append(isometry.reshape(-1, site.shape[1], len(carried)))
    found = []
    for isometry in isometries[:0:-1]:
        left, values, right = svd((isometry @ carried).reshape(len(isometry), -1))
        found.append(right[:most].reshape(-1, isometry.shape[1], carried.shape[1]))
        carried = left[:, :most] * values[:most]
    first = isometries[0] @ carried
    return [first / np.linalg.norm(first), *found[::-1]]


def widened(tensors: list[Array], most: int, rng: np.random.Generator) -> list[Array]:
    """The same state with its bonds grown to ``most``. The new directions have no weight."""
    levels, real = tensors[0].shape[1], not np.iscomplexobj(tensors[0])
    sizes, sites = bond_sizes(len(tensors), most, levels), []
    for i, tensor in enumerate(tensors):
        site = noise(rng, (sizes[i], levels, sizes[i + 1]), real) / (levels * sizes[i + 1]) ** 0.5
        site[: len(tensor)] = 0
        site[: len(tensor), :, : tensor.shape[2]] = tensor
        sites.append(site)
    return sites
