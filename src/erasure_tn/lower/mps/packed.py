"""Chains of tensors in one array, so that a whole sweep can be one kernel."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from erasure_tn.numerics.arrays import Array
from erasure_tn.numerics.blas import NN, multiply
from erasure_tn.runtime.jit import inner_kernel

Shape = tuple[int, ...]


@lru_cache(maxsize=64)
def layout(shapes: tuple[Shape, ...]) -> tuple[Array, Array]:
    return np.array(shapes), np.cumsum([0, *map(math.prod, shapes)])


class Packed(NamedTuple):
    """A chain of tensors with three axes, in one array; their shapes, and where each begins."""

    data: Array
    shapes: Array
    starts: Array

    @classmethod
    def copy_of(cls, sites: list[Array]) -> Packed:
        return cls(np.concatenate(sites, axis=None), *layout(tuple(x.shape for x in sites)))

    def sites(self) -> list[Array]:
        ends = self.starts.tolist()
        places = zip(ends, ends[1:], self.shapes.tolist(), strict=False)
        return [self.data[start:end].reshape(shape) for start, end, shape in places]


@inner_kernel
def _strides(shapes: Array, i: int, bond: int, forward: bool) -> tuple[Shape, Shape]:
    """A site's shape and strides in a pass. Backwards its first axis and its ``bond`` swap."""
    first, second, third = shapes[i, 0], shapes[i, 1], shapes[i, 2]
    if forward:
        return (first, second, third), (second * third, third, 1)
    if bond == 1:
        return (second, first, third), (third, second * third, 1)
    return (third, second, first), (1, third, second * third)


@inner_kernel
def take_site(chain: Any, i: int, bond: int, forward: bool, behind: Array) -> Array:
    """A site with its near bond first, joined to the matrix that the last site left ``behind``."""
    data, shapes, starts = chain
    shape, strides = _strides(shapes, i, bond, forward)
    site, joined = np.empty(shape, dtype=data.dtype), np.empty(shape, dtype=data.dtype)
    for a in range(shape[0]):
        for b in range(shape[1]):
            for c in range(shape[2]):
                site[a, b, c] = data[starts[i] + a * strides[0] + b * strides[1] + c * strides[2]]
    multiply(joined, behind, site, (shape[0], shape[0], shape[1] * shape[2]), NN)
    return joined


@inner_kernel
def put_site(chain: Any, i: int, bond: int, forward: bool, site: Array) -> None:
    """Store a site that has its near bond first."""
    data, shapes, starts = chain
    shape, strides = _strides(shapes, i, bond, forward)
    for a in range(shape[0]):
        for b in range(shape[1]):
            for c in range(shape[2]):
                data[starts[i] + a * strides[0] + b * strides[1] + c * strides[2]] = site[a, b, c]


@inner_kernel
def environment_at(chain: Any, i: int) -> Array:
    """A view of one environment of a packed chain of them."""
    data, shapes, starts = chain
    shape = shapes[i, 0], shapes[i, 1], shapes[i, 2], shapes[i, 3]
    return data[starts[i] : starts[i + 1]].reshape(shape)


class SiteTables(NamedTuple):
    """The ``Tables`` of one site."""

    plain: Array
    slope: Array
    square: Array
    legs: tuple[int, ...]
    noise: Array
    sectors: Array


@inner_kernel
def tables_at(stacked: Any, i: int) -> SiteTables:
    """``stacked`` is the chain's ``Tables`` as a plain tuple, which numba dispatches on sooner."""
    plain, slope, square, legs, noise, sectors, kinds, _ = stacked
    return SiteTables(plain[kinds[i]], slope[kinds[i]], square[kinds[i]], legs, noise, sectors)
