"""A matrix exponential whose tiny entries keep their relative accuracy.

SciPy's solves a linear system, whose pivoting spreads errors of 10⁻¹⁶ over all the entries. But the
limit ω → 0 rests on entries of order ω² and below, and on their derivatives. A Taylor series and
squaring only multiply, so each entry is a sum over the paths that really lead to it.
"""

from __future__ import annotations

import math

import numpy as np

from erasure_tn.numerics.arrays import Array

#: The series is cut after this many groups of this many terms, which suffices up to the last norm.
_GROUPS, _TERMS, _NORM = 5, 5, 2.0
_WEIGHTS = np.array([1 / math.factorial(k) for k in range(_GROUPS * _TERMS)]).reshape(_GROUPS, -1)


def expm(matrices: Array) -> Array:
    """The exponential of a matrix, or of each in a stack."""
    stack = matrices.reshape(-1, *matrices.shape[-2:])
    halvings = np.maximum(np.frexp(np.abs(stack).sum(axis=1).max(axis=1) / _NORM)[1], 0)
    powers = np.empty((_TERMS + 1, *stack.shape), dtype=stack.dtype)
    powers[0], powers[1] = np.eye(stack.shape[1]), stack * 0.5 ** halvings[:, None, None]
    for k in range(2, _TERMS + 1):
        np.matmul(powers[k - 1], powers[1], out=powers[k])
    *groups, found = (_WEIGHTS @ powers[:-1].reshape(_TERMS, -1)).reshape(-1, *stack.shape)
    for group in groups[::-1]:
        found = found @ powers[-1] + group
    for done in range(halvings.max(initial=0)):
        unfinished = halvings > done if done >= halvings.min() else slice(None)
        found[unfinished] = found[unfinished] @ found[unfinished]
    return found.reshape(matrices.shape)
