"""The least spectral norm over an affine set of matrices, as a semidefinite program.

The answer is always the norm of a member of the set, whatever the solver makes of the program. So
an inexact solver can only give a value that is too large, which an upper bound can afford.
"""

from __future__ import annotations

import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from erasure_tn.numerics.arrays import Array, dagger

#: Directions and rows whose singular value is this far below the largest are rounding.
_RANK_CUT = 1e-13


class LeastNorm(NamedTuple):
    """A norm that is attained, and whether the solver has shown that it is the least."""

    value: float
    optimal: bool


def least_norm(fixed: Array, free: Array, groups: Array) -> LeastNorm:
    """Minimise the largest singular value of ``fixed`` + Σ xₖ ``free[k]`` over real x.

    Columns with different ``groups`` are separate matrices, of which the largest norm counts.
    """
    import cvxpy as cp

    if not fixed.any():
        return LeastNorm(0.0, True)
    flat = np.array(free.reshape(len(free), fixed.size), complex, order="C").view(float)
    _, values, directions = np.linalg.svd(flat, full_matrices=False)
    directions = directions[values > _RANK_CUT * values.max(initial=0)]
    # From the least-squares point and in orthonormal directions, the program is of order one.
    start = np.array(fixed, complex, order="C").ravel().view(float)
    start = start - directions.T @ (directions @ start)
    scale = float(np.linalg.norm(start))
    basis = np.vstack([start / (scale or 1), directions]).view(complex).reshape(-1, *fixed.shape)
    basis = basis if np.iscomplexobj(fixed) or np.iscomplexobj(free) else basis.real
    x, norms = cp.Variable(len(basis)), []
    for group in np.unique(groups):
        part = basis[:, :, groups == group]
        # Only the span of the rows matters, which keeps the cone small.
        left, weights, _ = np.linalg.svd(np.hstack(list(part)), full_matrices=False)
        part = dagger(left[:, weights > 10 * _RANK_CUT]) @ part
        if np.iscomplexobj(part):
            part = np.block([[part.real, -part.imag], [part.imag, part.real]])
        if part.size:
            matrix = cp.reshape(x @ part.reshape(len(part), -1), part.shape[1:], "C")
            norms.append(cp.sigma_max(matrix))
    program = cp.Problem(cp.Minimize(cp.max(cp.hstack(norms))), [x[0] == 1])
    with suppress(cp.SolverError), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its status is passed on
        program.solve(solver=cp.CLARABEL)

    def norm(matrix: Array) -> float:
        return max(float(np.linalg.norm(matrix[:, groups == each], 2)) for each in set(groups))

    found = [basis[0]]
    if x.value is not None and np.isfinite(x.value).all():
        found.append(np.tensordot(np.append(1, x.value[1:]), basis, 1))
    return LeastNorm(scale * min(map(norm, found)), program.status == cp.OPTIMAL)
