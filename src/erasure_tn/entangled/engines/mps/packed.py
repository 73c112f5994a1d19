"""Chains of tensors in one array, so that a whole sweep can be one kernel."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ....numerics.arrays import Array
from ....runtime.jit import inner_kernel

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
def site_of(chain: Any, i: int) -> Array:
    """A view of one tensor of a packed chain."""
    data, shapes, starts = chain
    return data[starts[i] : starts[i + 1]].reshape(shapes[i, 0], shapes[i, 1], shapes[i, 2])


@inner_kernel
def mirrored(site: Array, bond: int) -> Array:
    """A tensor as the other direction sees it: its first axis and that of its ``bond`` swapped."""
    first, second, third = site.shape
    shape = (second, first, third) if bond == 1 else (third, second, first)
    out = np.empty(shape, dtype=site.dtype)
    for i in range(first):
        for j in range(second):
            for k in range(third):
                if bond == 1:
                    out[j, i, k] = site[i, j, k]
                else:
                    out[k, j, i] = site[i, j, k]
    return out


@inner_kernel
def take_site(chain: Any, i: int, bond: int, forward: bool, behind: Array) -> Array:
    """A site with its near bond first, joined to the matrix that the last site left ``behind``."""
    site = site_of(chain, i) if forward else mirrored(site_of(chain, i), bond)
    return np.dot(behind, site.reshape(len(site), -1)).reshape(site.shape)


@inner_kernel
def copy_into(target: Array, source: Array) -> None:
    """``target[:] = source``, which numba would take a second to compile."""
    for j in range(len(source)):
        target[j] = source[j]


@inner_kernel
def put_site(chain: Any, i: int, site: Array) -> None:
    copy_into(site_of(chain, i).ravel(), site.ravel())


@inner_kernel
def tables_at(stacked: Any, i: int) -> Any:
    plain, slope, square, legs, noise, kinds = stacked
    return plain[kinds[i]], slope[kinds[i]], square[kinds[i]], legs, noise


@inner_kernel
def edge_environment(like: Array, levels: int, forward: bool) -> Array:
    """The environment of no site: the derivative has not acted, and the oscillator is at rest."""
    edge = np.zeros((3 * levels, 1, 1), dtype=like.dtype)
    edge[0 if forward else levels, 0, 0] = edge[2 * levels, 0, 0] = 1
    return edge
