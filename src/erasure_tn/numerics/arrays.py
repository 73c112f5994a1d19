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
