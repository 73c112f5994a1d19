"""quimb's networks: to and from the package's plain tensors, and users' own."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from erasure_tn.errors import InputError
from erasure_tn.numerics.arrays import Array
from erasure_tn.runtime.jit import own_cache
from erasure_tn.states.chain import canonical
from erasure_tn.states.guess import MAX_EXPANDED, Guess

# Both would otherwise take OMP_NUM_THREADS for an integer, which OpenMP does not require it to be.
if not os.environ.get("OMP_NUM_THREADS", "1").isdigit():
    for _name in ("QUIMB_NUM_THREAD_WORKERS", "QUIMB_NUM_MPI_WORKERS", "COTENGRA_NUM_WORKERS"):
        os.environ.setdefault(_name, "1")
with own_cache():  # quimb defines cached kernels on import, which fails with nowhere to write
    import quimb.tensor as qtn

__all__ = ["from_mps", "qtn", "read_network", "to_mpo", "to_mps"]

#: A user's network may have bonds up to this size once it is a chain.
MAX_USER_BOND = 1024
#: Singular values of a user's network below this share of the largest are rounding.
_ROUNDING = 1e-14


def _open_ends(tensors: list[Array]) -> list[Array]:
    """The same chain without the bonds of size one at its ends. The bonds are the first axes."""
    if len(tensors) == 1:
        return [tensors[0][0, 0]]
    return [tensors[0][0], *tensors[1:-1], tensors[-1][:, 0]]


def to_mps(tensors: list[Array]) -> Any:
    """A quimb MPS from tensors with axes (left, level, right)."""
    sites = [tensor.transpose(0, 2, 1).copy() for tensor in tensors]
    return qtn.MatrixProductState(_open_ends(sites), shape="lrp")


def to_mpo(coefficients: list[Array], basis: Array) -> Any:
    """A quimb MPO from coefficients with axes (left, right, operator of the ``basis``)."""
    sites = [np.tensordot(site, basis, 1) for site in coefficients]
    return qtn.MatrixProductOperator(_open_ends(sites), shape="lrud")


def from_mps(state: Any) -> list[Array]:
    """The tensors of a chain with one tensor to a site, with axes (left, level, right)."""
    sites = [state[state.site_tag(i)] for i in range(state.L)]
    tensors = []
    for i, site in enumerate(sites):
        left, right = (
            sorted(site.bonds(sites[j])) if 0 <= j < state.L else [] for j in (i - 1, i + 1)
        )
        data = np.asarray(site.transpose(*left, state.site_ind(i), *right).data)
        shape = int(np.prod(data.shape[: len(left)])), data.shape[len(left)], -1
        tensors.append(np.ascontiguousarray(data.reshape(shape)))
    return tensors


def read_network(network: Any) -> Guess:
    """Any quimb state of qubits: an MPS, one with gates on it, a circuit's, or a dense one."""
    if hasattr(network, "upper_ind_id"):
        raise InputError("state must be a pure state, not an operator")
    if not hasattr(network, "site_ind_id"):
        raise InputError(
            f"a {type(network).__name__} does not say which index is which qubit; "
            "view it as a quimb TensorNetworkGenVector or MatrixProductState first"
        )
    levels = [network.site_ind(site) for site in network.sites]
    if set(network.outer_inds()) != set(levels):
        raise InputError("the network must have one open index for each site, and no other")
    for position, index in enumerate(levels):
        if network.ind_size(index) != 2:
            raise InputError(f"site {position} of the MPS is not a qubit")
    network = network.copy()
    for tensor in network:
        data = np.asarray(tensor.data, dtype=complex)
        if not 0 < (largest := np.abs(data).max()) < np.inf:
            raise InputError("the MPS must be finite and not zero")
        tensor.modify(data=data / largest)
    return Guess("mps", canonical(_as_chain(network, levels), MAX_USER_BOND))


def _as_chain(network: Any, levels: list[str]) -> list[Array]:
    """The network's state as tensors with axes (left, level, right), cut only by rounding."""
    n = len(levels)
    holders = [network.ind_map[index] for index in levels]
    place = {next(iter(holder)): position for position, holder in enumerate(holders)}
    plain = len(place) == network.num_tensors == n and all(
        max(place[i] for i in ends) - min(place[i] for i in ends) <= 1
        for ends in network.ind_map.values()
    )
    if not plain and n <= MAX_EXPANDED:
        state = network.contract(all, output_inds=levels, optimize="greedy").data.ravel()
        if not state.any():
            raise InputError("the MPS must be finite and not zero")
        chain = qtn.MatrixProductState.from_dense(
            state, dims=2, cutoff=_ROUNDING, cutoff_mode="rel"
        )
        return from_mps(chain) if n > 1 else [state.reshape(1, 2, 1)]
    # Each tensor joins one site: that of its open index, or else the middle one of its tags.
    tags = {network.site_tag(site): position for position, site in enumerate(network.sites)}
    for identity, tensor in network.tensor_map.items():
        near = sorted(tags[tag] for tag in tensor.tags if tag in tags)
        if identity not in place and not near:
            raise InputError("each tensor of the network must carry the tag of a site")
        place.setdefault(identity, near and near[len(near) // 2])  # type: ignore[arg-type]
    width = np.zeros(n)
    for index, ends in network.ind_map.items():
        first, last = (bound(place[i] for i in ends) for bound in (min, max))
        width[first:last] += np.log(network.ind_size(index))
    if np.exp(width.max()) > MAX_USER_BOND * 1.001:
        raise InputError(
            f"as a chain the network has bonds past the limit of {MAX_USER_BOND}; "
            "compress it to an MPS first, or use CircuitMPS"
        )
    renamed = {index: f"k{position}" for position, index in enumerate(levels)}
    chain = qtn.TensorNetwork(
        qtn.Tensor(tensor.data, [renamed.get(i, f"_{i}") for i in tensor.inds], f"I{place[key]}")
        for key, tensor in network.tensor_map.items()
    ).view_as_(qtn.MatrixProductState, L=n, cyclic=False, site_tag_id="I{}", site_ind_id="k{}")
    if not plain:
        chain = qtn.tensor_network_1d_compress(
            chain, method="direct", cutoff=_ROUNDING, cutoff_mode="rel", equalize_norms=True
        )
    return from_mps(chain)
