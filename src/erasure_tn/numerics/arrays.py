"""The array type, seeded random numbers, and factorials."""

from __future__ import annotations

import math
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def generator(seed: int, *purpose: int) -> np.random.Generator:
    """The random numbers for one step of a run.

    Each step draws from a stream of its own, so a snapshot needs no generator state.
    """
    return np.random.default_rng([seed, *purpose])


def noise(rng: np.random.Generator, shape: int | tuple[int, ...], real: bool = False) -> Array:
    """Normal random numbers of unit variance."""
    if real:
        return rng.normal(size=shape)
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / math.sqrt(2)


@lru_cache(maxsize=8)
def log_factorials(n: int) -> Array:
    """log k! for k = 0 … n."""
    from scipy.special import gammaln

    return gammaln(np.arange(n + 1) + 1.0)


def dagger(stack: Array) -> Array:
    """The adjoint of each matrix on the last two axes."""
    return stack.conj().swapaxes(-1, -2)


@cache
def reuse_work_arrays() -> None:
    """Allocate and free one large block, without touching it.

    glibc then keeps freed blocks up to that size. Otherwise each site of a sweep faults its
    megabytes of work arrays in afresh, which takes 40% of the time at large bonds.
    """
    np.empty(30 * 2**20, dtype=np.uint8)


def reach(links: Array, start: Array) -> Array:
    """Which nodes can be reached from ``start``, if ``links[to, from]`` says where a step goes."""
    while not np.array_equal(further := start | links[:, start].any(axis=1), start):
        start = further
    return start


def rounded_norms(matrices: Array, width: float, signed: bool = False) -> tuple[Array, Array]:
    """The largest eigenvalue of each Hermitian matrix, or if ``signed`` its norm; and the gradient.

    Their corners are rounded over ``width``, which only raises them.
    """
    values, vectors = np.linalg.eigh(matrices)
    both = np.concatenate([values, -values], axis=-1) if signed else values
    top = both.max(axis=-1, keepdims=True)
    weights = np.exp(np.maximum(both - top, -700 * width) / (width or 1))
    total, size = weights.sum(axis=-1, keepdims=True), values.shape[-1]
    weights = (weights[..., :size] - weights[..., size:] if signed else weights) / total
    return (top + width * np.log(total))[..., 0], vectors * weights[..., None, :] @ dagger(vectors)
