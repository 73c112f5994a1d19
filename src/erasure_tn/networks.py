"""Between the package's plain tensors and quimb's matrix product states and operators."""

from __future__ import annotations

from typing import Any

import numpy as np

from .channel import output_basis
from .errors import InputError
from .model import Array
from .runtime.jit import own_cache

with own_cache():  # quimb defines cached kernels on import, which fails with nowhere to write
    import quimb.tensor as qtn


def _open_ends(tensors: list[Array]) -> list[Array]:
    """The same chain without the bonds of size one at its ends. The bonds are the first axes."""
    if len(tensors) == 1:
        return [tensors[0][0, 0]]
    return [tensors[0][0], *tensors[1:-1], tensors[-1][:, 0]]


def to_mps(tensors: list[Array]) -> Any:
    """A quimb MPS from tensors with axes (left, level, right)."""
    sites = [tensor.transpose(0, 2, 1).copy() for tensor in tensors]
    return qtn.MatrixProductState(_open_ends(sites), shape="lrp")


def to_mpo(coefficients: list[Array]) -> Any:
    """A quimb MPO from coefficients with axes (left, right, operator of ``output_basis``)."""
    basis = output_basis(coefficients[0].shape[2] - 4)
    sites = [np.tensordot(site, basis, 1) for site in coefficients]
    return qtn.MatrixProductOperator(_open_ends(sites), shape="lrud")


def from_mps(state: Any) -> list[Array]:
    """The tensors of a quimb MPS with open ends, with axes (left, level, right)."""
    if state.L > 2 and state.cyclic:
        raise InputError("the MPS is periodic; only open boundaries are supported")
    tensors = []
    for i in range(state.L):
        site = state[state.site_tag(i)]
        left, right = (
            sorted(site.bonds(state[state.site_tag(j)])) if 0 <= j < state.L else []
            for j in (i - 1, i + 1)
        )
        if site.ind_size(state.site_ind(i)) != 2:
            raise InputError(f"site {i} of the MPS is not a qubit")
        data = np.asarray(site.transpose(*left, state.site_ind(i), *right).data)
        tensors.append(data.reshape(int(np.prod(data.shape[: len(left)])), 2, -1))
    return tensors


def operator_sites(operator: Any) -> list[Array]:
    """The tensors of an MPO made by ``to_mpo``, with axes (left, right, row, column)."""
    sites = []
    for i in range(operator.L):
        left, right = ([operator.bond(i, j)] if 0 <= j < operator.L else [] for j in (i - 1, i + 1))
        data = (
            operator[i].transpose(*left, *right, operator.upper_ind(i), operator.lower_ind(i)).data
        )
        sites.append(data.reshape(len(data) if left else 1, -1, *data.shape[-2:]))
    return sites
